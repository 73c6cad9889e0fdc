package clustercache

import (
	"bytes"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/psmw"
)

// source is how a line reached this node.
type source uint8

const (
	fromWriter source = iota // a direct propagation
	fromAnswer               // the answer to somebody's query
	fromCopy                 // a session, or a pull that fills a residue
	fromRepair               // a pull that brings something new
)

func sourceOf(fresh bool) source {
	if fresh {
		return fromRepair
	}
	return fromCopy
}

// intake is the one way into the store for lines from other nodes. The last
// write wins, and whatever wins is remembered as long as the loser could live.
type intake struct {
	*env
	assembler *assembler
	watchers  *watchers
	followers *followers
	twins     *twinWatch
	unheard   func() bool   // whether writes of ours wait to be sent
	stored    func(*entry)  // is told of each entry that is new or changed
	repaired  func(Version) // a line was stored that others may lack
	outdated  func()        // repair has met a version that is overwritten, so others may have it too

	// passed has for each residue the time of the newest line that was heard, and not stored at once.
	passed [consistenthash.Residues]int64
}

// takeAll takes the lines of a message, and returns how many it stored.
func (in *intake) takeAll(msg psmw.Message, ls lines, age time.Duration, src source, from route) (stored uint64) {
	for _, l := range in.realms.place(msg, ls) {
		if !l.astray() && in.take(l.aged(age), src, from) {
			stored++
		}
	}
	return stored
}

// take merges one line, and reports whether it was stored. A large value is
// fetched from where the line came, and taken once it is whole.
func (in *intake) take(l wireLine, src source, from route) bool {
	if !in.clock.plausible(l.Version.Time) {
		in.counters.Malformed++
		return false
	}
	if in.clock.behind(l.Version.Time) > restampAbove && in.unheard() {
		// Our writes cannot be ordered against this one before a beacon has set
		// our clock. Repair brings it again.
		return false
	}
	in.clock.observe(l.Version.Time)

	id, r := idOf(l.Key), consistenthash.Residue(l.Key)
	if isSolo(l.Key) {
		in.takeSolo(l, id, r, src, from)
		return false
	}
	old := in.store.get(id)
	if old != nil && !l.Version.After(old.version) {
		if l.Version == old.version && old.replicated() && old.realm != l.realm && !in.realms.active(old.realm) {
			in.store.change(old, in.now(), func() { old.realm = l.realm }) // it is back where it belongs
		}
		in.outlive(old, l.keep)
		return false
	}
	if old != nil && old.unheard && in.params.Repair && in.peers.silent() {
		return false // as above: the next note may move our write past this one
	}
	if !l.renewed { // renewals are not noted as writes
		in.twins.heard(stamp{id, l.Version})
	}
	if old == nil && in.superseded(&l, id, r) {
		return false
	}
	wanted := old != nil || in.wants(&l, r, src)
	if !wanted || l.large() {
		in.passed[r] = max(in.passed[r], l.Version.Time)
	}
	if l.large() {
		wanted = wanted && in.hasRoom(&l, old)
		if wanted || in.watchers.await(l, src) || in.followers.await(&l.Line) {
			in.assembler.begin(l, src, from, wanted)
		}
		return false
	}
	renews := src != fromWriter && l.renews(old)
	stored := wanted && in.put(l, id, r, old)
	if stored && (src == fromRepair || in.breaksRelay(src)) {
		if in.repaired(l.Version); old != nil {
			in.outdated()
		}
	}
	in.assembler.overtaken(id, l)
	if in.followers.take(l, src); !renews {
		in.watchers.tell(l, src)
	}
	return stored
}

// superseded reports whether the store has the trace of a newer version than l.
// That of a marker becomes one again, for as long as l is about.
func (in *intake) superseded(l *wireLine, id keyID, r uint8) bool {
	t, ok := in.store.superseding(id, l.Version)
	if ok && t.cost == 0 && in.put(wireLine{Line: Line{Key: l.Key, Version: t.version, Deleted: t.deleted}, keep: l.keep}, id, r, nil) {
		in.repaired(t.version)
		in.outdated()
	}
	return ok
}

// wants reports whether to store a line of which this node has no version.
func (in *intake) wants(l *wireLine, r uint8, src source) bool {
	switch {
	case src >= fromCopy:
		return in.held.admits(r, l.Version) || l.Pinned && in.held.kept().Has(r)
	case in.held.kept().Has(r):
		return true
	}
	return src == fromWriter && !l.large() && in.layout.handingOver(in.now()).Has(r)
}

func (in *intake) put(l wireLine, id keyID, r uint8, old *entry) bool {
	if !in.hasRoom(&l, old) {
		return false
	}
	now := in.now()
	e := newEntry(l.Line, id, r, now, l.keep)
	if e.renewed, e.realm = l.renewed, l.realm; !l.assembled {
		e.value = bytes.Clone(l.Value)
	}
	if old != nil {
		e.keep = max(e.keep, old.keep)
	}
	in.store.put(e, now)
	in.stored(e)
	return true
}

// hasRoom reports whether l can replace old, which may be nil. If not, l counts
// as evicted and old goes too: better a miss than a value known to be stale.
func (in *intake) hasRoom(l *wireLine, old *entry) bool {
	cost := costOf(l.Key, l.Meta, l.size)
	if in.store.fits(cost, old) {
		return true
	}
	if old != nil {
		in.store.remove(old)
	}
	if !isSolo(l.Key) {
		in.store.history.refused(idOf(l.Key), l.Version, cost)
		in.held.missed(consistenthash.Residue(l.Key), l.Version)
	}
	return false
}

// outlive keeps e for as long as a version that it beats is still about.
func (in *intake) outlive(e *entry, keep time.Duration) {
	now := in.now()
	// The margin keeps time in transit from adding up, as copies go to and fro.
	if until := now + keep; until > max(e.keep, now)+time.Second {
		wasGhost := e.state == ghost
		in.store.change(e, now, func() { e.keep = until })
		if wasGhost {
			in.stored(e)
			in.repaired(e.version)
			in.outdated()
		}
	}
}

// lacks reports whether repair should bring this version.
func (in *intake) lacks(s stamp, residue uint8) bool {
	if in.assembler.expects(s) {
		return false
	}
	if e := in.store.get(s.id); e != nil {
		return e.state == ghost || s.version.After(e.version) // a ghost learns how long it is needed
	}
	if t, ok := in.store.superseding(s.id, s.version); ok {
		return t.cost == 0 // a marker learns its key
	}
	return in.held.admits(residue, s.version)
}

func newEntry(l Line, id keyID, r uint8, now, keep time.Duration) *entry {
	return &entry{
		key: l.Key, value: l.Value, meta: l.Meta, id: id, version: l.Version, residue: r,
		expires: now + l.TTL, keep: now + max(keep, l.TTL), scope: l.Scope, pinned: l.Pinned, deleted: l.Deleted,
	}
}
