package clustercache

import (
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// propagator makes this node's writes, and spreads them and those of others.
//
// A write is stored here first, whoever owns it. It waits in the outbox until
// there is somebody to hear it and room on the air, so writes of one key merge.
type propagator struct {
	*env
	intake  *intake
	hits    *hits
	courier *courier

	outbox    outbox
	inFlight  []*entry
	timer     gea.Timer
	wokenAt   time.Duration // from then on the outbox has waited for nothing but the air
	repairing func() bool   // whether crates are on their way

	// A backlog is left to repair for a while, which moves it at a third of the cost.
	heldUntil   time.Duration
	known       residues // in which a neighbour has since agreed,
	knownBefore epoch    // on what was written before this
	wasAudible  bool
	hadCluster  bool
	dozes       bool // the timer is set only to look at the backlog again

	connected bool // at some time in this run
	owes      bool // the same, in any run. Before that this is a lone cache, free to evict its writes.
}

func newPropagator(e *env, in *intake, h *hits, k *courier) *propagator {
	p := &propagator{env: e, intake: in, hits: h, courier: k, outbox: outbox{store: e.store}}
	p.timer = e.loop.NewTimer(p.drain)
	return p
}

func (p *propagator) waiting() bool { return p.outbox.len() > 0 || len(p.inFlight) > 0 }

// write stamps l, unless it has a time, and stores it. It keeps the value.
func (p *propagator) write(l Line) (Version, error) {
	now, id := p.now(), idIn(l.Key, l.Scope)
	e, old := newEntry(l, id, consistenthash.Residue(l.Key), now, 0), p.store.get(id)
	if err := p.admit(e, old); err != nil {
		return Version{}, err
	}
	if local := p.store.get(id.local()); local != nil && l.Scope != Local {
		p.store.remove(local) // it would hide the write
	}
	e.version, e.own = Version{p.clock.stampAt(l.Version.Time), p.self}, true
	if l.Scope != Local {
		p.intake.twins.wrote(stamp{id, e.version})
		if old != nil {
			e.keep = max(e.keep, old.keep)
		} else if l.Deleted {
			e.keep = now + MaxTTL // what it is aimed at may live that long
		}
		e.unheard = !isSolo(l.Key) || !p.keepsAtHome(id)
		if p.owes {
			e.protection = asUnheard
		}
	}
	keepsPlace := old != nil && old.unheard && old.ticket != 0 && !p.outbox.isSetAside(old) && !p.afterJump.pending()
	if p.store.put(e, now); keepsPlace {
		e.ticket = old.ticket
	} else if e.unheard {
		p.enqueue(e)
	}
	p.intake.stored(e)
	written := wireLine{Line: e.line(now), size: len(e.value)}
	p.intake.assembler.overtaken(id, written)
	p.intake.followers.take(written, fromWriter)
	p.intake.watchers.tell(written, fromWriter)
	return e.version, nil
}

func (p *propagator) admit(e, old *entry) error {
	s := p.store
	unheard := s.protected[asUnheard] + e.cost()
	if old != nil && old.protection == asUnheard {
		unheard -= old.cost()
	}
	var cause string
	switch {
	case e.cost() > s.limit/2:
		return fmt.Errorf("%w: %d bytes is over half of this node's memory limit of %d", ErrTooLarge, len(e.value), s.limit)
	case !s.fits(e.cost(), old):
		cause = "pinned lines and unsent writes fill the store"
	case !p.owes || e.scope == Local || isUrgent(e.key) || unheard <= s.budget(asUnheard) && (!p.behind(old) || !p.layout.connected()):
		return nil
	case p.layout.connected():
		cause = "writes come faster than the air carries them"
	default:
		cause = "this node is cut off, and its unsent writes fill half of its memory"
	}
	p.counters.Overloads++
	return fmt.Errorf("%w: %s", ErrOverloaded, cause)
}

// behind reports whether the outbox is too long or too slow for another write.
// One that takes the place of a waiting write does not make it slower.
func (p *propagator) behind(old *entry) bool {
	users, merges := &p.outbox.users, old != nil && old.unheard && old.ticket != 0
	return p.outbox.len() >= maxOutbox || users.len > 0 && !merges && p.now()-max(users.first.since, p.wokenAt) > maxOutboxWait
}

func (p *propagator) enqueue(e *entry) {
	p.outbox.add(e, p.now())
	p.wake()
}

// audible reports whether there is anybody to hear a write. The first waits for
// a cluster, by when the clock has been set. Later ones go to any neighbour.
func (p *propagator) audible() bool {
	return p.layout.connected() || p.connected && p.params.Repair && len(p.cell.Neighbours()) > 0
}

// wake sends what waits, if there is anybody to hear it.
func (p *propagator) wake() {
	was := p.wasAudible
	if had := p.hadCluster; had != p.layout.connected() {
		p.hadCluster, p.wokenAt = !had, p.now() // some writes have waited for that, and not for the air
	}
	if p.wasAudible = p.audible(); p.wasAudible {
		if !was && p.coded && p.outbox.users.len > backlogFrom && !p.peers.scarce() {
			p.outbox.setAside()
			p.heldUntil, p.known = p.now()+backlogFor, residues{}
		}
		p.connected, p.owes = true, true
		if p.outbox.len() > 0 && (!p.timer.Pending() || p.dozes) {
			p.wokenAt = p.now()
			p.timer.Reset(0)
		}
	}
}

// agreed notes that a neighbour has what this node had of set when an epoch began.
func (p *propagator) agreed(set residues, before epoch) {
	if p.outbox.backlog.len > 0 && !set.Empty() {
		if p.known.Empty() || before < p.knownBefore {
			p.knownBefore = before
		}
		p.known = p.known.Union(set)
	}
}

// delivered reports whether a neighbour has agreed on a write of the backlog.
func (p *propagator) delivered(e *entry) bool {
	return e.compared() && p.known.Has(e.residue) && epochOf(e.version.Time) < p.knownBefore
}

// skipBacklog drops some of the writes that repair has delivered. It reports
// false once the next is one to be sent.
func (p *propagator) skipBacklog() bool {
	for range stepLines {
		e := p.outbox.first()
		if e != nil && !p.delivered(e) {
			break
		}
		if p.outbox.pop(); e != nil {
			p.taken(e)
		}
		if p.outbox.len() == 0 {
			return true
		}
	}
	if e := p.outbox.first(); e == nil || p.delivered(e) {
		p.timer.Reset(0)
		return true
	}
	if p.repairing() && p.now() < p.heldUntil || len(p.cell.Neighbours()) == 0 { // a cluster may outlast its last member
		p.heldUntil = p.now() + backlogFor
	}
	if p.dozes = p.now() < p.heldUntil; p.dozes {
		p.timer.Reset(reviewEvery)
	}
	return p.dozes
}

// taken notes that another node has a write.
func (p *propagator) taken(e *entry) {
	p.store.change(e, p.now(), func() { e.unheard = false })
	p.intake.stored(e)
}

func (p *propagator) drain() {
	p.dozes = false
	for steps := 0; p.outbox.len() > 0 && p.audible(); steps++ {
		if steps == 16 || p.afterJump.pending() || p.cell.Congested(classOf(p.outbox.first())) {
			p.timer.Reset(p.cell.Slot())
			return
		}
		if p.outbox.inBacklog() && p.skipBacklog() {
			return
		}
		if e := p.outbox.first(); e != nil && !p.spreads(e) && !p.layout.connected() {
			return // it needs a cluster, and joining one wakes us
		}
		if m, entries := p.nextWrite(); len(entries) > 0 {
			p.transmit(m, entries)
		}
	}
}

// classOf lets the lines of services overtake users' writes.
func classOf(e *entry) psmw.Class {
	if e != nil && isUrgent(e.key) {
		return psmw.Control
	}
	return psmw.Prompt
}

// spreads reports whether a write goes to the whole mesh. A very large one stays in
// the cluster where there are nodes without package bulk, which must know whom to ask.
func (p *propagator) spreads(e *entry) bool {
	return e.scope == Mesh && (len(e.value) <= maxPushed || p.coded && !p.peers.anyOld())
}

// nextWrite bundles writes from the front of the outbox that go the same way.
func (p *propagator) nextWrite() (m *write, entries []*entry) {
	m = &write{}
	for steps := 0; p.outbox.len() > 0 && steps < stepLines; steps++ {
		if e := p.outbox.first(); e != nil {
			if until := p.now() + spreadFor; !e.liveAt(p.now()) && e.keep < until {
				p.store.change(e, p.now(), func() { e.keep = until })
			}
			l := p.wireLine(e)
			if len(entries) > 0 && (p.outbox.inBacklog() && p.now() < p.heldUntil || p.spreads(e) != p.spreads(entries[0]) || classOf(e) != classOf(entries[0])) ||
				!p.spreads(e) && !p.layout.connected() || !m.lines.add(l) {
				break
			}
			if entries = append(entries, e); l.large() {
				p.outbox.pop()
				break // its fragments come next
			}
		}
		p.outbox.pop()
	}
	return m, entries
}

func (p *propagator) transmit(m *write, entries []*entry) {
	head, far := p.cell.Clusters()[0].Head, p.spreads(entries[0])
	send := p.cell.BroadcastReliably
	if far {
		send, m.hits = p.cell.Propagate, p.hits.ride((maxLine-m.lines.encodedSize())/hitSize)
	}
	packet := p.packet(within(head), classOf(entries[0]), m)
	packet.Done = func(missing []psmw.ID) {
		p.landed(m, entries, len(missing) == 0 || !far && !slices.Contains(missing, head))
	}
	for _, e := range entries {
		if e.scope == Cluster && e.replicated() {
			p.store.change(e, p.now(), func() { e.realm = p.realms.of(head) })
		}
	}
	p.inFlight = append(p.inFlight, entries...)
	p.writesSeen++
	if send(packet) != nil {
		p.landed(m, entries, false)
	} else if last := len(entries) - 1; m.lines[last].size > maxPushed && p.coded {
		p.bulk.Offer(stamp{entries[last].id, entries[last].version}.blob())
	} else if far && m.lines[last].large() {
		for index := 0; index*fragmentSize < len(entries[last].value); index++ {
			_ = p.cell.Propagate(p.packet(route{}, psmw.Prompt, fragmentOf(entries[last], index))) // others ask for a missing one
		}
	}
}

// landed ends the flight of some writes. Those that nobody took over wait for another.
func (p *propagator) landed(m *write, entries []*entry, heard bool) {
	for i, e := range entries {
		at := slices.Index(p.inFlight, e)
		p.inFlight = slices.Delete(p.inFlight, at, at+1)
		switch {
		case p.store.get(e.id) != e || e.version != m.lines[i].Version: // overwritten or restamped
		case heard && !p.afterJump.pending():
			p.courier.follow(e)
			if p.taken(e); e.scope == Mesh && len(e.value) > maxPushed {
				p.intake.repaired(e.version)
			}
		case e.ticket == 0:
			p.timer.Reset(time.Second)
			p.enqueue(e)
		}
	}
}

// restamp moves the writes that nobody has heard along with a jump of the
// clock, so that they keep their true place among the writes of others.
func (p *propagator) restamp(by time.Duration) {
	for _, e := range p.inFlight {
		if e.ticket == 0 {
			p.enqueue(e)
		}
	}
	rest := p.outbox
	p.afterJump.add(func() bool {
		for range min(rest.len(), stepLines) {
			if e := rest.first(); e != nil && !e.restored {
				p.store.change(e, p.now(), func() { e.version.Time += by.Microseconds() })
				p.intake.stored(e)
			}
			rest.skip()
		}
		return rest.len() == 0
	})
}

// heardWrite takes a direct propagation, and lets it go on.
func (p *propagator) heardWrite(msg psmw.Message, m *write) {
	msg.Forward()
	p.populated = true
	p.writesSeen++
	from := back(msg)
	if msg.Cluster == 0 {
		from = route{} // the writer may be far, and the value comes from neighbour to neighbour
	}
	p.intake.takeAll(msg, m.lines, msg.Age, fromWriter, from)
	p.hits.refresh(m.hits)
}
