package clustercache

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/internal/base/backoff"
	"github.com/cellcache/cellcache/psmw"
)

// confirmer makes sure that another node holds a write whose caller waits. It
// offers the version to a holder, sends the line if that one wants it, and
// offers again.
type confirmer struct {
	*env
	call    *call
	waiting []*confirmation
	offered []stamp // in the offer that is out
	rounds  int     // of offers that got nothing further
}

type confirmation struct {
	id      keyID
	version Version // that the store had when the caller began to wait
	done    func(error)
}

func newConfirmer(e *env) *confirmer {
	c := &confirmer{env: e}
	c.call = newCall(e, c.step)
	return c
}

func (c *confirmer) confirm(id keyID, done func(error)) (cancel func()) {
	if len(c.waiting) >= maxConfirms {
		done(fmt.Errorf("%w: %d writes wait for confirmation", ErrOverloaded, maxConfirms))
		return func() {}
	}
	w := &confirmation{id: id, done: done}
	if e := c.store.get(id); e != nil {
		w.version = e.version
	}
	c.waiting = append(c.waiting, w)
	if len(c.offered) == 0 {
		c.restart(2 * c.cell.Slot()) // behind the write itself
	}
	return func() { c.waiting = slices.DeleteFunc(c.waiting, func(o *confirmation) bool { return o == w }) }
}

// restart drops the offer that is out, and makes a new one after a while.
func (c *confirmer) restart(after time.Duration) {
	c.offered = nil
	c.call.next()
	c.call.attempt = -1
	c.call.timer.Reset(after)
}

func (c *confirmer) step() {
	if c.reportEvicted(); c.call.timer.Pending() {
		return // a caller has asked again, and so begun anew
	}
	if c.offered = nil; len(c.waiting) == 0 {
		return
	}
	if slices.ContainsFunc(c.waiting, c.evicted) { // by a caller who has just been told
		c.restart(0)
		return
	}
	first := c.store.get(c.waiting[0].id)
	residue := first.residue
	to, holds := c.holder(residue)
	if first.scope == Cluster {
		to, holds = c.member(residue)
	}
	if holds.Empty() || c.call.exhausted() {
		c.restart(time.Second / 4)
		return
	}
	for _, w := range c.waiting {
		e := c.store.get(w.id)
		if s := (stamp{e.id, e.version}); holds.Has(e.residue) && e.scope == first.scope && len(c.offered) < maxOffered && !slices.Contains(c.offered, s) {
			c.offered = append(c.offered, s)
		}
	}
	attempt := c.call.attempt
	c.call.next() // the receipt for an earlier offer would name other versions
	c.call.attempt = attempt
	c.call.request(to, psmw.Prompt, &offer{c.call.number, uint8(attempt), residue, c.offered})
}

// holder returns whom to ask about a residue, and all that it can be asked about.
// That is a neighbour and an owner in turn, so that neither's loss holds a caller up.
func (c *confirmer) holder(residue uint8) (route, residues) {
	home, turn := c.layout.home(), c.call.attempt+c.rounds
	if home != nil && !c.layout.connected() {
		home = nil
	}
	if id := c.peers.holder(residue); id != 0 && (turn%2 == 0 || home == nil) {
		return route{to: id}, c.peers.get(id).sure
	}
	if home == nil {
		return route{}, residues{}
	}
	if id := home.pick(residue, c.self, turn); id != 0 || len(home.Adjacent) == 0 {
		return within(home.Head).towards(id), home.plan.Set(int(home.plan.Table[residue]))
	}
	// We are the only owner here, and their buckets are not ours.
	return route{via: home.Head, cluster: home.Adjacent[turn%len(home.Adjacent)]}, residues{}.With(residue)
}

// member is holder for a line of cluster scope: an owner in this node's cluster, or else each member in turn.
func (c *confirmer) member(residue uint8) (route, residues) {
	home, turn := c.layout.home(), c.call.attempt+c.rounds
	if home == nil || len(home.Members) == 1 {
		return route{}, residues{}
	}
	others := slices.DeleteFunc(slices.Clone(home.Members), func(id psmw.ID) bool { return id == c.self })
	id := cmp.Or(home.pick(residue, c.self, turn), others[turn%len(others)])
	return within(home.Head).towards(id), home.plan.Set(int(home.plan.Table[residue]))
}

// evicted reports whether the line is gone. An older version may have taken its place.
func (c *confirmer) evicted(w *confirmation) bool {
	e := c.store.get(w.id)
	return e == nil || w.version.After(e.version)
}

// reportEvicted tells the callers who wait for a line that is gone.
func (c *confirmer) reportEvicted() {
	for _, w := range slices.Clone(c.waiting) {
		if c.evicted(w) {
			c.conclude(w.id, fmt.Errorf("%w: the line was evicted before another node took it", ErrOverloaded))
		}
	}
}

func (c *confirmer) heardReceipt(msg psmw.Message, m *receipt) {
	if msg.To != c.self || m.number != c.call.number || len(c.offered) == 0 {
		return
	}
	offered, pause := c.offered, time.Duration(0)
	var wanted, settled []keyID
	for i, s := range offered {
		switch bit := uint64(1) << i; {
		case m.pending&bit != 0:
			pause = time.Second / 2
		case m.wanted&bit != 0 && c.rounds < requestTries:
			wanted = append(wanted, s.id)
		default:
			settled = append(settled, s.id)
		}
	}
	if c.rounds++; len(settled) > 0 || pause > 0 {
		c.rounds = 0
	}
	for sent := 0; len(wanted) > 0 && sent < 4; sent++ {
		reply := &lineList{fresh: true}
		wanted = wanted[c.bundle(&reply.lines, wanted, c.realms.shared(msg)):]
		c.send(back(msg), psmw.Bulk, reply)
		pause += backoff.After(c.rounds, 6*c.hop(msg.Cluster), time.Second)
	}
	c.restart(pause)
	c.report(offered, settled, m.held)
}

// report tells the callers who wait for one of the settled versions.
func (c *confirmer) report(offered []stamp, settled []keyID, held uint64) {
	for i, s := range offered {
		e := c.store.get(s.id)
		switch {
		case !slices.Contains(settled, s.id) || e != nil && e.version != s.version: // written again since
		case held&(1<<i) != 0:
			c.conclude(s.id, nil)
		default:
			c.conclude(s.id, fmt.Errorf("%w: the line's owner has no room for it, or it has expired", ErrOverloaded))
		}
	}
}

func (c *confirmer) conclude(id keyID, err error) {
	var ended []*confirmation
	c.waiting = slices.DeleteFunc(c.waiting, func(w *confirmation) bool {
		if w.id == id {
			ended = append(ended, w)
		}
		return w.id == id
	})
	for _, w := range ended {
		w.done(err)
	}
}
