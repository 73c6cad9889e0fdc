package overlay

import (
	"cmp"
	"slices"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/internal/base/order"
)

const (
	// maxPoints bounds the work of one step of a draft, and leaves twenty points to each place.
	maxPoints = 1024
	// asksPerStep are sorted in about the time of any other step.
	asksPerStep = 256
	// densityShare is δ: how much of the demand is what must be held, and not how often it is asked for.
	densityShare = 0.75
)

// An Ask is one look at a parcel.
type Ask struct {
	At       orb.Point // the parcel's middle
	Features int       // what it takes of a cluster's capacity
	Times    float64   // the looks that it stands for in a sample; above zero
}

// A demand is two samples of points. All points of a sample weigh the same.
type demand struct {
	mixed []orb.Point // by δ × features + (1 − δ) × asks, each as a share of its total
	asked []orb.Point // by asks
}

func compareAsks(a, b Ask) int {
	return cmp.Or(cmp.Compare(a.At[0], b.At[0]), cmp.Compare(a.At[1], b.At[1]))
}

// summed adds asks to sums, which has one for each parcel and is sorted.
func summed(sums, asks []Ask) []Ask {
	asks = slices.Clone(asks)
	order.Sort(asks, compareAsks)
	all := make([]Ask, 0, len(sums)+len(asks))
	for _, a := range asks {
		before, found := slices.BinarySearchFunc(sums, a, compareAsks)
		if found {
			before++
		}
		if all, sums = append(all, sums[:before]...), sums[before:]; len(all) == 0 || all[len(all)-1].At != a.At {
			all = append(all, Ask{At: a.At})
		}
		p := &all[len(all)-1]
		p.Features, p.Times = max(a.Features, 1, p.Features), p.Times+a.Times
	}
	return append(all, sums...)
}

// demandOf takes what summed gives.
func demandOf(parcels []Ask) demand {
	var features, times float64
	for _, p := range parcels {
		features, times = features+float64(p.Features), times+p.Times
	}
	// Even steps along the running sum add less noise than draws would.
	sample := func(delta float64) (points []orb.Point) {
		sum := 0.0
		for _, p := range parcels {
			sum += delta*float64(p.Features)/features + (1-delta)*p.Times/times
			for float64(len(points))+0.5 < sum*maxPoints {
				points = append(points, p.At)
			}
		}
		return points
	}
	return demand{sample(densityShare), sample(0)}
}

// shares returns the part of the points that each place owns.
func (l Layout) shares(points []orb.Point) []float64 {
	shares := make([]float64, len(l.Places))
	for _, p := range points {
		shares[l.Owner(p)] += 1 / float64(len(points))
	}
	return shares
}

// owned returns the points of one place.
func (l Layout) owned(place int, points []orb.Point) (own []orb.Point) {
	for _, p := range points {
		if l.Owner(p) == place {
			own = append(own, p)
		}
	}
	return own
}
