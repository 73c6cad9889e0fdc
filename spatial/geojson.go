package spatial

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/spatial/internal/members"
)

// geometryJSON writes a GeoJSON geometry. Package orb/geojson would link a BSON
// library into the daemon, and reads a position that is cut short as zeros.
type geometryJSON struct {
	Type        string          `json:"type"`
	Coordinates json.RawMessage `json:"coordinates,omitempty"`
	Geometries  []*geometryJSON `json:"geometries,omitempty"`
}

func toGeometryJSON(g orb.Geometry) (out *geometryJSON, err error) {
	out = &geometryJSON{Type: g.GeoJSONType()}
	parts, nested := g.(orb.Collection)
	if !nested {
		out.Coordinates, err = json.Marshal(g)
		return out, err
	}
	out.Geometries, err = convert(parts, toGeometryJSON)
	return out, err
}

// ParsePolygon reads a window from GeoJSON: a Polygon, a MultiPolygon, or a
// Feature or FeatureCollection of those.
func ParsePolygon(text []byte) (window orb.MultiPolygon, err error) {
	parts, err := geometriesIn(text)
	if err != nil {
		return nil, fmt.Errorf("%w: the polygon is not GeoJSON: %w", ErrBadQuery, err)
	}
	for _, part := range parts {
		g, err := readGeoJSON(part, 0)
		if err != nil {
			return nil, fmt.Errorf("%w: the polygon: %w", ErrBadQuery, err)
		}
		switch g := g.(type) {
		case orb.Polygon:
			window = append(window, g)
		case orb.MultiPolygon:
			window = append(window, g...)
		default:
			return nil, fmt.Errorf("%w: the window must be a Polygon or a MultiPolygon, and not empty", ErrBadQuery)
		}
	}
	return window, nil
}

// geometriesIn takes a geometry, a Feature or a FeatureCollection.
func geometriesIn(text []byte) ([]json.RawMessage, error) {
	var (
		in       members.Object
		features []members.Object
	)
	if err := json.Unmarshal(text, &in); err != nil {
		return nil, plain("it", err)
	} else if g := in.Get("geometry"); !isNull(g) {
		return []json.RawMessage{g}, nil
	}
	if list := in.Get("features"); list != nil {
		if err := json.Unmarshal(list, &features); err != nil {
			return nil, plain("features", err)
		}
	}
	if len(features) == 0 {
		return []json.RawMessage{text}, nil
	}
	return convert(features, func(f members.Object) (json.RawMessage, error) { return f.Get("geometry"), nil })
}

// readGeoJSON returns nil for a geometry that is absent or empty, as RFC 7946 allows.
func readGeoJSON(text json.RawMessage, depth int) (orb.Geometry, error) {
	if isNull(text) {
		return nil, nil
	}
	var g members.Object
	if err := json.Unmarshal(text, &g); err != nil {
		return nil, plain("geometry", err)
	}
	kind := strings.ToLower(g.Text("type"))
	if kind == "geometrycollection" {
		return readParts(g.Get("geometries"), depth)
	} else if isEmpty(g.Get("coordinates")) {
		return nil, nil
	}
	switch kind {
	case "point":
		return coordinates(g, toPoint)
	case "multipoint":
		return coordinates(g, toPoints[orb.MultiPoint])
	case "linestring":
		return coordinates(g, toPoints[orb.LineString])
	case "multilinestring":
		return coordinates(g, func(lines [][]position) (orb.MultiLineString, error) { return convert(lines, toPoints[orb.LineString]) })
	case "polygon":
		return coordinates(g, toPolygon)
	case "multipolygon":
		return coordinates(g, func(polygons [][][]position) (orb.MultiPolygon, error) { return convert(polygons, toPolygon) })
	}
	return nil, fmt.Errorf("%.40q is no type of geometry", g.Text("type"))
}

func readParts(list json.RawMessage, depth int) (orb.Geometry, error) {
	var texts []json.RawMessage
	if err := json.Unmarshal(list, &texts); list != nil && err != nil {
		return nil, plain("geometries", err)
	} else if len(texts) > 0 && depth >= maxNesting {
		return nil, errNesting
	}
	parts, err := convert(texts, func(part json.RawMessage) (orb.Geometry, error) { return readGeoJSON(part, depth+1) })
	if parts = slices.DeleteFunc(parts, func(part orb.Geometry) bool { return part == nil }); len(parts) == 0 {
		return nil, err
	}
	return orb.Collection(parts), err
}

func isEmpty(coordinates json.RawMessage) bool {
	return string(coordinates) == "null" || string(bytes.TrimLeft(coordinates, "[ \t\r\n")) == "]"
}

// A position has pointers, so that a null is not taken for zero.
type position []*float64

func coordinates[JSON any, G orb.Geometry](g members.Object, to func(JSON) (G, error)) (orb.Geometry, error) {
	var nested JSON
	if json.Unmarshal(g.Get("coordinates"), &nested) != nil {
		return nil, fmt.Errorf("its coordinates are not those of a %s", g.Text("type"))
	}
	return to(nested)
}

func toPoint(p position) (orb.Point, error) {
	if len(p) < 2 || p[0] == nil || p[1] == nil {
		return orb.Point{}, errors.New("a position needs a longitude and a latitude")
	}
	return orb.Point{*p[0], *p[1]}, nil
}

func toPoints[Points ~[]orb.Point](positions []position) (Points, error) {
	return convert(positions, toPoint)
}

func toPolygon(rings [][]position) (orb.Polygon, error) { return convert(rings, toPoints[orb.Ring]) }

func convert[From, To any](list []From, to func(From) (To, error)) (out []To, err error) {
	out = make([]To, len(list))
	for i, item := range list {
		if out[i], err = to(item); err != nil {
			return nil, err
		}
	}
	return out, nil
}
