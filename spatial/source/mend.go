package source

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/clip"
	"github.com/paulmach/orb/project"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/spatial"
	"github.com/cellcache/cellcache/spatial/internal/members"
)

// rounding is how far past the edge of the world, in degrees, a coordinate is
// taken to be on it. That is 11 m, and a few steps of a 32-bit float.
const rounding = 1e-4

var (
	wholeWorld = orb.Bound{Min: orb.Point{-180, -90}, Max: orb.Point{180, 90}}
	// plausible holds what may be degrees: up to a turn past 180°, and a little past the poles.
	plausible = orb.Bound{Min: orb.Point{-540, -100}, Max: orb.Point{540, 100}}
)

func isGeometry(kind string) bool {
	return slices.Contains([]string{"point", "linestring", "polygon", "geometrycollection"}, strings.TrimPrefix(strings.ToLower(kind), "multi"))
}

// A mender is told of each fault that is mended.
type mender func(mending)

// readFeature reads a feature, or a geometry as one. Unless its geometry is nil, it lacks at most an id to be served.
func readFeature(value json.RawMessage, mended mender) (f spatial.Feature, err error) {
	if f.UnmarshalJSON(value) != nil || f.Geometry != nil && checkUnnamed(f) != nil {
		if f, err = mended.feature(value); err != nil {
			return f, err
		}
	}
	if f.Geometry != nil && len(value) > clustercache.MaxValue/4 { // a position takes 6 bytes of text or more, and 16 on the air at most
		f.Geometry = mended.fit(f)
	}
	return f, nil
}

func checkUnnamed(f spatial.Feature) error {
	f.ID = cmp.Or(f.ID, madeUp)
	return f.Check()
}

// withMember reads a feature that has one member.
func withMember(name string, value json.RawMessage) (f spatial.Feature, err error) {
	if value != nil {
		err = f.UnmarshalJSON(fmt.Appendf(nil, `{"type":"Feature",%q:%s}`, name, value))
	}
	return f, err
}

// feature reads each member by itself, so that only a fault in the geometry loses the feature.
func (mended mender) feature(value json.RawMessage) (spatial.Feature, error) {
	var in members.Object
	if json.Unmarshal(value, &in) != nil {
		return spatial.Feature{}, errors.New("it is not an object")
	}
	geometry := in.Get("geometry")
	if geometry == nil && in.Get("features") != nil {
		return spatial.Feature{}, errors.New("it is a whole FeatureCollection; merge the files with ogrmerge")
	} else if geometry == nil && isGeometry(in.Text("type")) {
		geometry = value
	}
	placed, err := withMember("geometry", geometry)
	if err != nil || placed.Geometry == nil {
		return spatial.Feature{}, err
	}
	f, err := withMember("id", in.Get("id"))
	if f.Geometry = (orb.Point{}); err != nil || checkUnnamed(f) != nil {
		mended(oddID)
		f = spatial.Feature{Geometry: f.Geometry}
	}
	described, err := withMember("properties", in.Get("properties"))
	if err != nil {
		mended(oddMembers)
	}
	if f.Properties, f.Type = described.Properties, described.Type; checkUnnamed(f) != nil {
		mended(longType)
		f.Type = ""
	}
	if f.Geometry = mended.geometry(placed.Geometry); f.Geometry == nil {
		return f, nil
	}
	if err = checkUnnamed(f); err != nil && plausible.Union(f.Geometry.Bound()) != plausible {
		err = fmt.Errorf("%w; convert projected coordinates with ogr2ogr -s_srs EPSG:CODE -t_srs EPSG:4326", err)
	}
	return f, err
}

// geometry returns nil for one that is empty. It leaves coordinates that cannot be degrees as they are.
func (mended mender) geometry(g orb.Geometry) orb.Geometry {
	switch g := g.(type) {
	case orb.Point:
		return mended.point(g)
	case orb.MultiPoint:
		for i, p := range g {
			g[i] = mended.point(p)
		}
		return unlessEmpty(g, len(g))
	case orb.LineString:
		lines := mended.line(g)
		if len(lines) == 1 {
			return lines[0]
		}
		return unlessEmpty(lines, len(lines))
	case orb.MultiLineString:
		var lines orb.MultiLineString
		for _, line := range g {
			lines = append(lines, mended.line(line)...)
		}
		return unlessEmpty(lines, len(lines))
	case orb.Polygon:
		polygons := mended.polygon(g)
		if len(polygons) == 1 {
			return polygons[0]
		}
		return unlessEmpty(polygons, len(polygons))
	case orb.MultiPolygon:
		var polygons orb.MultiPolygon
		for _, polygon := range g {
			polygons = append(polygons, mended.polygon(polygon)...)
		}
		return unlessEmpty(polygons, len(polygons))
	case orb.Collection:
		var parts orb.Collection
		for _, part := range g {
			if part = mended.geometry(part); part != nil {
				parts = append(parts, part)
			}
		}
		return unlessEmpty(parts, len(parts))
	}
	return g
}

func unlessEmpty(g orb.Geometry, parts int) orb.Geometry {
	if parts == 0 {
		return nil
	}
	return g
}

// onEdge moves a point that is past the world's edge by no more than rounding onto it.
func (mended mender) onEdge(p orb.Point) orb.Point {
	for axis, edge := range wholeWorld.Max {
		if past := math.Abs(p[axis]) - edge; past > 0 && past <= rounding {
			mended(pastTheEdge)
			p[axis] = math.Copysign(edge, p[axis])
		}
	}
	return p
}

func (mended mender) point(p orb.Point) orb.Point {
	if p = mended.onEdge(p); math.Abs(p.Lon()) > 180 && plausible.Contains(p) {
		mended(pastTheWorld)
		p[0] = math.Remainder(p[0], 360)
	}
	return p
}

func (mended mender) line(line orb.LineString) (lines orb.MultiLineString) {
	switch len(line) {
	case 0:
		mended(emptyPart)
		return nil
	case 1:
		mended(shortPath)
		line = append(line, line[0])
	}
	line = project.LineString(line, mended.onEdge)
	for _, turn := range mended.turns(line.Bound()) {
		lines = append(lines, clip.LineString(wholeWorld, project.LineString(line.Clone(), turn))...)
	}
	if lines == nil {
		return orb.MultiLineString{line}
	}
	return lines
}

func (mended mender) polygon(rings orb.Polygon) (polygons orb.MultiPolygon) {
	if rings = mended.rings(project.Polygon(rings, mended.onEdge)); rings == nil {
		return nil
	}
	bound := rings.Bound()
	for _, hole := range rings[1:] { // which a faulty polygon does not enclose
		bound = bound.Union(hole.Bound())
	}
	for _, turn := range mended.turns(bound) {
		if part := quietly.rings(clip.Polygon(wholeWorld, project.Polygon(rings.Clone(), turn))); part != nil {
			polygons = append(polygons, part)
		}
	}
	if polygons == nil {
		return orb.MultiPolygon{rings}
	}
	return polygons
}

var quietly mender = func(mending) {}

// rings closes each, and returns nil if the outer one is empty.
func (mended mender) rings(rings orb.Polygon) (closed orb.Polygon) {
	if len(rings) == 0 || len(rings[0]) == 0 {
		mended(emptyPart)
		return nil
	}
	for _, ring := range rings {
		if len(ring) == 0 {
			mended(emptyPart)
			continue
		}
		if ring[0] != ring[len(ring)-1] {
			mended(openRing)
			ring = append(ring, ring[0])
		}
		for len(ring) < 4 {
			mended(shortPath)
			ring = append(ring, ring[0])
		}
		closed = append(closed, ring)
	}
	return closed
}

// turns returns the shifts by whole turns that each bring a part of a box into
// the world. It returns none for a box that is within the world, or cannot be in degrees.
func (mended mender) turns(b orb.Bound) (turns []orb.Projection) {
	if wholeWorld.Union(b) == wholeWorld || plausible.Union(b) != plausible {
		return nil
	}
	mended(pastTheWorld)
	for _, shift := range []float64{0, -360, 360} {
		if west, east := b.Left()+shift, b.Right()+shift; west < 180 && east > -180 {
			turns = append(turns, func(p orb.Point) orb.Point { return orb.Point{p[0] + shift, p[1]} })
		}
	}
	return turns
}

// fit halves the size of a feature that would not fit a reply, since a coordinate
// of seven decimals takes four bytes on the air, and any other eight.
func (mended mender) fit(f spatial.Feature) orb.Geometry {
	points, changed := 0, false
	short := project.Geometry(orb.Clone(f.Geometry), func(p orb.Point) orb.Point {
		q := orb.Point{math.Round(p[0]*1e7) / 1e7, math.Round(p[1]*1e7) / 1e7}
		points, changed = points+1, changed || q != p
		return q
	})
	room := clustercache.MaxValue - len(f.ID) - len(f.Type) - len(f.Properties)
	switch {
	case points*8 > room:
		mended(tooLarge)
	case points*(16+1) > room && changed: // the further byte is for the counts of rings and lines
		mended(rounded)
		return short
	}
	return f.Geometry
}
