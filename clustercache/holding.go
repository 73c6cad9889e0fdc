package clustercache

import (
	"cmp"
	"slices"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/backoff"
	"github.com/cellcache/cellcache/internal/base/event"
)

// holding gives each residue its state on this node, and is the only writer of
// it. Ownership says what the node must keep, and memory what it may keep.
//
//	in sync   it has every line, so a key that it lacks is not there
//	filling   it takes every line, and has yet to fetch the older ones
//	partial   it owns the residue but lacks the room, so lines give way in LRU order
//	not held  it takes no new key, and the lines that are left over go first
//
// Without repair nothing could keep further lines current, so there a node
// holds only what it owns.
type holding struct {
	loop    gea.Loop
	log     event.Log
	store   *store
	elastic bool   // it holds more than it owns while there is room
	changed func() // is told of residues that have begun to fill

	owned residues
	whole residues // in sync or filling
	sure  residues // in sync
	blank residues // filling, and it had no line of them when that began
	stale residues // filling, and what it has are leftovers
	// swept is where it has the lines that a pull may pass over: those of cluster
	// scope, which digests leave out, and pinned ones from before the floor.
	swept residues

	lapses uint32 // counts the times that residues have ceased to be in sync

	// What was gained without the room for it is on trial for a while. Its lines give way
	// before the node's share does, for the node may soon be in a larger cluster again.
	trial      residues
	trialUntil time.Duration

	// floor is the time of the newest version that a partial residue has done
	// without. Repair brings nothing older, so evicted lines do not come back.
	floor int64
	// retry spaces out the attempts to hold a sector again that did not fit.
	retry [sectors]struct{ pause, at time.Duration }
}

// newHolding starts as a node without a cluster does: it owns everything, and has nothing.
func newHolding(loop gea.Loop, log event.Log, s *store, elastic bool) *holding {
	all := consistenthash.Everything()
	h := &holding{loop: loop, log: log, store: s, elastic: elastic, owned: all, whole: all, blank: all}
	s.pressure = h
	return h
}

func (h *holding) kept() residues    { return h.whole.Union(h.owned) }
func (h *holding) filling() residues { return h.whole.Minus(h.sure) }
func (h *holding) partial() residues { return h.owned.Minus(h.whole) }

// duty is what the node owns, and not merely on trial.
func (h *holding) duty() residues { return h.owned.Minus(h.trial) }

// settled is the residues of which the node has all that it is going to have.
func (h *holding) settled() residues { return h.sure.Union(h.partial()) }

// short reports whether there are residues that the node does not hold whole.
func (h *holding) short() bool { return h.whole != consistenthash.Everything() }

// current reports whether a line of the residue may be served without asking.
func (h *holding) current(r uint8) bool {
	return (h.whole.Has(r) || h.owned.Has(r)) && !h.stale.Has(r)
}

// floorOf is the time up to which repair need not compare set.
func (h *holding) floorOf(set residues) int64 {
	if covers(h.whole, set) {
		return 0
	}
	return h.floor
}

// admits reports whether repair should bring a key of which the node has no version.
func (h *holding) admits(r uint8, v Version) bool {
	return h.whole.Has(r) || h.owned.Has(r) && v.Time > h.floor
}

// crowded reports whether the order of use decides, or soon will, what this node evicts.
func (h *holding) crowded() bool {
	return !h.partial().Empty() || h.store.bytesOf(h.owned) > h.store.room(evictionNear)
}

// own follows the plans.
func (h *holding) own(owned residues) {
	gained, lost := owned.Minus(h.owned), h.owned.Minus(owned)
	h.owned = owned
	switch {
	case !h.elastic:
		h.release(lost)
		h.fill(gained)
		h.blank = h.blank.Union(gained) // the published design has only sessions
	case !gained.Empty() || !lost.Empty():
		h.release(lost.Intersect(h.stale))
		if !covers(h.whole, gained) {
			h.floor, h.trial, h.trialUntil = h.store.clock.now(), h.trial.Union(gained), h.loop.Now()+trialFor
			h.sweepAgain(gained)
		}
		h.retryNow()
	}
}

// trust notes that residues have been filled.
func (h *holding) trust(set residues) {
	set = set.Intersect(h.whole)
	h.sure, h.blank, h.stale = h.sure.Union(set), h.blank.Minus(set), h.stale.Minus(set)
}

// doubt has residues filled again.
func (h *holding) doubt(set residues) {
	if set = set.Intersect(h.whole); !set.Empty() {
		h.lapses++
		h.sure, h.blank = h.sure.Minus(set), h.blank.Union(set.Minus(h.store.occupied(set)))
		h.changed()
	}
}

// begun notes that residues have most of their lines, so that a session would bring little.
func (h *holding) begun(set residues) { h.blank = h.blank.Minus(set) }

// unswept is the residues that are due for a sweep.
func (h *holding) unswept() residues { return h.settled().Minus(h.trial).Minus(h.swept) }

func (h *holding) sweepDone(set residues)  { h.swept = h.swept.Union(set) }
func (h *holding) sweepAgain(set residues) { h.swept = h.swept.Minus(set) }

// retryNow is for when the room or the duties have changed.
func (h *holding) retryNow() {
	clear(h.retry[:])
	h.review()
}

// review holds as much as fits: first what is owned, then the nearest sectors.
// It gives up only what has yet to be filled. The rest goes when the store needs room.
func (h *holding) review() {
	if h.elastic && h.sure != consistenthash.Everything() {
		h.extend()
	}
	if h.trial = h.trial.Intersect(h.owned); h.partial().Empty() || h.loop.Now() > h.trialUntil {
		h.trial = residues{}
	}
	h.spareTheRest()
}

func (h *holding) spareTheRest() {
	h.store.spare(consistenthash.Everything().Minus(h.whole).Minus(h.duty()))
}

func (h *holding) extend() {
	mean := h.typicalSize()
	estimate := func(set residues) int64 { return max(h.store.bytesOf(set), mean*int64(set.Len())) }
	due := func(s sector) bool { return h.loop.Now() >= h.retry[s].at }

	used := h.store.bytesOf(h.owned.Intersect(h.sure))
	for s := range sector(sectors) {
		used += estimate(s.of(h.owned.Minus(h.sure)))
	}
	for s := range sector(sectors) {
		if due(s) && used+h.store.dip.at(h.loop.Now()) <= h.store.room(roomToGrow) {
			h.fill(s.of(h.partial()))
		}
	}

	used += h.store.bytesOf(h.sure.Minus(h.owned))
	informed := covers(h.sure, h.owned) // so that the mean is that of a sample
	for _, s := range h.preference() {
		rest := s.residues().Minus(h.owned).Minus(h.sure)
		switch size := estimate(rest); {
		case rest.Empty():
		case covers(h.whole, rest) && used+size <= h.store.room(evictionAt):
			used += size
		case informed && due(s) && used+size <= h.store.room(roomToGrow):
			used += size
			h.fill(rest.Minus(h.whole))
		default:
			h.giveUp(rest, causeEstimate)
		}
	}
}

// typicalSize is the mean size of the residues that are in sync. It leaves out
// the largest, into which a tag may have put most lines.
func (h *holding) typicalSize() int64 {
	var largest int64
	for r := range h.sure.All() {
		largest = max(largest, h.store.residueBytes[r])
	}
	return (h.store.bytesOf(h.sure) - largest) / int64(max(h.sure.Len()-1, 1))
}

// preference orders the sectors by their distance from the middle of that half of
// the key space in which most of what is owned lies. A node thus holds one
// stretch, which contains a bucket of most plans.
func (h *holding) preference() (order [sectors]sector) {
	middle := consistenthash.Residues / 4
	if duty := h.duty(); 2*duty.Intersect(lowHalf).Len() < duty.Len() {
		middle += consistenthash.Residues / 2
	}
	distance := func(s sector) int {
		d := int(s)*sectorSize + sectorSize/2 - middle
		return max(d, -d)
	}
	for s := range order {
		order[s] = sector(s)
	}
	slices.SortStableFunc(order[:], func(a, b sector) int { return cmp.Compare(distance(a), distance(b)) })
	return order
}

// shed gives up the least preferred sector that is held without a duty to.
func (h *holding) shed() bool {
	extra := h.whole.Minus(h.duty())
	if extra.Empty() {
		return false
	}
	order := h.preference()
	for _, s := range slices.Backward(order[:]) {
		if set := s.of(extra); !set.Empty() {
			h.giveUp(set, causeFull)
			break
		}
	}
	return true
}

// missed notes that the store has evicted a line, or had no room for it.
func (h *holding) missed(r uint8, v Version) {
	if h.owned.Has(r) {
		h.floor = max(h.floor, v.Time)
		h.giveUp(residues{}.With(r), causeFull)
	} else if h.whole.Has(r) {
		h.giveUp(sectorOf(r).of(h.whole.Minus(h.owned)), causeFull)
	}
}

// giveUp stops holding residues of one sector whole.
func (h *holding) giveUp(set residues, cause holdCause) {
	if set = set.Intersect(h.whole); set.Empty() {
		return
	}
	if retry, now := &h.retry[sectorOf(first(set))], h.loop.Now(); now >= retry.at {
		if now > retry.at+maxHoldPause {
			retry.pause = 0
		}
		retry.pause = backoff.Next(retry.pause, holdPause, maxHoldPause)
		retry.at = now + retry.pause
	}
	h.release(set)
	event.Emit(h.log, holdingShrunk{set, h.owned.Intersect(set), cause})
	h.spareTheRest()
}

func (h *holding) release(set residues) {
	if !h.sure.Intersect(set).Empty() {
		h.lapses++
	}
	h.whole, h.sure, h.blank, h.stale = h.whole.Minus(set), h.sure.Minus(set), h.blank.Minus(set), h.stale.Minus(set)
}

func (h *holding) fill(set residues) {
	if set.Empty() {
		return
	}
	if h.whole = h.whole.Union(set); h.elastic {
		leftovers := set.Minus(h.duty()) // an owner has taken every write, even without the room
		h.stale = h.stale.Union(leftovers)
		h.sweepAgain(leftovers)
		event.Emit(h.log, holdingGrown{set})
	}
	h.doubt(set)
}
