package spatial

import (
	"fmt"
	"math"
)

// widen looks for the nearest features within a radius, in metres. The answer
// is certain once enough are within it, since all that is unseen lies outside.
func (s *search) widen(radius float64) {
	w := circleWindow(*s.query.Near, radius)
	judge := func() { s.judge(w, radius) }
	switch {
	case s.cacheable(w):
		s.gatherWindow(w, judge)
	case s.cause != nil: // parcels are of no further help, and the source is out of reach
		s.miss(s.cause, w.boxes...)
		s.finishNearest()
	default:
		s.askNearest(w, judge)
	}
}

// askNearest has the provider choose the nearest features of a window.
func (s *search) askNearest(w window, then func()) {
	q := request{selection: s.selection, limit: s.query.Limit, near: s.query.Near}
	q.window, s.bytes = w, 0 // the reply replaces what the search holds
	s.page(q, nil, func(records []*record, more bool, err error) {
		if more {
			s.askRelease1(q, then)
		} else {
			s.replaceMatches(w, records, err, then)
		}
	})
}

// askRelease1 gets all of a window from a provider of the first release, which cannot choose the nearest.
func (s *search) askRelease1(q request, then func()) {
	q.near, q.limit, s.bytes = nil, MaxLimit, 0
	s.page(q, nil, func(records []*record, more bool, err error) {
		if more {
			s.failed(fmt.Errorf("%w: the nearest features are so far off that the search takes in over %d; use a point closer to them, or update the provider", ErrBadQuery, MaxLimit))
		} else {
			s.replaceMatches(q.window, records, err, then)
		}
	})
}

// replaceMatches takes the provider's answer for a window that holds all earlier ones, unless it has broken off.
func (s *search) replaceMatches(w window, records []*record, err error, then func()) {
	if err != nil {
		s.miss(err, w.boxes...)
		then()
		return
	}
	cached := map[string]bool{}
	for _, m := range s.matches {
		cached[m.ID] = m.cached
	}
	s.matches = nil
	s.each(len(records), func(i int) { s.take(records[i], cached[records[i].ID]) }, then)
}

// measure is [Distance] in steps.
func (s *search) measure(m *match, then func()) {
	if encloses(m.Geometry, *s.query.Near) {
		then()
		return
	}
	paths := pathsOf(m.Geometry)
	m.distance = math.Inf(1)
	s.each(len(paths), func(i int) {
		s.spend(len(paths[i]) * stepWork)
		m.distance = min(m.distance, Distance(*s.query.Near, paths[i]))
	}, then)
}

// judge finishes the search, or else widens it: to the k-th feature that it has
// seen, and to twice the radius at most.
func (s *search) judge(w window, radius float64) {
	mergeSort(s.chores, s.matches, compareMatches, func(sorted []*match) {
		kth := math.Inf(1)
		if s.matches = sorted; len(sorted) >= s.query.Limit {
			s.matches, kth = sorted[:s.query.Limit], sorted[s.query.Limit-1].distance
		}
		if kth <= radius || w.holds(s.extent) {
			s.finishNearest()
		} else {
			s.widen(min(kth, 2*radius))
		}
	})
}

func (s *search) finishNearest() { s.finish(s.matches, false, len(s.matches)) }
