package spatial

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
)

// widen looks for the nearest features within a radius, in metres. The answer
// is certain once enough are within it, since all that is unseen lies outside.
func (s *search) widen(radius float64) {
	w := circleWindow(*s.query.Near, radius)
	if s.cacheable(w) {
		s.gather(s.grid.cover(w, s.extent), func() { s.judge(w, radius) })
		return
	}
	if s.cause != nil { // parcels are of no further help, and the source is out of reach
		s.miss(s.cause, w.boxes...)
		s.finishNearest()
		return
	}
	s.page(w, 0, MaxLimit, nil, func(matches []match, more bool) {
		if more {
			s.failed(fmt.Errorf("%w: the nearest features are so far off that the search takes in over %d; use a point closer to them", ErrBadQuery, MaxLimit))
			return
		}
		for _, m := range matches {
			s.take(m)
		}
		s.judge(w, radius)
	})
}

// judge finishes the search, or else widens it: to the k-th feature that it has
// seen, and to twice the radius at most.
func (s *search) judge(w window, radius float64) {
	kth := math.Inf(1)
	if len(s.found) >= s.query.Limit {
		kth = s.byDistance()[s.query.Limit-1].distance
	}
	if kth <= radius || w.holds(s.extent) {
		s.finishNearest()
	} else {
		s.widen(min(kth, 2*radius))
	}
}

func (s *search) finishNearest() { s.finish(s.byDistance(), false, min(len(s.found), s.query.Limit)) }

func (s *search) byDistance() []match {
	return slices.SortedFunc(maps.Values(s.found), func(a, b match) int {
		return cmp.Or(cmp.Compare(a.distance, b.distance), cmp.Compare(a.ID, b.ID))
	})
}
