package spatial

import (
	"math"
	"slices"

	"github.com/paulmach/orb"
)

// A window is the part of the map that a query asks for: its boxes, or its
// polygons if it has any. No box crosses the antimeridian.
type window struct {
	boxes    []orb.Bound // with polygons, their bounds
	polygons orb.MultiPolygon
	fences   []*fence // of the polygons
	corners  int      // of all polygons
}

// boxWindow takes a box whose west edge may be east of its east edge.
func boxWindow(b orb.Bound) window {
	if b.Left() <= b.Right() {
		return window{boxes: []orb.Bound{b}}
	}
	return window{boxes: []orb.Bound{
		{Min: b.Min, Max: orb.Point{180, b.Top()}},
		{Min: orb.Point{-180, b.Bottom()}, Max: b.Max},
	}}
}

func polygonWindow(polygons orb.MultiPolygon) window {
	w := window{polygons: polygons}
	for _, p := range polygons {
		w.boxes, w.fences = append(w.boxes, p.Bound()), append(w.fences, newFence(p))
		for _, ring := range p {
			w.corners += len(ring)
		}
	}
	return w
}

// circleWindow holds all that is within a distance of p, in metres.
func circleWindow(p orb.Point, radius float64) window {
	degrees := radius/metresPerDegree + slack
	b := orb.Bound{Min: orb.Point{-180, max(p.Lat()-degrees, -90)}, Max: orb.Point{180, min(p.Lat()+degrees, 90)}}
	if math.Abs(p.Lat())+degrees < 90 { // or else it holds a pole, and every longitude
		const radian = math.Pi / 180
		half := math.Asin(min(math.Sin(degrees*radian)/math.Cos(p.Lat()*radian), 1)) / radian
		b.Min[0], b.Max[0] = math.Remainder(p.Lon()-half, 360), math.Remainder(p.Lon()+half, 360)
	}
	return boxWindow(b)
}

func (w window) touches(g orb.Geometry) bool { return w.firstTouched(g) >= 0 }

// firstTouched returns the first part of the window that g touches, or -1.
func (w window) firstTouched(g orb.Geometry) int {
	if w.polygons != nil {
		return slices.IndexFunc(w.fences, func(f *fence) bool { return f.touches(g) })
	}
	return slices.IndexFunc(w.boxes, func(b orb.Bound) bool { return touchesBox(g, b) })
}

// holds reports whether one of the boxes holds all of b.
func (w window) holds(b orb.Bound) bool {
	return slices.ContainsFunc(w.boxes, func(box orb.Bound) bool { return box.Contains(b.Min) && box.Contains(b.Max) })
}

// overlap returns what two boxes have in common.
func overlap(a, b orb.Bound) (common orb.Bound, ok bool) {
	return orb.Bound{
		Min: orb.Point{max(a.Left(), b.Left()), max(a.Bottom(), b.Bottom())},
		Max: orb.Point{min(a.Right(), b.Right()), min(a.Top(), b.Top())},
	}, a.Intersects(b)
}
