// Package overlay divides a plane among clusters, by zones, springs or Voronoi
// foci. It is geometry only: a [Draft] turns a [Layout], the clusters and their
// demand into the next layout. Coordinates are metres.
package overlay

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"

	"github.com/cellcache/cellcache/psmw"
)

// MaxPlaces is the most clusters in a layout, which then fits one entry of the directory.
const MaxPlaces = 48

// overloaded is the load above which a place hands queries on. It is beyond the noise of a sample.
const overloaded = 1.25

// A Policy is a way to divide the plane.
type Policy uint8

// The policies.
const (
	Zones Policy = iota + 1
	Springs
	Voronoi
)

// A Layout gives each point of the plane to one place. It is never changed, only replaced.
type Layout struct {
	Policy Policy
	Places []Place // in the order of joining
	zones  *zone   // nil unless the policy is Zones and there are places
}

// A Place is one cluster's part of a layout.
type Place struct {
	Head psmw.ID
	// Load is the place's share of the queries, where 1 is the mean.
	Load float64
	// Focus and Reach are not for zones. A point belongs to the place whose focus is nearest, as a part of its reach.
	Focus orb.Point
	Reach Reach
}

// Index returns the number of a cluster's place, or -1.
func (l Layout) Index(head psmw.ID) int {
	return slices.IndexFunc(l.Places, func(p Place) bool { return p.Head == head })
}

// Owner returns the number of the place that a point belongs to. There must be a place.
func (l Layout) Owner(p orb.Point) (owner int) {
	if l.zones != nil {
		return l.Index(l.zones.at(p).head)
	}
	least := math.Inf(1)
	for i := range l.Places {
		if d := planar.DistanceSquared(l.Places[i].Focus, p) * l.Places[i].Reach.handicap(); d < least {
			owner, least = i, d
		}
	}
	return owner
}

// Neighbours lists the places whose zones touch a place's, that are tied to it
// by a spring, or that share an edge of the Delaunay triangulation with it.
func (l Layout) Neighbours(place int) []int {
	switch l.Policy {
	case Zones:
		return l.zoneNeighbours(place)
	case Springs:
		return netOf(len(l.Places)).neighbours(place)
	default:
		return l.delaunayNeighbours(place)
	}
}

// Distance is how far a point is from the focus of a place. It is zero for zones.
func (l Layout) Distance(place int, p orb.Point) float64 {
	if l.zones != nil {
		return 0
	}
	return planar.Distance(l.Places[place].Focus, p)
}

// Relieved returns the place that answers a query for one that may be overloaded.
// Its least loaded neighbour takes the excess, as far as that has less.
func (l Layout) Relieved(place int, random *rand.Rand) int {
	load := l.Places[place].Load
	if load <= overloaded {
		return place
	}
	if other := l.leastLoaded(place); other >= 0 && random.Float64()*load < min(load-1, (load-l.Places[other].Load)/2) {
		return other
	}
	return place
}

// leastLoaded returns the least loaded neighbour of a place, or -1.
func (l Layout) leastLoaded(place int) int {
	least := -1
	for _, i := range l.Neighbours(place) {
		if least < 0 || l.Places[i].Load < l.Places[least].Load {
			least = i
		}
	}
	return least
}

// Without is the layout at the moment when a cluster fails. Its least loaded
// neighbour takes over its zone, or the nearest foci take its points.
func (l Layout) Without(head psmw.ID) Layout {
	i := l.Index(head)
	switch {
	case i < 0:
		return l
	case len(l.Places) == 1:
		return Layout{Policy: l.Policy}
	case l.zones != nil:
		// Zones tile the plane, so there is a neighbour.
		l.zones = l.zones.given(head, l.Places[max(l.leastLoaded(i), 0)].Head)
	}
	// The last takes the free number, which for springs is a knot of the net.
	last := len(l.Places) - 1
	l.Places = slices.Clone(l.Places)
	l.Places[i] = l.Places[last]
	l.Places = l.Places[:last]
	return l
}

// with returns a layout whose places may be changed.
func (l Layout) with(more ...Place) Layout {
	l.Places = slices.Concat(l.Places, more)
	return l
}
