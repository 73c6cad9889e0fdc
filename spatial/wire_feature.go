package spatial

import (
	"math"
	"slices"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/pubsub"
)

// The kinds of geometry, numbered as in WKB.
const (
	kindPoint uint8 = iota + 1
	kindLine
	kindPolygon
	kindMultiPoint
	kindMultiLine
	kindMultiPolygon
	kindCollection
)

// The flags of a feature.
const (
	flagNumbered uint8 = 1 << iota
	flagWide           // its coordinates are floats
)

// fixedPoint is the units in a degree. Most data has seven decimals at most, and
// then takes four bytes a coordinate. Other data takes eight, so nothing is rounded.
const fixedPoint = 1e7

func toFixed(x float64) int32   { return int32(math.Round(x * fixedPoint)) }
func fromFixed(n int32) float64 { return float64(n) / fixedPoint }

func appendFeature(b []byte, f Feature) []byte {
	inexact := func(p orb.Point) bool { return p != orb.Point{fromFixed(toFixed(p[0])), fromFixed(toFixed(p[1]))} }
	wide := anyEdge(f.Geometry, func(p, q orb.Point) bool { return inexact(p) || inexact(q) })
	b = append(b, wire.Flag(f.numbered, flagNumbered)|wire.Flag(wide, flagWide))
	b = wire.Bytes(wire.Bytes(wire.Bytes(b, f.ID), f.Type), []byte(f.Properties))
	return precision(wide).appendGeometry(b, f.Geometry)
}

func readFeature(r *wire.Reader) (f Feature) {
	flags := r.U8()
	f.ID, f.Type, f.numbered = string(r.Bytes(maxID)), string(r.Bytes(maxType)), flags&flagNumbered != 0
	if properties := r.Bytes(pubsub.MaxBody); len(properties) > 0 {
		f.Properties = properties
	}
	f.Geometry = precision(flags&flagWide != 0).readGeometry(r, 0)
	r.Require(f.Check() == nil && (!f.numbered || isNumber(f.ID)))
	return f
}

// A precision is true for floats, and false for fixed point.
type precision bool

const floats precision = true

func (wide precision) appendPoint(b []byte, p orb.Point) []byte {
	if wide {
		return wire.U64(wire.U64(b, math.Float64bits(p[0])), math.Float64bits(p[1]))
	}
	return wire.U32(wire.U32(b, uint32(toFixed(p[0]))), uint32(toFixed(p[1])))
}

func (wide precision) readPoint(r *wire.Reader) orb.Point {
	if wide {
		return orb.Point{math.Float64frombits(r.U64()), math.Float64frombits(r.U64())}
	}
	return orb.Point{fromFixed(int32(r.U32())), fromFixed(int32(r.U32()))}
}

func (wide precision) appendLine(b []byte, l orb.LineString) []byte {
	return appendList(b, l, wide.appendPoint)
}

// readLine allocates once, since a line may have a hundred thousand points.
func (wide precision) readLine(r *wire.Reader) (line orb.LineString) {
	size := 8
	if wide {
		size = 16
	}
	points := r.Take(size * r.Int(pubsub.MaxBody))
	line = slices.Grow(line, len(points)/size)
	for in := wire.NewReader(points); in.More(); {
		line = append(line, wide.readPoint(&in))
	}
	return line
}

func (wide precision) appendPolygon(b []byte, p orb.Polygon) []byte {
	return appendList(b, p, func(b []byte, ring orb.Ring) []byte { return appendList(b, ring, wide.appendPoint) })
}

func (wide precision) readPolygon(r *wire.Reader) orb.Polygon {
	return readList(r, func(r *wire.Reader) orb.Ring { return orb.Ring(wide.readLine(r)) })
}

func (wide precision) appendGeometry(b []byte, g orb.Geometry) []byte {
	switch g := g.(type) {
	case orb.Point:
		return wide.appendPoint(append(b, kindPoint), g)
	case orb.LineString:
		return wide.appendLine(append(b, kindLine), g)
	case orb.Polygon:
		return wide.appendPolygon(append(b, kindPolygon), g)
	case orb.MultiPoint:
		return appendList(append(b, kindMultiPoint), g, wide.appendPoint)
	case orb.MultiLineString:
		return appendList(append(b, kindMultiLine), g, wide.appendLine)
	case orb.MultiPolygon:
		return appendList(append(b, kindMultiPolygon), g, wide.appendPolygon)
	case orb.Collection:
		return appendList(append(b, kindCollection), g, wide.appendGeometry)
	}
	return b
}

func (wide precision) readGeometry(r *wire.Reader, depth int) orb.Geometry {
	switch kind := r.U8(); {
	case kind == kindPoint:
		return wide.readPoint(r)
	case kind == kindLine:
		return wide.readLine(r)
	case kind == kindPolygon:
		return wide.readPolygon(r)
	case kind == kindMultiPoint:
		return orb.MultiPoint(wide.readLine(r))
	case kind == kindMultiLine:
		return orb.MultiLineString(readList(r, wide.readLine))
	case kind == kindMultiPolygon:
		return orb.MultiPolygon(readList(r, wide.readPolygon))
	case kind == kindCollection && depth < maxNesting:
		return orb.Collection(readList(r, func(r *wire.Reader) orb.Geometry { return wide.readGeometry(r, depth+1) }))
	}
	r.Require(false)
	return nil
}

func appendList[Item any](b []byte, items []Item, appendItem func([]byte, Item) []byte) []byte {
	b = wire.Int(b, len(items))
	for _, item := range items {
		b = appendItem(b, item)
	}
	return b
}

// readList allocates only for the items that are there, whatever the count says.
func readList[Item any](r *wire.Reader, readItem func(*wire.Reader) Item) (items []Item) {
	for left := r.Int(pubsub.MaxBody); left > 0 && r.Err() == nil; left-- {
		items = append(items, readItem(r))
	}
	return items
}
