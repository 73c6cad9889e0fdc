package spatial

import (
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
)

// A gathering brings parcels into a search: first those that
// are cached, and then the remainder from the source.
type gathering struct {
	*search
	then func()

	unasked []cell
	waiting int // look-ups that are out
	step    gea.Timer

	remainder []cell
	partial   map[cell]partial // cached parcels that lack some types
	lacking   typeSet          // in any parcel of the remainder
	room      int64            // bytes of new parcels that may still be written
}

type partial struct {
	parcel
	expires time.Duration
}

// gather skips the cells that the search has visited.
func (s *search) gather(cells []cell, then func()) {
	g := &gathering{search: s, then: then, partial: map[cell]partial{}, room: s.node.evictor.limit().bytes / 2}
	g.unasked = slices.DeleteFunc(cells, func(c cell) bool { return s.visited[c] })
	g.step = s.node.loop.NewTimer(g.lookUp)
	g.lookUp()
}

func (s *search) address(c cell) address { return address{s.query.Collection, s.revision, s.grid, c} }

func (s *search) take(m match) {
	if old, seen := s.found[m.ID]; seen && (old.cached || !m.cached) || !s.selection.wants(m.Feature) {
		return
	}
	if near := s.query.Near; near != nil {
		m.distance = Distance(*near, m.Geometry)
	}
	s.found[m.ID] = m
}

func (g *gathering) lookUp() {
	for steps := 0; steps < stepParcels && g.waiting < parallelLookup && len(g.unasked) > 0 && !g.ended(); steps++ {
		c := g.unasked[0]
		g.unasked, g.visited[c] = g.unasked[1:], true
		g.waiting++
		g.node.evictor.asked(g.address(c))
		g.node.placement.get(g.address(c), func(value []byte, ttl time.Duration) {
			g.waiting--
			if p, size, err := decodeParcel(value); g.read(size) {
				g.lookedUp(c, p, err == nil, ttl)
				g.step.Reset(0)
			}
		})
	}
	if g.waiting == 0 && len(g.unasked) == 0 && !g.ended() {
		g.step.Stop()
		slices.SortFunc(g.remainder, compareCells)
		g.fetch([][]cell{g.remainder})
	}
}

func (g *gathering) lookedUp(c cell, p parcel, cached bool, ttl time.Duration) {
	lacking := g.selection.types
	if cached {
		for _, f := range p.features {
			g.take(match{Feature: f, cached: true})
		}
		if p.types.covers(lacking) {
			g.node.counters.ParcelHits++
			return
		}
		g.partial[c], lacking = partial{p, g.node.loop.Now() + ttl}, lacking.minus(p.types)
	}
	g.node.counters.ParcelMisses++
	if g.remainder != nil {
		lacking = lacking.union(g.lacking)
	}
	g.remainder, g.lacking = append(g.remainder, c), lacking
}

// fetch asks for one lot of cells after the other, and halves a lot whose
// features do not fit a reply. Once the source has failed it is left alone.
func (g *gathering) fetch(lots [][]cell) {
	if len(lots) == 0 || len(lots[0]) == 0 || g.cause != nil {
		for _, b := range blocks(slices.Concat(lots...)) {
			g.miss(g.cause, g.grid.bound(b, 0))
		}
		g.then()
		return
	}
	cells, q := lots[0], request{selection: selection{types: g.lacking}}
	for _, b := range fewBlocks(cells, maxRectangles) {
		q.window.boxes = append(q.window.boxes, g.grid.bound(b, 2*slack))
	}
	g.call(q, func(m reply, err error) {
		switch half := len(cells) / 2; {
		case err != nil:
			g.cause = err
		case m.outcome == outcomeAll:
			g.fetched(cells, m.features)
			lots = lots[1:]
		case half > 0:
			lots = slices.Replace(lots, 0, 1, cells[:half], cells[half:])
		default:
			g.cause = fmt.Errorf("the features of one parcel take over %d bytes; offer the collection with smaller parcels", clustercache.MaxValue)
		}
		g.fetch(lots)
	})
}

// fetched makes the parcels of sorted cells from all the lacking features that touch them.
func (g *gathering) fetched(cells []cell, features []Feature) {
	contents := make([][]Feature, len(cells))
	for _, f := range features {
		g.take(match{Feature: f})
		under := g.grid.blockUnder(f.Geometry.Bound().Pad(2 * slack))
		i, _ := slices.BinarySearchFunc(cells, under.first, compareCells)
		for ; i < len(cells) && cells[i].y <= under.last.y; i++ {
			if c := cells[i]; c.x >= under.first.x && c.x <= under.last.x && g.grid.touches(f.Geometry, c) {
				contents[i] = append(contents[i], f)
			}
		}
	}
	for i, c := range cells {
		g.store(c, parcel{g.lacking, contents[i]})
	}
}

// store adds the types that were cached before. The parcel then expires with those.
func (g *gathering) store(c cell, p parcel) {
	ttl := g.ttl
	old, ok := g.partial[c]
	if left := old.expires - g.node.loop.Now(); ok && left > time.Second && !p.types.covers(old.types) && len(p.types)+len(old.types) <= maxTypes {
		kept := slices.DeleteFunc(old.features, func(f Feature) bool { return p.types.has(f.Type) })
		p, ttl = parcel{p.types.union(old.types), append(p.features, kept...)}, min(ttl, left)
	}
	if g.room <= 0 {
		return
	}
	value := p.encode()
	g.room -= int64(len(value) + parcelOverhead)
	g.node.placement.put(g.address(c), value, ttl)
}
