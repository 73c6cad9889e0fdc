package overlay

import (
	"math"
	"slices"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"

	"github.com/cellcache/cellcache/psmw"
)

const (
	// drawsPerStep gives each focus a few points, even among MaxPlaces.
	drawsPerStep = 256
	// idleBelow is the strain under which a cluster gives up its focus, and scales out.
	idleBelow = 0.3
	// maxCount keeps a focus able to follow its gravity.
	maxCount = 60
	// lastMoves is λ: the foci are at rest when so many moves average under τ.
	lastMoves = 20
)

// macQueen is the policy Voronoi.
type macQueen struct {
	gravities
	counts []float64 // of the points that each focus has been drawn to
}

// join scales out: the newcomer takes a focus in the region of the neediest.
func (*macQueen) join(d *Draft, head psmw.ID) {
	d.layout = d.layout.with(Place{Head: head, Focus: d.needyPoint()})
}

func (d *Draft) needyPoint() orb.Point {
	points := d.mixed
	if l := d.layout; len(l.Places) > 0 {
		points = l.owned(d.neediest(l), points)
	}
	// Two foci in one point could never part.
	p := somePoint(points, d.Random)
	return orb.Point{p[0] + d.Rest*d.Random.NormFloat64(), p[1] + d.Rest*d.Random.NormFloat64()}
}

func (*macQueen) merge(*Draft) bool { return false }

// improve is MacQueen's method, in which a strained focus is left fewer of the
// points. Its neighbours are drawn to those, and so come to share its load.
func (m *macQueen) improve(d *Draft) bool {
	places, strains := d.layout.Places, d.strains(d.layout)
	if m.follow(strains); m.counts == nil {
		m.counts = slices.Repeat([]float64{1}, len(places))
	}
	if idlest := slices.Index(strains, slices.Min(strains)); strains[idlest] < idleBelow {
		places[idlest].Focus, m.counts[idlest], m.gravity[idlest] = d.needyPoint(), 1, 1
	}
	moved := 0.0
	for left := drawsPerStep; left > 0; left-- {
		r := somePoint(d.mixed, d.Random)
		i := m.winner(places, r)
		n, count := places[i].Focus, m.counts[i]
		places[i].Focus = orb.Point{(count*n[0] + r[0]) / (count + 1), (count*n[1] + r[1]) / (count + 1)}
		if m.counts[i] = min(count+1, maxCount); left <= lastMoves {
			moved += planar.Distance(n, places[i].Focus) / lastMoves
		}
	}
	return moved >= d.Rest || !balanced(strains)
}

func (m *macQueen) winner(places []Place, r orb.Point) (winner int) {
	least := math.Inf(1)
	for i, p := range places {
		if d := planar.DistanceSquared(p.Focus, r) * m.gravity[i]; d < least {
			winner, least = i, d
		}
	}
	return winner
}

func (l Layout) delaunayNeighbours(place int) (neighbours []int) {
	for i := range l.Places {
		if i != place && l.delaunayEdge(min(i, place), max(i, place)) {
			neighbours = append(neighbours, i)
		}
	}
	return neighbours
}

// delaunayEdge reports whether some circle through two foci has no other inside.
// The centres of such circles are middle + t × normal, and each other focus bounds t.
func (l Layout) delaunayEdge(i, j int) bool {
	a, b := l.Places[i].Focus, l.Places[j].Focus
	least, most := math.Inf(-1), math.Inf(1)
	for k := range l.Places {
		c := l.Places[k].Focus
		// c is outside the circle where t × side <= power.
		side := (b[0]-a[0])*(c[1]-a[1]) - (b[1]-a[1])*(c[0]-a[0])
		power := ((c[0]-a[0])*(c[0]-b[0]) + (c[1]-a[1])*(c[1]-b[1])) / 2
		switch {
		case k == i || k == j:
		case side > 0:
			most = min(most, power/side)
		case side < 0:
			least = max(least, power/side)
		case power < 0: // on the line between them
			return false
		}
	}
	return least <= most
}
