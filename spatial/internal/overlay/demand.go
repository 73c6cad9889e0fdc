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

func demandOf(asks []Ask) demand {
	var (
		parcels         []Ask
		features, times float64
	)
	asks = slices.Clone(asks)
	order.Sort(asks, func(a, b Ask) int { return cmp.Or(cmp.Compare(a.At[0], b.At[0]), cmp.Compare(a.At[1], b.At[1])) })
	for _, a := range asks {
		if len(parcels) == 0 || parcels[len(parcels)-1].At != a.At {
			parcels = append(parcels, Ask{At: a.At})
		}
		p := &parcels[len(parcels)-1]
		features += float64(max(a.Features, 1, p.Features) - p.Features)
		p.Features, p.Times, times = max(a.Features, 1, p.Features), p.Times+a.Times, times+a.Times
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
