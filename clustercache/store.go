package clustercache

import (
	"time"

	"github.com/cellcache/cellcache/consistenthash"
)

// store holds this node's entries within a byte limit. Every operation on one
// entry takes constant time. eviction.go has the order in which they give way.
type store struct {
	index     index
	lru       list // least recently used first; only live lines that are neither spare nor protected
	ghosts    list
	markers   list // oldest first
	dip       dip
	history   history
	spares    list // oldest first
	ownSpares list // the same, of this node's writes
	residues  [consistenthash.Residues]branch
	wheel     map[int64]*list // by the second of their deadline
	swept     int64           // the seconds before this are empty
	clock     *clock
	past      past
	promised  func(epoch, residues) uint32 // what the values on their way add to a digest

	limit, bytes  int64
	ghostBytes    int64
	markerBytes   int64                          // of those on their list
	transferBytes int64                          // reserved for values and crates on their way
	sharedBytes   int64                          // of the entries that are replicated
	residueBytes  [consistenthash.Residues]int64 // the same, by residue
	protected     [protections]int64             // bytes
	lines         int                            // live, and of users
	locals        int
	scoped        int // replicated entries of cluster scope
	evictions     uint64
	observer      SoloObserver

	pressure pressure
	spared   residues // whose entries are spare
	misfiled cursor   // entries whose list or protection may be out of date
}

func newStore(limit int64, seed uint64, c *clock) *store {
	return &store{index: newIndex(seed), wheel: map[int64]*list{}, limit: limit, clock: c}
}

// get returns nil if there is no entry.
func (s *store) get(id keyID) *entry { return s.index.get(id) }

// find is get for a key, and prefers a live local line.
func (s *store) find(key string, now time.Duration) *entry {
	id := idOf(key)
	if s.locals > 0 {
		if e := s.index.get(id.local()); e != nil && e.key == key && e.liveAt(now) {
			return e
		}
	}
	if e := s.index.get(id); e != nil && e.key == key {
		return e
	}
	return nil
}

func (s *store) digest(set consistenthash.Set) (digest uint32) {
	for r := range set.All() {
		digest ^= s.residues[r].digest
	}
	return digest
}

// occupied returns the residues of set that have anything to replicate.
func (s *store) occupied(set consistenthash.Set) (occupied consistenthash.Set) {
	for r := range set.All() {
		if s.residues[r].replicated > 0 {
			occupied = occupied.With(r)
		}
	}
	return occupied
}

// bytesOf is the size of what is replicated in set.
func (s *store) bytesOf(set consistenthash.Set) (bytes int64) {
	for r := range set.All() {
		bytes += s.residueBytes[r]
	}
	return bytes
}

// budget is how many bytes may have a protection.
func (s *store) budget(p protection) int64 {
	return s.limit * [protections]int64{asPinned: 2, asReserved: 1, asUnheard: 4}[p] / 8
}

// fits reports whether an entry of that cost can replace old, which may be nil.
func (s *store) fits(cost int64, old *entry) bool {
	free := s.limit - s.transferBytes - s.protected[asPinned] - s.protected[asReserved] - s.protected[asUnheard]
	if old != nil && old.protection != unprotected {
		free += old.cost()
	}
	return cost <= min(free, s.limit/2)
}

// put replaces the entry of e's id, and evicts what it must. e has to fit.
func (s *store) put(e *entry, now time.Duration) {
	limit := max(s.limit, s.bytes) // after the limit was lowered, the size guard does the rest
	old := s.index.get(e.id)
	if old != nil {
		s.remove(old)
	}
	e.usedAt = now
	s.age(e, now)
	s.past.record(e.residue, old.share()^e.share(), e.version.Time)
	for s.bytes+e.cost() > limit {
		if !s.evict(now) {
			break
		}
	}
	s.index.add(e)
	s.link(e)
}

func (s *store) remove(e *entry) {
	s.unlink(e)
	s.index.remove(e)
}

// change lets edit alter a stored entry, and keeps the lists and sums true.
func (s *store) change(e *entry, now time.Duration, edit func()) {
	s.unlink(e)
	edit()
	s.age(e, now)
	if e.state == ghost && (e.scope == Local || now >= e.deadline()) {
		s.index.remove(e)
		return
	}
	s.link(e)
}

// age sets the state of an entry that is on no list.
func (s *store) age(e *entry, now time.Duration) {
	if e.state == live && now < e.expires {
		return
	}
	e.value, e.meta, e.state = nil, "", marker
	if now >= e.keep && (!e.unheard || now >= e.expires+MaxTTL) { // what it overwrote elsewhere has yet to go
		e.state, e.unheard = ghost, false
	}
}

func (s *store) touch(e *entry, now time.Duration) {
	e.usedAt = now
	if e.state == live && e.protection == unprotected && !e.spare && s.lru.last != e {
		s.lru.remove(byUse, e)
		s.lru.push(byUse, e)
	}
}

// expire ages up to limit entries whose deadline has passed, and reports whether that was all.
func (s *store) expire(now time.Duration, limit int) bool {
	early := 0 // entries that are due later in this second; those behind them can wait
	for second := int64(now / time.Second); ; s.swept++ {
		if due := s.wheel[s.swept]; due != nil {
			for e := range due.all(byDeadline) {
				if e.deadline() > now {
					if early++; early > scanLines {
						return true
					}
					continue
				}
				if limit--; limit < 0 {
					return false
				}
				before, at := e.share(), s.clock.now()-(now-e.deadline()).Microseconds()
				s.change(e, now, func() {})
				s.past.record(e.residue, before^e.share(), at)
			}
		}
		if s.swept >= second {
			return true
		}
	}
}

func (s *store) link(e *entry) {
	e.spare = s.isSpare(e)
	e.protection = s.protectionFor(e)
	if l := s.useList(e); l != nil {
		l.push(byUse, e)
	}
	s.residues[e.residue].add(e, 0)
	second := int64(e.deadline() / time.Second)
	if s.wheel[second] == nil {
		s.wheel[second] = &list{}
	}
	s.wheel[second].push(byDeadline, e)
	s.account(e, 1)
}

func (s *store) unlink(e *entry) {
	if l := s.useList(e); l != nil {
		l.remove(byUse, e)
	}
	s.residues[e.residue].remove(e, 0)
	second := int64(e.deadline() / time.Second)
	due := s.wheel[second]
	if due.remove(byDeadline, e); due.first == nil {
		delete(s.wheel, second)
	}
	s.account(e, -1)
}

// protectionFor grants the protection that e has a claim to, within its budget.
// Only the writer knows whether to claim asUnheard.
func (s *store) protectionFor(e *entry) protection {
	p := unprotected
	switch {
	case isSolo(e.key): // it can be fetched again
	case e.unheard && e.protection == asUnheard:
		p = asUnheard
	case e.state != live || e.spare && !e.own:
	case isReserved(e.key):
		p = asReserved
	case e.pinned || e.renewed && e.own:
		p = asPinned
	}
	if s.protected[p]+e.cost() > s.budget(p) {
		return unprotected
	}
	return p
}

func (s *store) useList(e *entry) *list {
	switch {
	case e.state == ghost:
		return &s.ghosts
	case e.protection != unprotected:
		return nil
	case e.yields():
		return &s.markers
	case e.spare && e.own:
		return &s.ownSpares
	case e.spare:
		return &s.spares
	}
	return &s.lru
}

// account adds e to the sums, or takes it off if sign is -1.
func (s *store) account(e *entry, sign int) {
	cost := int64(sign) * e.cost()
	s.observe(e, sign)
	e.realm.account(e, sign)
	s.bytes += cost
	s.protected[e.protection] += cost
	if e.state == ghost {
		s.ghostBytes += cost
	}
	if e.yields() {
		s.markerBytes += cost
	}
	if e.state == live && !isReserved(e.key) {
		s.lines += sign
	}
	if e.scope == Local {
		s.locals += sign
	}
	if e.replicated() {
		s.sharedBytes += cost
		if s.residueBytes[e.residue] += cost; e.scope == Cluster {
			s.scoped += sign
		}
	}
}
