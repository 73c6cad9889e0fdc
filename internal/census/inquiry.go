package census

import (
	"slices"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/psmw"
)

// An inquiry is the askers on one node. It decides when they have waited enough. It
// runs to its end though they all cancel, since askers on other nodes rely on a root's searches.
type inquiry struct {
	*Taker
	askers          []*asker // as many as there are calls of Take that wait
	quiet, deadline gea.Timer

	// Of the census that it follows.
	held    int // records at the last review
	appeals int // searches, or floods of a want
}

type asker struct{ done func(Mesh) }

func newInquiry(t *Taker) *inquiry {
	q := &inquiry{Taker: t}
	q.quiet, q.deadline = t.loop.NewTimer(q.appeal), gea.After(t.loop, MaxWait, q.conclude)
	return q
}

func (q *inquiry) add(done func(Mesh)) (cancel func()) {
	a := &asker{done}
	q.askers = append(q.askers, a)
	return func() { q.askers = slices.DeleteFunc(q.askers, func(other *asker) bool { return other == a }) }
}

// follow waits for the outcome of r, which is the taker's round from now on.
func (q *inquiry) follow(r *round) {
	if r.settled {
		q.conclude()
		return
	}
	q.held, q.appeals = 0, 0
	q.renew()
	r.courier.read()
	q.review()
}

// review looks at the roll after any change.
func (q *inquiry) review() {
	switch r := q.round; {
	case r.stage >= gathering && r.roll.complete():
		q.conclude()
	case len(r.roll.entries) > q.held:
		q.held = len(r.roll.entries)
		q.renew()
	}
}

// renew begins the wait for news again. Only the root appeals after one quiet time.
// The others leave it room to, and an appeal needs as long again to be answered.
func (q *inquiry) renew() {
	if r := q.round; r.tree.root && q.appeals == 0 {
		q.quiet.Reset(r.pace.quiet)
	} else {
		q.quiet.Reset(2 * r.pace.quiet)
	}
}

// appeal does what may still help, when records are missing and none come.
func (q *inquiry) appeal() {
	switch r := q.round; {
	case r.tree.root && q.appeals < maxSearches && q.held > r.searched:
		r.search()
	case r.tree.root, r.searched > 0 && q.held >= r.searched:
		q.conclude()
		return
	case r.searched > 0 && q.appeals == 0: // the root has more than can come down to us
		// If the queue is full, the next appeal begins anew.
		_ = q.cell.Flood(psmw.Packet{Port: Port, Payload: message{kind: kindWant, serial: r.serial}.encode(), Obsolete: r.over})
	default: // the root has died, or the way from it
		q.begin()
		return
	}
	q.appeals++
	q.renew()
}

func (q *inquiry) conclude() {
	r, askers := q.round, q.askers
	q.quiet.Stop()
	q.deadline.Stop()
	q.inquiry, q.askers, r.settled = nil, nil, true
	r.addOwn() // if the time is up before it has
	event.Emit(q.log, concluded{answered: len(r.roll.entries), silent: len(r.roll.answered) - len(r.roll.entries)})
	for _, a := range askers {
		a.done(r.roll.mesh(q.cell.ID(), r.age()))
	}
}
