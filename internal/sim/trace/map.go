package trace

import (
	"time"

	"github.com/cellcache/cellcache/internal/sim/topology"
)

// A Map is the course of the map queries, on the plane of the nodes. Each list
// is thinned out if it would be long.
type Map struct {
	Placement string
	Features  []topology.Point
	Queries   []MapQuery
	Snapshots []MapSnapshot
}

// A Box is given by its south-west and north-east corners.
type Box struct{ Min, Max topology.Point }

// A MapQuery is one that was answered. The window of a nearest-k query is the box of its result.
type MapQuery struct {
	At               time.Duration
	Node             int
	Window           Box
	Features, Cached int
}

// A MapSnapshot is what all nodes hold at one time.
type MapSnapshot struct {
	At      time.Duration
	Parcels []Parcel
	Foci    []Focus
	Places  []Place // how the clusters divide the map
}

// A Parcel is held by at least one node.
type Parcel struct {
	Box
	Holders int
}

// A Focus is the point from which a node's eviction measures.
type Focus struct {
	Node int
	topology.Point
}

// A Place is one cluster's zone, or else its focus.
type Place struct {
	Head       int
	Zone       *Box
	Focus      topology.Point
	Reach      float64 // of the focus; see spatial.Place
	Neighbours []int   // numbers of places
}
