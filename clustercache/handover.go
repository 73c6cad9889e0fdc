package clustercache

import (
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/psmw"
)

// handOver makes sure that an owner holds the lines which this node has but does
// not own: those of residues that it lost, and later writes once it has reason
// to doubt that they arrived. It offers their versions to an owner, sends what
// that one wants, and offers again until nothing is left. The same exchange
// confirms a write for a caller who waits.
type handOver struct {
	*env
	call   *call
	copies ownCopies

	owed     residues // their lines are to be offered
	written  residues // have versions that no owner has confirmed, and that most likely arrived
	confirms []*confirmation

	working residues // the residues that ids came from
	rest    cursor   // what is left of the last of them
	ids     []keyID  // still to offer; all in one bucket
	offered []stamp  // in the offer that is out
	rounds  int      // of offers that got nothing further
}

type confirmation struct {
	id   keyID
	done func(error)
}

func newHandOver(e *env) *handOver {
	h := &handOver{env: e}
	h.call = newCall(e, h.step)
	h.copies = ownCopies{env: e, unsettled: h.unsettled}
	h.copies.timer = e.loop.NewTimer(h.copies.release)
	return h
}

func (h *handOver) lost(set residues) {
	if set = h.store.occupied(set); h.params.Repair && !set.Empty() {
		h.owed = h.owed.Union(set)
		h.wake(offerAfter)
	}
}

// wrote notes a write that has left this node. A large one is yet to be fetched from here.
func (h *handOver) wrote(e *entry, large bool) {
	if !h.layout.owned.Has(e.residue) {
		if h.holds(e.residue); large {
			h.doubt()
		}
		h.copies.add(e)
	}
}

// unsettled reports whether an entry has yet to be offered to an owner.
func (h *handOver) unsettled(e *entry) bool {
	return h.owed.Union(h.working).Has(e.residue) || slices.ContainsFunc(h.confirms, func(c *confirmation) bool { return c.id == e.id })
}

// holds notes a new version in a residue that this node does not own.
func (h *handOver) holds(residue uint8) {
	if h.params.Repair {
		h.written = h.written.With(residue)
	}
}

// doubt is called when owners may have gone with our writes.
func (h *handOver) doubt() {
	if !h.written.Empty() {
		h.owed, h.written = h.owed.Union(h.written), residues{}
		h.wake(offerAfter)
	}
}

func (h *handOver) confirm(id keyID, done func(error)) (cancel func()) {
	if len(h.confirms) >= maxConfirms {
		done(fmt.Errorf("%w: %d writes wait for confirmation", ErrOverloaded, maxConfirms))
		return func() {}
	}
	c := &confirmation{id, done}
	h.confirms = append(h.confirms, c)
	if len(h.offered) == 0 {
		h.restart(2 * h.cell.Slot()) // behind the write itself
	}
	return func() { h.confirms = slices.DeleteFunc(h.confirms, func(o *confirmation) bool { return o == c }) }
}

func (h *handOver) wake(after time.Duration) {
	if len(h.offered) == 0 && !h.call.timer.Pending() {
		h.restart(after)
	}
}

// restart drops the offer that is out, and makes a new one after a while.
func (h *handOver) restart(after time.Duration) {
	h.offered = nil
	h.call.next()
	h.call.attempt = -1
	h.call.timer.Reset(after)
}

func (h *handOver) step() {
	home := h.layout.home()
	if home == nil || !h.layout.connected() || h.call.exhausted() {
		if h.offered = nil; len(h.confirms) > 0 || !h.owed.Union(h.working).Empty() {
			h.restart(time.Second / 4)
		}
		return
	}
	if h.call.attempt == 0 {
		if h.reportEvicted(); h.call.timer.Pending() {
			return // a caller has asked again, and so begun anew
		}
		h.offered = h.nextOffer(home)
	}
	if len(h.offered) == 0 {
		return
	}
	e := h.store.get(h.offered[0].id)
	if e == nil {
		h.restart(0)
		return
	}
	to := within(home.Head).towards(home.pick(e.residue, h.self, h.call.attempt+h.rounds))
	if to.to == 0 && len(home.Adjacent) > 0 { // we are the only owner here
		to.cluster = home.Adjacent[h.call.attempt%len(home.Adjacent)]
		h.offered = h.offered[:1] // their buckets are not ours
	}
	h.call.request(to, psmw.Prompt, &offer{h.call.number, uint8(h.call.attempt), e.residue, h.offered})
}

// reportEvicted tells the callers who wait for a line that is gone.
func (h *handOver) reportEvicted() {
	for _, c := range slices.Clone(h.confirms) {
		if h.store.get(c.id) == nil {
			h.conclude(c.id, fmt.Errorf("%w: the line was evicted before another node took it", ErrOverloaded))
		}
	}
}

// nextOffer picks versions of one bucket: for callers who wait, or else to hand over.
func (h *handOver) nextOffer(home *view) (stamps []stamp) {
	add := func(e *entry) {
		s := stamp{e.id, e.version}
		if len(stamps) == 0 || len(stamps) < maxOffered && !slices.Contains(stamps, s) &&
			home.plan.Table[e.residue] == home.plan.Table[h.store.get(stamps[0].id).residue] {
			stamps = append(stamps, s)
		}
	}
	for _, c := range h.confirms {
		if e := h.store.get(c.id); e != nil {
			add(e)
		}
	}
	for len(stamps) == 0 && h.refill(home) {
		for _, id := range h.ids[:min(len(h.ids), maxOffered)] {
			if e := h.store.get(id); e != nil && e.replicated() && !h.layout.owned.Has(e.residue) {
				add(e)
			} else {
				h.ids = slices.DeleteFunc(slices.Clone(h.ids), func(o keyID) bool { return o == id })
			}
		}
	}
	return stamps
}

// refill lists the next lines to hand over, and reports whether there are any.
func (h *handOver) refill(home *view) bool {
	for len(h.ids) == 0 {
		if !h.rest.done() {
			h.list()
			continue
		}
		h.layout.former = h.layout.former.Minus(h.working)
		h.working = residues{}
		todo := h.owed
		if todo.Empty() {
			return false
		}
		for r := range todo.Intersect(home.plan.Set(int(home.plan.Table[first(todo)]))).All() {
			h.owed = h.owed.Without(r) // before the walk, so that a new doubt counts
			h.working, h.rest = h.working.With(r), cursor{residues: residues{}.With(r)}
			if h.list(); len(h.ids) >= maxOffered || !h.rest.done() {
				break
			}
		}
	}
	return true
}

// list adds the next leaf of the residue in hand, unless that is owned again.
func (h *handOver) list() {
	if h.layout.owned.Has(first(h.rest.residues)) {
		h.rest = cursor{}
		return
	}
	for _, e := range h.store.scan(&h.rest) {
		if e.replicated() {
			h.ids = append(h.ids, e.id)
		}
	}
}

func (h *handOver) heardReceipt(msg psmw.Message, m *receipt) {
	if msg.To != h.self || m.number != h.call.number || len(h.offered) == 0 {
		return
	}
	offered, pause := h.offered, time.Duration(0)
	var wanted, settled []keyID
	for i, s := range offered {
		switch bit := uint64(1) << i; {
		case m.pending&bit != 0:
			pause = time.Second / 2
		case m.wanted&bit != 0 && h.rounds < requestTries:
			wanted = append(wanted, s.id)
		default:
			settled = append(settled, s.id)
		}
	}
	if h.rounds++; len(settled) > 0 || pause > 0 {
		h.rounds = 0
	}
	h.ids = slices.DeleteFunc(h.ids, func(id keyID) bool { return slices.Contains(settled, id) })
	for sent := 0; len(wanted) > 0 && sent < 4; sent++ {
		reply := &lineList{fresh: true}
		wanted = wanted[h.bundle(&reply.lines, wanted):]
		h.send(back(msg), psmw.Bulk, reply)
		pause += 6 * h.hop(msg.Cluster) << min(h.rounds, 4)
	}
	h.restart(pause)
	h.report(offered, settled, m.held)
}

// report tells the callers who wait for one of the settled versions.
func (h *handOver) report(offered []stamp, settled []keyID, held uint64) {
	for i, s := range offered {
		e := h.store.get(s.id)
		switch {
		case !slices.Contains(settled, s.id) || e != nil && e.version != s.version: // written again since
		case held&(1<<i) != 0:
			h.conclude(s.id, nil)
		default:
			h.conclude(s.id, fmt.Errorf("%w: the line's owner has no room for it, or it has expired", ErrOverloaded))
		}
	}
}

func (h *handOver) conclude(id keyID, err error) {
	var waiting []*confirmation
	h.confirms = slices.DeleteFunc(h.confirms, func(c *confirmation) bool {
		if c.id == id {
			waiting = append(waiting, c)
		}
		return c.id == id
	})
	for _, c := range waiting {
		c.done(err)
	}
}
