package census

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/psmw"
)

// A stage is how far a node is with its own part of a census.
type stage uint8

const (
	choosing  stage = iota // it hears calls, and is yet to send its own
	listening              // for the calls of its children
	insisting              // that the neighbours who must hear its call have done so
	gathering              // the records of its children, with its own
	finished               // so it passes on at once whatever still comes
)

// A round is a node's part in one census. It takes a place in the tree, and tells
// its courier when records should go.
type round struct {
	*Taker
	serial serial
	began  time.Duration // by the loop's clock
	pace   pace
	stage  stage

	tree    tree
	roll    roll
	courier courier

	calls    int  // that it has sent
	stirred  bool // a child has sent records since the last step
	searched int  // how many records the root had at its last search, or 0
	settled  bool // an inquiry has concluded on it, so no other need wait

	step, recall, expiry gea.Timer
}

func newRound(t *Taker, s serial, age time.Duration) *round {
	hop := t.cell.Hop(t.cell.Clusters()[0].Head, psmw.MaxPayload)
	r := &round{Taker: t, serial: s, began: t.loop.Now() - age, pace: newPace(hop, len(t.cell.Neighbours()))}
	r.courier = courier{round: r, retry: t.loop.NewTimer(r.courier.send)}
	r.step, r.recall = t.loop.NewTimer(r.advance), t.loop.NewTimer(func() { r.call(nil) })
	r.expiry = gea.After(t.loop, lifetime-age, r.expire)
	return r
}

func (r *round) age() time.Duration { return r.loop.Now() - r.began }

// fresh reports whether the census still serves new askers. One that was taken
// alone, as just after a boot, does so only until the node has company.
func (r *round) fresh() bool {
	alone := r.settled && len(r.roll.answered) == 1
	return r.age() < Fresh && (!alone || len(r.cell.Neighbours()) == 0)
}

// yields reports whether the census of m replaces this one. A search may come
// from beyond our calls, so its root cannot be told to choose a greater number.
func (r *round) yields(m message) bool {
	return m.serial.compare(r.serial) > 0 || m.kind == kindSearch && m.age < Fresh && r.age() >= Fresh
}

func (r *round) over() bool { return r.round != r }

func (r *round) end() {
	for _, timer := range []gea.Timer{r.step, r.recall, r.expiry, r.courier.retry} {
		timer.Stop()
	}
	r.round = nil
}

func (r *round) expire() {
	if r.inquiry != nil {
		r.inquiry.conclude()
	}
	if !r.over() { // an asker may have asked again
		r.end()
	}
}

// lead makes this node the root.
func (r *round) lead() {
	r.tree.root = true
	r.step.Reset(0)
}

// advance takes the next step, when the time of a stage is up.
func (r *round) advance() {
	switch r.stage {
	case choosing:
		r.stage = listening
		if !r.tree.root {
			r.tree.attach(r.cell.Neighbours())
			r.follow()
		}
		r.call(nil)
		r.step.Reset(r.pace.listen)
	case listening:
		r.stage = insisting
		if unheard := r.tree.unheard(r.cell); len(unheard) > 0 {
			r.call(unheard)
			r.step.Reset(r.pace.listen)
		} else {
			r.advance()
		}
	case insisting:
		r.stage, r.stirred = gathering, true
		r.step.Reset(r.pace.hold)
		r.addOwn()
		r.progress()
	case gathering:
		if !r.stirred {
			r.tree.children = nil
		}
		r.stirred = false
		r.step.Reset(r.pace.hold)
		r.courier.release()
		r.progress()
	case finished:
	}
}

func (r *round) addOwn() {
	r.roll.add(entry{encoded: describe(r.cell, r.name).encode(), from: r.cell.ID()})
}

// progress acts on new records, and on a child that has finished.
func (r *round) progress() {
	if r.stage == gathering && len(r.tree.children) == 0 {
		r.stage = finished
		r.step.Stop()
	}
	r.courier.send()
	if r.inquiry != nil {
		r.inquiry.review()
	}
}

// call tells the neighbours of the census, and has those in confirm acknowledge it.
func (r *round) call(confirm []psmw.ID) {
	r.calls++
	m := message{kind: kindCall, serial: r.serial, age: r.age(), rank: r.tree.rank, parent: r.tree.parent}
	// If the queue is full, the root's search makes up for it.
	_ = r.cell.Broadcast(psmw.Packet{Port: Port, Payload: m.encode(), Confirm: confirm, Obsolete: r.over})
}

// correct tells the sender of a lesser census about ours.
func (r *round) correct(lesser message) {
	if lesser.kind == kindCall && r.stage != choosing && r.calls < maxCalls && !r.recall.Pending() {
		r.recall.Reset(gea.Jitter(r.loop, r.pace.listen))
	}
}

// search floods the census, for the nodes that no call has reached or whose records were lost.
func (r *round) search() {
	silent := r.roll.silent()
	event.Emit(r.log, searched{silent: len(silent)})
	r.loop.Rand().Shuffle(len(silent), func(i, j int) { silent[i], silent[j] = silent[j], silent[i] })
	r.searched = len(r.roll.entries)
	m := message{kind: kindSearch, serial: r.serial, age: r.age(), held: r.searched, sought: silent[:min(len(silent), maxSought)]}
	// If the queue is full, those nodes stay silent, and the outcome says so.
	_ = r.cell.Flood(psmw.Packet{Port: Port, Payload: m.encode(), Obsolete: r.over})
}

// follow directs the records to the tree's parent.
func (r *round) follow() {
	event.Emit(r.log, attached{root: r.serial.root, parent: r.tree.parent})
	r.courier.setParent(r.tree.parent)
}

// replaceParent gives up a parent that does not answer, or that loses our records.
func (r *round) replaceParent() {
	r.tree.replaceParent(r.cell.Neighbours())
	r.follow()
}

func (r *round) heard(msg psmw.Message, m message) {
	flooded := msg.To == 0
	switch {
	case m.kind == kindCall:
		r.heardCall(msg.Origin, m)
	case m.kind == kindSearch:
		r.heardSearch(m)
	case m.kind == kindRecords:
		r.heardRecords(msg, m)
	case m.kind == kindWant && flooded && r.tree.root:
		r.courier.addReader(everybody)
	case m.kind == kindWant && msg.To == r.cell.ID():
		r.courier.addReader(msg.Origin)
	}
}

func (r *round) heardCall(from psmw.ID, m message) {
	if r.stage == choosing && !r.tree.root && len(r.tree.callers) == 0 {
		r.step.Reset(gea.Jitter(r.loop, r.pace.spread))
	}
	r.tree.heardCall(from, m.rank, m.parent == r.cell.ID())
}

func (r *round) heardSearch(m message) {
	r.searched = m.held
	switch {
	case r.stage == choosing && !r.step.Pending():
		// Whoever of an island is first to call gathers for the others.
		r.step.Reset(gea.Jitter(r.loop, r.pace.hold))
	case r.tree.parent != 0 && slices.Contains(m.sought, r.cell.ID()):
		r.replaceParent()
	}
	if r.inquiry != nil {
		r.inquiry.renew()
	}
}

func (r *round) heardRecords(msg psmw.Message, m message) {
	flooded, addressed := msg.To == 0, msg.To == r.cell.ID()
	if flooded || addressed || msg.Origin == r.tree.parent && r.courier.reads {
		for _, encoded := range m.records {
			r.roll.add(entry{encoded: encoded, from: msg.Origin, flooded: flooded})
		}
	}
	if slices.Contains(r.tree.children, msg.Origin) {
		if r.stirred = true; m.last || flooded {
			r.tree.dismiss(msg.Origin)
		}
	}
	r.progress()
}
