package report

import (
	"math"

	"github.com/cellcache/cellcache/internal/sim/trace"
)

// A mapLayer is the map of a recording as the page's script reads it. A box is
// west, south, east and north.
type mapLayer struct {
	Placement string       `json:"placement"`
	Features  [][2]float64 `json:"features"`
	// Queries are rows of a box, time, node, features, and features from the cache.
	Queries [][8]float64 `json:"queries"`
	// Boxes are those of all parcels that were ever held.
	Boxes     [][4]float64  `json:"boxes"`
	Snapshots []mapSnapshot `json:"snapshots"`
}

type mapSnapshot struct {
	At float64 `json:"at"`
	// Parcels are rows of an index into the boxes, and the number of holders.
	Parcels [][2]int `json:"parcels"`
	// Foci are rows of a place and a node.
	Foci   [][3]float64 `json:"foci"`
	Places []mapPlace   `json:"places"`
}

type mapPlace struct {
	Head       int         `json:"head"`
	Zone       *[4]float64 `json:"zone,omitempty"`
	Focus      [2]float64  `json:"focus"`
	Reach      float64     `json:"reach,omitempty"`
	Neighbours []int       `json:"neighbours,omitempty"`
}

func newMapPlace(p trace.Place) mapPlace {
	place := mapPlace{Head: p.Head, Focus: position(p.Focus), Reach: p.Reach, Neighbours: p.Neighbours}
	if p.Zone != nil {
		place.Zone = new(edges(*p.Zone))
	}
	return place
}

func edges(b trace.Box) [4]float64 {
	return [4]float64{math.Round(b.Min.X), math.Round(b.Min.Y), math.Round(b.Max.X), math.Round(b.Max.Y)}
}

func newMapLayer(m *trace.Map) *mapLayer {
	l, numbers := &mapLayer{Placement: m.Placement, Features: convert(m.Features, position), Boxes: [][4]float64{}}, map[trace.Box]int{}
	l.Queries = convert(m.Queries, func(q trace.MapQuery) [8]float64 {
		b := edges(q.Window)
		return [8]float64{b[0], b[1], b[2], b[3], seconds(q.At), float64(q.Node), float64(q.Features), float64(q.Cached)}
	})
	parcel := func(p trace.Parcel) [2]int {
		if _, known := numbers[p.Box]; !known {
			numbers[p.Box], l.Boxes = len(l.Boxes), append(l.Boxes, edges(p.Box))
		}
		return [2]int{numbers[p.Box], p.Holders}
	}
	focus := func(f trace.Focus) [3]float64 { return [3]float64{math.Round(f.X), math.Round(f.Y), float64(f.Node)} }
	l.Snapshots = convert(m.Snapshots, func(s trace.MapSnapshot) mapSnapshot {
		return mapSnapshot{seconds(s.At), convert(s.Parcels, parcel), convert(s.Foci, focus), convert(s.Places, newMapPlace)}
	})
	return l
}

// extend returns bounds that hold every query too.
func (l *mapLayer) extend(b [4]float64) [4]float64 {
	for _, q := range l.Queries {
		b = [4]float64{min(b[0], q[0]), min(b[1], q[1]), max(b[2], q[2]), max(b[3], q[3])}
	}
	return b
}
