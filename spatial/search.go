package spatial

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

// A search is one running query. It chooses among the features of its errand, and orders them.
type search struct {
	*errand   // nil until the collection's description is there
	node      *Node
	query     Query
	selection selection
	deadline  time.Duration       // zero for none
	done      func(Result, error) // nil once it has ended

	revisions int        // that providers have told it of
	parcels   *gathering // nil if the provider is to answer the query itself
	matches   []*match
}

type match struct {
	Feature
	cached   bool
	distance float64 // from Query.Near
}

// compareMatches goes by id at last, so that a page does not depend on what was cached.
func compareMatches(a, b *match) int {
	return cmp.Or(cmp.Compare(a.distance, b.distance), cmp.Compare(a.ID, b.ID))
}

func (s *search) start(d description, err error) {
	if s.done != nil && !s.failed(err) {
		s.begin(d, s.node.placement != nil)
	}
}

// begin forgets all that the search has found so far.
func (s *search) begin(d description, useParcels bool) {
	s.errand, s.parcels, s.matches = s.node.newErrand(s.query.Collection, d, s.deadline, s.beginAgain), nil, nil
	if useParcels {
		s.parcels = s.newGathering(s.selection.types, s.take)
		s.parcels.pooled = s.order()
	}
	switch q, w := s.query, s.selection.window; {
	case q.Near != nil:
		s.widen(d.grid.parcelSize() / 2)
	case q.Box == nil && q.Polygon == nil, !s.cacheable(w):
		s.passThrough()
	case !s.turnPage():
		s.gatherWindow(w, s.finishWindow)
	}
}

// order is what a pool shall send of its parcels, or nil if the collection has none.
// A search for the nearest takes whole parcels, since its window grows.
func (s *search) order() *selection {
	if _, shares := s.node.placement.(askingCluster); !shares || s.placement == PlaceInCluster {
		return nil
	}
	wanted := s.selection
	if wanted.window = (window{}); s.query.Near == nil && len(s.selection.window.boxes) <= maxRectangles {
		wanted.window.boxes = s.selection.window.boxes
	}
	return &wanted
}

// beginAgain follows an errand that has stopped by itself.
func (s *search) beginAgain(err error) {
	other, revised := errors.AsType[otherRevision](err)
	switch {
	case revised && s.revisions < maxRevisions:
		// Features of two revisions never meet in a result, nor does one pass for the other in the cache.
		s.revisions++
		s.begin(other.description, s.node.placement != nil)
	case revised && s.query.Near != nil:
		s.miss(err, s.extent)
		s.finish(nil, false, -1)
	case revised:
		s.miss(err, s.selection.window.boxes...)
		s.finish(nil, false, -1)
	case errors.Is(err, errTooMuch) && s.parcels != nil && len(s.parcels.visited) > 0:
		if s.query.Near == nil {
			s.node.listings.keep(listing{key: s.listingKey(), tooMuch: true, expires: s.parcels.expires})
		}
		s.begin(s.description, false)
	default:
		s.failed(err)
	}
}

func (s *search) cacheable(w window) bool {
	return s.parcels != nil && s.grid.count(w, s.extent) <= maxCached
}

// gatherWindow gathers the cells that hold all of a window that is within the extent.
func (s *search) gatherWindow(w window, then func()) {
	var cells []cell
	s.each(len(w.boxes), func(part int) {
		box, ok := overlap(w.boxes[part], s.extent)
		if !ok {
			return
		}
		under := slices.Collect(s.grid.blockUnder(box).cells())
		s.each(len(under), func(i int) {
			if s.spend(w.corners); w.polygons == nil || s.grid.touches(w.polygons[part], under[i]) {
				cells = append(cells, under[i])
			}
		}, nil)
	}, func() {
		slices.SortFunc(cells, compareCells)
		s.parcels.gather(cells, then)
	})
}

// take adds a feature to the matches if the query wants it.
func (s *search) take(r *record, cached bool) {
	if s.spend(len(r.encoded) * (1 + len(s.selection.filter)/shortestTest)); !s.selection.wants(r.Feature) {
		return
	}
	m := &match{Feature: r.detached(), cached: cached}
	add := func() { s.matches = append(s.matches, m) }
	if s.query.Near != nil {
		s.measure(m, add)
	} else {
		s.ifTouches(s.selection.window, r, add)
	}
}

// ifTouches is [window.touches] in steps, since a polygon costs its corners times those of the feature.
func (c *chores) ifTouches(w window, r *record, then func()) {
	if w.polygons == nil {
		if w.touches(r.Geometry) {
			then()
		}
		return
	}
	paths, touches := pathsOf(r.Geometry), false
	c.each(len(w.fences), func(part int) {
		f, next := w.fences[part], 0
		c.while(func() bool { return !touches && next < len(paths) }, func() {
			c.spend(len(paths[next]) * len(f.paths) * pathEdges / scanSpeed)
			touches, next = f.meets(paths[next]), next+1
		}, func() {
			c.spend(len(r.encoded) / scanSpeed)
			touches = touches || f.within(r.Geometry)
		})
	}, func() {
		if touches {
			then()
		}
	})
}

func (s *search) finishWindow() {
	mergeSort(s.chores, s.matches, compareMatches, func(all []*match) {
		if s.missing == nil && len(all) > s.query.Offset+s.query.Limit {
			s.node.listings.keep(listing{key: s.listingKey(), matches: all, bytes: s.bytes, expires: s.parcels.expires})
		}
		s.finishPage(all)
	})
}

func (s *search) finishPage(all []*match) {
	rest := all[min(s.query.Offset, len(all)):]
	s.finish(rest, len(rest) > s.query.Limit, len(all))
}

// passThrough has the provider answer the query itself.
func (s *search) passThrough() {
	s.page(request{selection: s.selection, offset: s.query.Offset, limit: s.query.Limit}, nil, func(records []*record, more bool, err error) {
		if err != nil {
			s.miss(err, s.selection.window.boxes...)
		}
		if err != nil && records == nil && s.parcels != nil {
			s.makeDo()
			return
		}
		matched := -1
		if !more && (len(records) > 0 || s.query.Offset == 0) {
			matched = s.query.Offset + len(records)
		}
		for _, r := range records {
			s.matches = append(s.matches, &match{Feature: r.Feature})
		}
		s.finish(s.matches, more, matched)
	})
}

// makeDo answers from the parcels that this node holds, where the window is too
// wide to ask the cluster for each. All of the window counts as missing.
func (s *search) makeDo() {
	s.parcels.pooled = nil // they are here, and may be more than an order holds
	keys, w := slices.Clone(s.node.evictor.keys), s.selection.window
	var next func()
	next = func() { // a few at a time, since gather does not spread its work on the list
		var cells []cell
		s.while(func() bool { return len(keys) > 0 && len(cells) < maxCached }, func() {
			a := s.node.evictor.held[keys[0]].address
			if s.spend(rankWork + w.corners); a == s.address(a.cell) && w.touches(a.bound().ToPolygon()) {
				cells = append(cells, a.cell)
			}
			keys = keys[1:]
		}, func() {
			if s.missing = w.boxes; cells == nil {
				s.finishWindow()
			} else {
				slices.SortFunc(cells, compareCells)
				s.parcels.gather(cells, next)
			}
		})
	}
	next()
}

func (s *search) finish(matches []*match, more bool, matched int) {
	r := Result{More: more, Matched: matched, Missing: s.missing}
	matches = matches[:min(len(matches), s.query.Limit)]
	r.Features = slices.Grow(r.Features, len(matches))
	for _, m := range matches {
		if r.Features = append(r.Features, m.Feature); m.cached {
			r.Cached++
		}
	}
	c := &s.node.counters
	c.Queries, c.Features, c.CachedFeatures = c.Queries+1, c.Features+uint64(len(r.Features)), c.CachedFeatures+uint64(r.Cached)
	if r.Missing != nil {
		r.Matched, r.Cause = -1, s.cause
		c.Incomplete++
	}
	s.tell(r, nil)
}

// failed ends the search if there is an error.
func (s *search) failed(err error) bool {
	if err != nil {
		s.tell(Result{}, err)
	}
	return err != nil
}

func (s *search) tell(r Result, err error) {
	if done := s.done; done != nil {
		s.end()
		done(r, err)
	}
}

func (s *search) end() {
	if s.done == nil {
		return
	}
	s.done = nil
	s.node.running--
	if s.errand != nil {
		s.stop()
	}
}
