package clustercache

import "time"

// A level is how full a store is, in sixteenths of its limit.
type level int64

const (
	// evictionAt leaves headroom, so that a write seldom has to evict.
	evictionAt level = 15
	// roomToGrow is what a further sector may bring a store to. The gap to
	// evictionAt keeps one from being fetched and given up in turn.
	roomToGrow level = 14
	// evictionNear leaves hits the time to put the lines in order.
	evictionNear level = 12
	// maxDip lets a store that has emptied try again at once.
	maxDip level = 8
	// markerShare is what markers may keep of a full store. It is the gap between
	// roomToGrow and evictionAt, so those of other residues cost it no sector.
	markerShare level = 1
	// ghostShare bounds what is remembered without need.
	ghostShare level = 2
)

// pressure is told when the store runs out of room.
type pressure interface {
	// shed makes further residues spare, and reports false if there are none to give.
	shed() bool
	// missed is told of each replicated line that is evicted.
	missed(residue uint8, v Version)
}

func (s *store) mark(l level) int64 { return s.limit * int64(l) / 16 }

// room is how many bytes of replicated lines bring the store to a level.
func (s *store) room(l level) int64 {
	return s.mark(l) - (s.bytes - s.ghostBytes - s.transferBytes - s.sharedBytes)
}

// A dip is how far below evictionAt the eviction of lines that were wanted has left
// a store. With large lines that is past roomToGrow, and yet it is no room to fill.
type dip struct {
	bytes int64
	until time.Duration
}

func (d dip) at(now time.Duration) int64 {
	if now >= d.until {
		return 0
	}
	return d.bytes
}

// reserve makes room for a transfer, and returns how many bytes to release after it. That
// is none for a value that the store could not hold, which only a waiting reader asks for.
func (s *store) reserve(bytes int64, now time.Duration) int64 {
	if !s.fits(bytes, nil) {
		return 0
	}
	for limit := max(s.limit, s.bytes); s.bytes+bytes > limit; {
		if !s.evict(now) {
			break
		}
	}
	return s.count(bytes)
}

// borrow is reserve for a crate, which lives in the headroom and evicts nothing:
// its sender may have the only copy of what it would evict.
func (s *store) borrow(bytes int64) int64 { return s.count(min(bytes, max(s.limit-s.bytes, 0))) }

func (s *store) count(bytes int64) int64 {
	s.bytes, s.transferBytes = s.bytes+bytes, s.transferBytes+bytes
	return bytes
}

func (s *store) release(bytes int64) { s.count(-bytes) }

// spare names the residues whose lines are the first to go.
func (s *store) spare(set residues) {
	if changed := set.Minus(s.spared).Union(s.spared.Minus(set)); !changed.Empty() {
		s.spared, s.misfiled = set, cursor{residues: s.misfiled.residues.Union(changed)}
	}
}

func (s *store) isSpare(e *entry) bool { return s.spared.Has(e.residue) && e.replicated() }

// refile takes a step through the entries that may be misfiled, and reports whether that was the last.
func (s *store) refile(now time.Duration) bool {
	return s.visit(&s.misfiled, func(e *entry) {
		if p := e.protection; e.spare != s.isSpare(e) || p != unprotected && s.protected[p] > s.budget(p) {
			s.change(e, now, func() {})
		}
	})
}

// evict drops one entry, and reports false if none may go.
func (s *store) evict(now time.Duration) bool {
	e := s.victim(now)
	if e == nil {
		return false
	}
	wanted := e.replicated() && e.state == live && !s.isSpare(e)
	s.history.evicted(e)
	if s.remove(e); e.state != ghost {
		s.evictions++
	}
	if depth := min(s.mark(evictionAt)-s.bytes, s.mark(maxDip)); wanted && depth >= s.dip.at(now) {
		s.dip = dip{depth, now + maxHoldPause}
	}
	if e.replicated() {
		s.pressure.missed(e.residue, e.version)
	}
	return true
}

// victim is a ghost, a marker beyond their share, or else a spare line, or a line of a
// sector that is given up for it. Only then is it the one that was used least recently.
// A write of this node is not spare for a while, since no owner may have it yet.
func (s *store) victim(now time.Duration) *entry {
	for {
		spare, own, used := s.spares.first, s.ownSpares.first, s.lru.first
		switch {
		case s.ghosts.first != nil:
			return s.ghosts.first
		case s.markerBytes > s.mark(markerShare):
			return s.markers.first
		case spare != nil && s.isSpare(spare):
			return spare
		case spare != nil:
			s.change(spare, now, func() {})
		case own != nil && !s.isSpare(own):
			s.change(own, now, func() {})
		case own != nil && s.clock.behind(own.version.Time) < -ownWriteFor:
			return own
		case !s.misfiled.done():
			s.refile(now)
		case s.pressure.shed():
		case used == nil && own == nil:
			return s.markers.first
		case used == nil || own != nil && own.usedAt < used.usedAt:
			return own
		default:
			return used
		}
	}
}
