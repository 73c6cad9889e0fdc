package spatial

import (
	"slices"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"
)

// pathEdges is the most edges in a path. It is the root of maxVertices, so that
// an edge is tested against as few boxes as edges.
const pathEdges = 32

// pathsOf cuts the edges of g into short lines. A point is an edge of no length.
func pathsOf(g orb.Geometry) (paths []orb.LineString) {
	anyLine(g, func(line orb.LineString) bool {
		for ; len(line) > 1; line = line[min(pathEdges, len(line)):] {
			paths = append(paths, line[:min(pathEdges+1, len(line))])
		}
		return false
	})
	return paths
}

// A fence is a polygon that many geometries are tested against.
type fence struct {
	polygon orb.Polygon
	bound   orb.Bound
	paths   []orb.LineString
	bounds  []orb.Bound // of the paths
}

func newFence(polygon orb.Polygon) *fence {
	f := &fence{polygon: polygon, bound: polygon.Bound(), paths: pathsOf(polygon)}
	for _, path := range f.paths {
		f.bounds = append(f.bounds, path.Bound())
	}
	return f
}

// touches reports whether g and the polygon have a point in common, borders included.
func (f *fence) touches(g orb.Geometry) bool {
	return slices.ContainsFunc(pathsOf(g), f.meets) || f.within(g)
}

// meets is touches for a path. One that meets no edge is wholly inside or wholly outside.
func (f *fence) meets(path orb.LineString) bool {
	bound := path.Bound()
	if !f.bound.Intersects(bound) {
		return false
	}
	for i, own := range f.paths {
		if f.bounds[i].Intersects(bound) && cross(own, path) {
			return true
		}
	}
	return planar.PolygonContains(f.polygon, path[0])
}

// within reports whether g encloses the polygon, given that no edge of g meets it.
func (f *fence) within(g orb.Geometry) bool { return encloses(g, f.polygon[0][0]) }

func cross(one, other orb.LineString) bool {
	return anyEdge(one, func(a, b orb.Point) bool {
		near := edgeBound(a, b)
		return anyEdge(other, func(p, q orb.Point) bool {
			return near.Intersects(edgeBound(p, q)) && straddle(a, b, p, q) && straddle(p, q, a, b)
		})
	})
}
