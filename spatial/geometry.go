package spatial

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geo"
	"github.com/paulmach/orb/planar"
)

// metresPerDegree is along a meridian.
const metresPerDegree = orb.EarthRadius * math.Pi / 180

var (
	world      = orb.Bound{Min: orb.Point{-180, -90}, Max: orb.Point{180, 90}}
	errNesting = fmt.Errorf("its geometry collections are nested over %d deep", maxNesting)
)

func checkPoint(p orb.Point) error {
	if !(math.Abs(p.Lon()) <= 180 && math.Abs(p.Lat()) <= 90) {
		return fmt.Errorf("%v,%v is not a longitude from -180 to 180 and a latitude from -90 to 90", p.Lon(), p.Lat())
	}
	return nil
}

func checkRing(r orb.Ring) error {
	if len(r) < 4 || r[0] != r[len(r)-1] {
		return errors.New("a ring needs four positions or more, and must end where it starts")
	}
	return checkAll(r, checkPoint)
}

func checkLine(l orb.LineString) error {
	if len(l) < 2 {
		return errors.New("a line needs two positions or more")
	}
	return checkAll(l, checkPoint)
}

func checkPolygon(p orb.Polygon) error { return checkAll(p, checkRing) }

func checkAll[Part any](parts []Part, check func(Part) error) error {
	if len(parts) == 0 {
		return errors.New("a part of the geometry is empty")
	}
	for _, part := range parts {
		if err := check(part); err != nil {
			return err
		}
	}
	return nil
}

// checkGeometry passes the seven types of GeoJSON. The rest of this file relies on it.
func checkGeometry(g orb.Geometry, depth int) error {
	switch g := g.(type) {
	case orb.Point:
		return checkPoint(g)
	case orb.MultiPoint:
		return checkAll(g, checkPoint)
	case orb.LineString:
		return checkLine(g)
	case orb.MultiLineString:
		return checkAll(g, checkLine)
	case orb.Polygon:
		return checkPolygon(g)
	case orb.MultiPolygon:
		return checkAll(g, checkPolygon)
	case orb.Collection:
		if depth >= maxNesting {
			return errNesting
		}
		return checkAll(g, func(part orb.Geometry) error { return checkGeometry(part, depth+1) })
	}
	return errors.New("its geometry is none of GeoJSON's")
}

// anyEdge reports whether test holds for an edge of g. A point is an edge of no length.
func anyEdge(g orb.Geometry, test func(a, b orb.Point) bool) bool {
	if p, ok := g.(orb.Point); ok { // most features, for which a line would be allocated
		return test(p, p)
	}
	return anyLine(g, func(line orb.LineString) bool {
		for i := 1; i < len(line); i++ {
			if test(line[i-1], line[i]) {
				return true
			}
		}
		return false
	})
}

// anyLine reports whether test holds for a line or ring of g. A point is a line of no length.
func anyLine(g orb.Geometry, test func(orb.LineString) bool) bool {
	switch g := g.(type) {
	case orb.Point:
		return test(orb.LineString{g, g})
	case orb.LineString:
		return test(g)
	case orb.Ring:
		return test(orb.LineString(g))
	case orb.MultiPoint:
		return anyLineOf(g, test)
	case orb.MultiLineString:
		return anyLineOf(g, test)
	case orb.Polygon:
		return anyLineOf(g, test)
	case orb.MultiPolygon:
		return anyLineOf(g, test)
	case orb.Collection:
		return anyLineOf(g, test)
	}
	return false
}

func anyLineOf[Part orb.Geometry](parts []Part, test func(orb.LineString) bool) bool {
	return slices.ContainsFunc(parts, func(part Part) bool { return anyLine(part, test) })
}

// encloses reports whether p is inside an area of g. On an edge it may say either.
func encloses(g orb.Geometry, p orb.Point) bool {
	switch g := g.(type) {
	case orb.Polygon:
		return planar.PolygonContains(g, p)
	case orb.MultiPolygon:
		return planar.MultiPolygonContains(g, p)
	case orb.Collection:
		return slices.ContainsFunc(g, func(part orb.Geometry) bool { return encloses(part, p) })
	}
	return false
}

// side is positive if p is left of the line from a to b, and zero if it is on it.
// The conversions forbid fused multiplication, which differs between CPUs.
func side(a, b, p orb.Point) float64 {
	return float64((b[0]-a[0])*(p[1]-a[1])) - float64((b[1]-a[1])*(p[0]-a[0]))
}

// straddle reports whether p and q are not strictly on one side of the line from a to b.
func straddle(a, b, p, q orb.Point) bool {
	s, t := side(a, b, p), side(a, b, q)
	return min(s, t) <= 0 && max(s, t) >= 0
}

func edgeBound(a, b orb.Point) orb.Bound { return a.Bound().Extend(b) }

// touchesBox reports whether g and the box have a point in common, borders included.
func touchesBox(g orb.Geometry, box orb.Bound) bool {
	return anyEdge(g, func(a, b orb.Point) bool {
		return box.Intersects(edgeBound(a, b)) && (straddle(a, b, box.Min, box.Max) || straddle(a, b, box.LeftTop(), box.RightBottom()))
	}) || encloses(g, box.Min)
}

// Distance is the way from p to the nearest point of g, in metres on the
// sphere. On an edge, that point is chosen in the plane that is true to scale at p.
func Distance(p orb.Point, g orb.Geometry) float64 {
	if encloses(g, p) {
		return 0
	}
	nearest, scale := math.Inf(1), math.Cos(p.Lat()*math.Pi/180)
	anyEdge(g, func(a, b orb.Point) bool {
		east := math.Remainder(p[0]-(a[0]+b[0])/2, 360) + (b[0]-a[0])/2 // of a, the short way round
		dx, dy, along := (b[0]-a[0])*scale, b[1]-a[1], 0.0
		if length := dx*dx + dy*dy; length > 0 {
			along = min(max((east*scale*dx+(p[1]-a[1])*dy)/length, 0), 1)
		}
		nearest = min(nearest, haversine(p, orb.Point{a[0] + along*(b[0]-a[0]), a[1] + along*dy}))
		return false
	})
	return nearest
}

// haversine is also defined at the antipode, where rounding takes orb's out of its domain.
func haversine(p, q orb.Point) float64 {
	if d := geo.DistanceHaversine(p, q); !math.IsNaN(d) {
		return d
	}
	return 180 * metresPerDegree
}
