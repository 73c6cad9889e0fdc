package spatial

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/paulmach/orb"
)

// A Query chooses features of a collection. It has at most one of Box, Polygon
// and Near. With none it pages through the source, and uses no parcels.
type Query struct {
	Collection string

	// Box chooses what touches it, borders included. If its west edge is east of
	// its east edge, it crosses the antimeridian.
	Box *orb.Bound
	// Polygon chooses what touches it.
	Polygon orb.MultiPolygon
	// Near chooses the Limit features nearest to it, by [Distance].
	Near *orb.Point

	// Types, if there are any, are the only ones wanted.
	Types []string
	// Filter compares properties in CQL2 text: name = 'BIDV' AND NOT (floors < 3 OR roof IS NULL).
	Filter string
	// ID, if it is not empty, is the only feature wanted.
	ID string

	// Offset skips features, for paging. Limit is the most to return, and zero means MaxLimit.
	Offset, Limit int
}

// A Result is the answer to a query.
type Result struct {
	// Features come each once: nearest first, or else in an order that is the same for each page.
	Features []Feature
	// More says that there are further features beyond Limit.
	More bool
	// Matched counts the features on all pages. It is -1 where that is not known.
	Matched int
	// Cached counts the Features that a cached parcel supplied.
	Cached int

	// Missing is where features may be lacking, since neither the cache nor
	// the source answered for it. Cause then says why the source did not.
	Missing []orb.Bound
	Cause   error
}

// A selection is what a query asks of each feature.
type selection struct {
	window window
	types  typeSet
	id     string
	filter string
	passes condition // the filter, parsed
}

// wants leaves the window aside.
func (s *selection) wants(f Feature) bool {
	return s.types.has(f.Type) && (s.id == "" || s.id == f.ID) && s.passes.passes(f)
}

// compile checks q and fills in its limit.
func (q *Query) compile() (s selection, err error) {
	q.Limit = cmp.Or(q.Limit, MaxLimit)
	s = selection{types: typeSetOf(q.Types), id: q.ID, filter: q.Filter}
	switch {
	case q.Limit < 0 || q.Limit > MaxLimit:
		err = fmt.Errorf("the limit is %d, and must be from 1 to %d", q.Limit, MaxLimit)
	case q.Offset < 0 || q.Offset > maxOffset:
		err = fmt.Errorf("the offset is %d, and must be from 0 to %d", q.Offset, maxOffset)
	case len(s.types) > maxTypes || slices.ContainsFunc(s.types, func(t string) bool { return len(t) > maxType }):
		err = fmt.Errorf("a query takes up to %d types of up to %d bytes", maxTypes, maxType)
	case len(q.ID) > maxID:
		err = fmt.Errorf("an id has at most %d bytes", maxID)
	default:
		if s.window, err = q.window(); err == nil {
			s.passes, err = parseFilter(q.Filter)
		}
	}
	if err != nil {
		return s, fmt.Errorf("%w: %w", ErrBadQuery, err)
	}
	return s, nil
}

func (q *Query) window() (window, error) {
	switch {
	case q.Box != nil && (q.Polygon != nil || q.Near != nil), q.Polygon != nil && q.Near != nil:
		return window{}, errors.New("give only one of a box, a polygon and a point to be near")
	case q.Box != nil && q.Box.Bottom() > q.Box.Top():
		return window{}, fmt.Errorf("the box's south edge, %v, is north of its north edge, %v", q.Box.Bottom(), q.Box.Top())
	case q.Box != nil:
		return boxWindow(*q.Box), cmp.Or(checkPoint(q.Box.Min), checkPoint(q.Box.Max))
	case q.Polygon != nil:
		if err := checkWindow(q.Polygon); err != nil {
			return window{}, err
		}
		return polygonWindow(q.Polygon), nil
	case q.Near != nil && q.Offset > 0:
		return window{}, errors.New("the nearest features come on one page, with no offset")
	case q.Near != nil:
		return window{}, checkPoint(*q.Near)
	}
	return boxWindow(world), nil
}

func checkWindow(polygons orb.MultiPolygon) error {
	edges := 0
	if anyEdge(polygons, func(_, _ orb.Point) bool { edges++; return edges > maxVertices }) {
		return fmt.Errorf("the polygon has over %d corners", maxVertices)
	}
	return checkGeometry(polygons, 0)
}

// A typeSet is sorted. The empty one stands for all types.
type typeSet []string

func typeSetOf(types []string) typeSet { return slices.Compact(slices.Sorted(slices.Values(types))) }

func (s typeSet) has(t string) bool {
	_, found := slices.BinarySearch(s, t)
	return found || len(s) == 0
}

func (s typeSet) covers(o typeSet) bool {
	return len(s) == 0 || len(o) > 0 && !slices.ContainsFunc(o, func(t string) bool { return !s.has(t) })
}

func (s typeSet) union(o typeSet) typeSet {
	if len(s) == 0 || len(o) == 0 {
		return nil
	}
	return typeSetOf(slices.Concat(s, o))
}

// minus is what to fetch for s, given o, which does not cover it.
func (s typeSet) minus(o typeSet) typeSet { return slices.DeleteFunc(slices.Clone(s), o.has) }
