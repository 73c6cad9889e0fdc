package spatial

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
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
	interest interest
	astray   func(address) (distance float64, ok bool) // see [pool.astray]

	held         map[string]holding // by key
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
	since     time.Duration
	delivered time.Duration // by then its keeper has fetched it, if that is another node
}

func newEvictor(loop gea.Loop, cache *clustercache.Cache, e Eviction) *evictor {
	ev := &evictor{Eviction: e, loop: loop, cache: cache, held: map[string]holding{}, victimUsedAt: loop.Now() - clustercache.MaxTTL}
	ev.timer = loop.NewTimer(ev.trim)
	cache.Solo().Observe(ev)
	return ev
}

func (ev *evictor) Stored(key string, value []byte) {
	ev.Removed(key)
	if a, err := parseAddress(key); err == nil {
		delivery := deliverIn + time.Duration(len(value))*time.Second/deliverRate
		h := holding{a, load{int64(weigh(value)), int64(len(value) + parcelOverhead)}, ev.loop.Now(), ev.loop.Now() + delivery}
		ev.held[key], ev.total = h, ev.total.plus(h.load, 1)
		ev.timer.Reset(0)
	}
}

func (ev *evictor) Removed(key string) {
	ev.total = ev.total.plus(ev.held[key].load, -1)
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
	if ev.Focused {
		ev.interest.note(a, ev.loop.Now())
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

// trim evicts a 64th of the parcels more than it must, so that many are seldom sorted.
func (ev *evictor) trim() {
	limit := ev.limit()
	if ev.total.within(limit) {
		return
	}
	candidates, inTransit := ev.candidates(limit)
	further := len(candidates) / 64
	for _, c := range candidates {
		if ev.total.within(limit.plus(inTransit, 1)) {
			if further--; further < 0 {
				break
			}
		}
		ev.cache.Solo().Evict(c.key)
		ev.evictions, ev.victimUsedAt = ev.evictions+1, ev.loop.Now()-c.idle
	}
	if !ev.total.within(limit) {
		ev.timer.Reset(deliverIn / 2)
	}
}

// candidates orders the parcels, but for those on their way to their keepers.
func (ev *evictor) candidates(limit load) (candidates []candidate, inTransit load) {
	now, focus := ev.loop.Now(), ev.focus()
	protected := ev.interest.protected(now)
	for key, h := range ev.held {
		standing := ev.cache.Solo().Standing(key)
		c := candidate{key: key, rank: rankPlain, idle: standing.Idle}
		switch {
		case standing.Spare && standing.Own && now < h.delivered:
			inTransit = inTransit.plus(h.load, 1)
			continue
		case !h.within(limit):
			c.rank = rankOversized
		case standing.Spare:
			c.rank = rankSpare
		case protected[h.address]:
			c.rank = rankProtected
		}
		if focus != nil {
			c.distance = haversine(*focus, h.bound().Center())
		}
		if c.rank == rankPlain && c.idle > astrayAfter {
			if distance, astray := ev.astray(h.address); astray {
				c.rank, c.distance = rankAstray, distance
			}
		}
		candidates = append(candidates, c)
	}
	slices.SortFunc(candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(b.distance, a.distance), cmp.Compare(b.idle, a.idle), cmp.Compare(a.key, b.key))
	})
	return candidates, inTransit
}
