package spatial

import (
	"slices"
	"time"
)

// A gathering turns cells into features: first from the parcels that are cached,
// and then from the source, whose features it leaves to the cache as new parcels.
type gathering struct {
	*errand
	parcels placement
	pooled  *selection // what to order from a pool; nil unless clusters divide the collection
	types   typeSet
	take    func(r *record, cached bool) // gets each feature of the types once

	visited map[cell]bool
	taken   map[string]bool // by id
	large   largeFeatures
	expires time.Duration // when the first of its parcels does
	room    int64         // bytes of new parcels that may still be written
}

func (e *errand) newGathering(types typeSet, take func(r *record, cached bool)) *gathering {
	return &gathering{
		errand: e, parcels: e.node.placement, types: types, take: take, visited: map[cell]bool{}, taken: map[string]bool{}, large: largeFeatures{},
		expires: e.node.loop.Now() + e.ttl, room: e.node.evictor.limit().bytes / 2,
	}
}

// A heldParcel was found in the cache. It keeps its features only if it lacks types.
type heldParcel struct {
	parcel
	expires time.Duration
}

// A remainder is what the cache lacks of some cells.
type remainder struct {
	cells   []cell
	types   typeSet // that any of them lacks
	partial map[cell]heldParcel
}

// gather takes the features of sorted cells, but for cells that it has visited
// before. What it cannot get is then in missing.
func (g *gathering) gather(cells []cell, then func()) {
	var fresh []cell
	for _, c := range cells {
		if !g.visited[c] {
			fresh, g.visited[c] = append(fresh, c), true
		}
	}
	done := func(lacking []cell) {
		for _, b := range blocks(lacking) {
			g.miss(g.cause, g.grid.bound(b, 0))
		}
		then()
	}
	if g.pooled != nil {
		g.fromPool(*g.pooled, fresh, done)
	} else {
		g.fromParcels(fresh, maxWaits, done)
	}
}

// fromParcels gives then the sorted cells that neither the cache nor the source
// has given. It waits so many times for parcels that another query is fetching.
func (g *gathering) fromParcels(cells []cell, waits int, then func(lacking []cell)) {
	var addresses []address
	for _, c := range cells {
		addresses = append(addresses, g.address(c))
	}
	began := g.node.loop.Now()
	held, partialRoom := map[cell]heldParcel{}, maxGathered
	g.lookUp(addresses, func(a address, p heldParcel, next func()) {
		g.each(len(p.records), func(i int) { g.emit(p.records[i], true) }, func() {
			g.expires = min(g.expires, p.expires)
			if p.types.covers(g.types) {
				p.records = nil
				held[a.cell] = p
			} else if partialRoom -= p.size(); partialRoom >= 0 {
				held[a.cell] = p
			}
			next()
		})
	}, func() {
		g.followReferences(addresses, held, func() {
			rest := g.remainderOf(addresses, held)
			g.recallLarge(rest, func() { g.fetchOnce(rest, began, waits, then) })
		})
	})
}

func (g *gathering) emit(r *record, cached bool) {
	if g.types.has(r.Type) && !g.taken[r.ID] && g.hold(r) {
		g.taken[r.ID] = true
		g.take(r, cached)
	}
}

// lookUp asks the placement for a few addresses at a time. It gives what it finds to found, which must call next.
func (g *gathering) lookUp(addresses []address, found func(a address, p heldParcel, next func()), then func()) {
	var (
		waiting int
		asking  bool
		resume  func()
	)
	ask := func() {
		a, next := addresses[0], func() { waiting--; resume() }
		addresses, waiting = addresses[1:], waiting+1
		g.spend(cacheWork)
		g.node.evictor.asked(a)
		g.parcels.get(a, func(value []byte, ttl time.Duration) {
			expires := g.node.loop.Now() + ttl
			g.decodeParcel(value, func(p parcel, err error) {
				if err != nil {
					next()
				} else {
					found(a, heldParcel{p, expires}, next)
				}
			})
		})
	}
	resume = func() {
		if !asking {
			asking = true
			g.while(func() bool { return waiting < parallelLookup && len(addresses) > 0 }, ask, func() {
				if asking = false; waiting == 0 {
					then()
				}
			})
		}
	}
	resume()
}

func (g *gathering) remainderOf(addresses []address, held map[cell]heldParcel) remainder {
	rest := remainder{partial: held}
	for _, a := range addresses {
		lacking := g.types
		if p, ok := held[a.cell]; ok && p.types.covers(lacking) {
			g.node.counters.ParcelHits++
			continue
		} else if ok {
			lacking = lacking.minus(p.types)
		}
		g.node.counters.ParcelMisses++
		if rest.cells != nil && !slices.Equal(lacking, rest.types) {
			lacking = lacking.union(rest.types)
		}
		rest.cells, rest.types = append(rest.cells, a.cell), lacking
	}
	return rest
}

// fetch asks for one lot of cells after the other, and halves a lot whose
// features do not fit a reply. A single cell then comes in pages. Once the source has failed it is left alone.
func (g *gathering) fetch(rest remainder, lots [][]cell, then func(lacking []cell)) {
	if len(lots) == 0 || len(lots[0]) == 0 || g.cause != nil {
		then(slices.Concat(lots...))
		return
	}
	cells, q := lots[0], request{selection: selection{types: rest.types}}
	for _, b := range fewBlocks(cells, maxRectangles) {
		q.window.boxes = append(q.window.boxes, g.grid.bound(b, 2*slack))
	}
	got := func(records []*record, err error) {
		if err != nil {
			g.cause = err
			g.fetch(rest, lots, then)
		} else {
			g.fetched(rest, cells, records, func() { g.fetch(rest, lots[1:], then) })
		}
	}
	q.known = g.large.under(q.window.boxes)
	g.call(q, func(m reply, err error) {
		switch half := len(cells) / 2; {
		case err != nil:
			got(nil, err)
		case m.outcome == outcomeAll:
			got(g.large.restore(m))
		case half > 0:
			g.fetch(rest, slices.Replace(lots, 0, 1, cells[:half], cells[half:]), then)
		default:
			before := g.bytes
			q.known, q.limit = nil, maxOffset // more than an errand may hold
			g.page(q, nil, func(records []*record, _ bool, err error) {
				g.bytes = before // they count once they are taken
				got(records, err)
			})
		}
	})
}

// fetched makes the parcels of sorted cells from all the lacking features that touch them.
func (g *gathering) fetched(rest remainder, cells []cell, records []*record, then func()) {
	parcels := make([]parcel, len(cells))
	g.each(len(records), func(i int) {
		r := records[i]
		g.cellsOf(r, cells, func(touched []int, spread bool) {
			if len(touched) == 0 {
				return
			}
			if spread && len(r.encoded) >= minLarge {
				ref := g.storeLarge(r)
				for _, i := range touched {
					parcels[i].references = append(parcels[i].references, ref)
				}
			} else {
				for _, i := range touched {
					parcels[i].records = append(parcels[i].records, r)
				}
			}
			g.emit(r, false)
		})
	}, func() {
		g.each(len(cells), func(i int) {
			parcels[i].types = rest.types
			p, ttl := g.merge(parcels[i], rest.partial[cells[i]])
			g.store(g.address(cells[i]), p, ttl)
		}, then)
	})
}

// cellsOf gives then the indices of the sorted cells that a feature touches, and whether it may touch several of the grid.
func (g *gathering) cellsOf(r *record, cells []cell, then func(touched []int, spread bool)) {
	under := g.grid.blockUnder(r.Geometry.Bound().Pad(2 * slack))
	from, _ := slices.BinarySearchFunc(cells, under.first, compareCells)
	to, _ := slices.BinarySearchFunc(cells, cell{under.last.x + 1, under.last.y}, compareCells)
	var touched []int
	g.spend(len(r.encoded))
	g.each(to-from, func(i int) {
		if c := cells[from+i]; under.has(c) {
			if g.spend(len(r.encoded) / scanSpeed); g.grid.touches(r.Geometry, c) {
				touched = append(touched, from+i)
			}
		}
	}, func() { then(touched, under.size() > 1) })
}

// merge adds the types that were cached before, if any. The parcel then expires with those.
func (g *gathering) merge(p parcel, old heldParcel) (_ parcel, ttl time.Duration) {
	left := old.expires - g.node.loop.Now()
	if left <= time.Second || p.types.covers(old.types) || len(p.types)+len(old.types) > maxTypes {
		return p, g.ttl
	}
	return parcel{
		p.types.union(old.types),
		append(p.records, slices.DeleteFunc(old.records, func(r *record) bool { return p.types.has(r.Type) })...),
		append(p.references, slices.DeleteFunc(old.references, func(r reference) bool { return p.types.has(r.kind) })...),
	}, min(g.ttl, left)
}

func (g *gathering) store(a address, p parcel, ttl time.Duration) {
	if g.room <= 0 || p.size() > maxUnpacked {
		return
	}
	g.encodeParcel(p, func(value []byte) {
		g.spend(cacheWork + len(value)/scanSpeed)
		g.room -= int64(len(value) + parcelOverhead)
		g.parcels.put(a, value, ttl)
	})
}
