package spatial

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
)

// Eviction says how many features a node holds, and which parcels give way.
// Whatever it says, parcels take at most half of the node's memory.
type Eviction struct {
	// Capacity counts features, and an empty parcel as one. Zero means DefaultCapacity.
	Capacity int
	// Focused evicts the parcels farthest from the focus first, and those at or
	// next to a recent query last. Otherwise the least recently used go first.
	Focused bool
	// Focus is set for good. Without it, the focus follows the cluster's queries.
	Focus *orb.Point
}

// Check returns an error unless a node can use e.
func (e Eviction) Check() error {
	switch {
	case e.Capacity < 0:
		return fmt.Errorf("a capacity of %d features is negative", e.Capacity)
	case e.Focus == nil:
		return nil
	case !e.Focused:
		return errors.New("a focus needs focused eviction")
	}
	if err := checkPoint(*e.Focus); err != nil {
		return fmt.Errorf("the focus: %w", err)
	}
	return nil
}

// parcelOverhead is about what the store and the evictor spend on each parcel, in bytes.
const parcelOverhead = 400

// evictor keeps the parcels that this node holds within its capacity. It is the
// cache's [clustercache.SoloObserver].
type evictor struct {
	Eviction
	loop     gea.Loop
	cache    *clustercache.Cache
	timer    gea.Timer
	chores   *chores
	interest interest
	astray   func(address) (distance float64, ok bool) // see [pool.astray]

	held         map[string]holding // by key
	keys         []string           // of those, so that chores can go through them
	total        load
	evictions    uint64
	victimUsedAt time.Duration // when the last parcel to be evicted had been used
}

// A load is what parcels take of a node.
type load struct{ features, bytes int64 }

func (l load) plus(o load, sign int64) load {
	return load{l.features + sign*o.features, l.bytes + sign*o.bytes}
}

func (l load) within(limit load) bool { return l.features <= limit.features && l.bytes <= limit.bytes }

type holding struct {
	address
	load
	index     int  // in keys
	place     cell // by which its distance from the focus goes
	since     time.Duration
	delivered time.Duration // by then its keeper has fetched it, if that is another node
}

func newEvictor(loop gea.Loop, cache *clustercache.Cache, e Eviction) *evictor {
	ev := &evictor{Eviction: e, loop: loop, cache: cache, chores: newChores(loop), held: map[string]holding{}, victimUsedAt: loop.Now() - clustercache.MaxTTL}
	ev.timer = loop.NewTimer(ev.trim)
	cache.Solo().Observe(ev)
	return ev
}

func (ev *evictor) Stored(key string, value []byte) {
	ev.Removed(key)
	if a, err := parseAddress(key); err == nil {
		delivery := deliverIn + time.Duration(len(value))*time.Second/deliverRate
		weight := load{int64(weigh(value)), int64(len(value) + parcelOverhead)}
		ev.held[key] = holding{a, weight, len(ev.keys), ev.interest.placeOf(a), ev.loop.Now(), ev.loop.Now() + delivery}
		ev.keys, ev.total = append(ev.keys, key), ev.total.plus(weight, 1)
		ev.timer.Reset(0)
	}
}

func (ev *evictor) Removed(key string) {
	h, ok := ev.held[key]
	if !ok {
		return
	}
	last := ev.keys[len(ev.keys)-1]
	moved := ev.held[last]
	moved.index, ev.keys[h.index] = h.index, last
	ev.held[last], ev.keys, ev.total = moved, ev.keys[:len(ev.keys)-1], ev.total.plus(h.load, -1)
	delete(ev.held, key)
}

func (ev *evictor) Asked(key string) {
	if !ev.Focused {
		return
	}
	if a, err := parseAddress(key); err == nil {
		ev.asked(a)
	}
}

func (ev *evictor) asked(a address) {
	if !ev.Focused {
		return
	}
	if ev.interest.note(a, ev.loop.Now()); a.feature == 0 {
		return
	}
	if h, ok := ev.held[a.key()]; ok {
		h.place = ev.interest.placeOf(a)
		ev.held[a.key()] = h
	}
}

// focus is nil unless eviction is focused and there is one.
func (ev *evictor) focus() *orb.Point {
	if ev.Focus != nil || !ev.Focused || ev.interest.mean == (direction{}) {
		return ev.Focus
	}
	return new(ev.interest.mean.point())
}

func (ev *evictor) limit() load {
	return load{int64(cmp.Or(ev.Capacity, DefaultCapacity)), ev.cache.Stats().MaxBytes / 2}
}

// room counts the limit in bytes as features like those that are held.
func (ev *evictor) room() room {
	limit := ev.limit()
	capacity := min(limit.features, limit.bytes*max(ev.total.features, 1)/max(ev.total.bytes, parcelOverhead), maxCount)
	return room{capacity: int(capacity), free: int(max(capacity-ev.total.features, 0)), horizon: ev.loop.Now() - ev.victimUsedAt}
}

// The ranks of parcels, in the order in which they go.
const (
	rankOversized = iota // it would push out all others, and then go itself
	rankSpare            // another node is its keeper
	rankAstray           // it belongs to another cluster
	rankPlain
	rankProtected
)

type candidate struct {
	key      string
	rank     int
	distance float64 // from the focus
	idle     time.Duration
}

func compareCandidates(a, b *candidate) int {
	return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(b.distance, a.distance), cmp.Compare(b.idle, a.idle), cmp.Compare(a.key, b.key))
}

// trim evicts a 64th of the parcels more than it must, so that many are seldom sorted.
// With few parcels it has done so when it returns.
func (ev *evictor) trim() {
	if len(ev.chores.stack) > 0 || ev.total.within(ev.limit()) {
		return
	}
	ev.survey(func(candidates []*candidate, inTransit load) {
		further, allowed := len(candidates)/64, ev.limit().plus(inTransit, 1)
		ev.chores.while(func() bool { return len(candidates) > 0 && (further > 0 || !ev.total.within(allowed)) }, func() {
			if ev.total.within(allowed) {
				further--
			}
			ev.evict(candidates[0])
			candidates = candidates[1:]
		}, func() {
			if !ev.total.within(ev.limit()) {
				ev.timer.Reset(deliverIn / 2)
			}
		})
	})
	ev.chores.run()
}

// evict spares a parcel that has been used since it was ranked.
func (ev *evictor) evict(c *candidate) {
	ev.chores.spend(rankWork)
	idle := ev.cache.Solo().Standing(c.key).Idle
	if _, held := ev.held[c.key]; held && idle >= c.idle {
		ev.cache.Solo().Evict(c.key)
		ev.evictions, ev.victimUsedAt = ev.evictions+1, ev.loop.Now()-idle
	}
}

// survey orders the parcels, but for those on their way to their keepers.
// It goes backwards, so that it misses none that a removal has moved.
func (ev *evictor) survey(then func(candidates []*candidate, inTransit load)) {
	var (
		candidates []*candidate
		inTransit  load
	)
	left, limit, focus, protected := len(ev.keys), ev.limit(), ev.focus(), ev.interest.protected(ev.loop.Now())
	ev.chores.while(func() bool { return min(left, len(ev.keys)) > 0 }, func() {
		ev.chores.spend(rankWork)
		left = min(left, len(ev.keys)) - 1
		key := ev.keys[left]
		h := ev.held[key]
		standing := ev.cache.Solo().Standing(key)
		c := &candidate{key: key, rank: rankPlain, idle: standing.Idle}
		switch {
		case standing.Spare && standing.Own && ev.loop.Now() < h.delivered:
			inTransit = inTransit.plus(h.load, 1)
			return
		case !h.within(limit):
			c.rank = rankOversized
		case standing.Spare:
			c.rank = rankSpare
		case protected[h.address]:
			c.rank = rankProtected
		}
		if focus != nil {
			c.distance = haversine(*focus, h.grid.bound(block{h.place, h.place}, 0).Center())
		}
		if c.rank == rankPlain && c.idle > astrayAfter {
			if distance, astray := ev.astray(h.address); astray {
				c.rank, c.distance = rankAstray, distance
			}
		}
		candidates = append(candidates, c)
	}, func() {
		mergeSort(ev.chores, candidates, compareCandidates, func(sorted []*candidate) { then(sorted, inTransit) })
	})
}
