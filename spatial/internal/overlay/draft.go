package overlay

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/psmw"
)

const (
	// worthMoving is the part of the imbalance that a move must save, since it costs misses.
	worthMoving = 0.1
	// noiseAsks / the asks for each place is the imbalance that a sample can show by chance. A query asks for several parcels, of unequal weight.
	noiseAsks = 8
	// maxSteps ends a policy's search if it has not come to rest.
	maxSteps = 90
)

// A Cluster is one that takes part.
type Cluster struct {
	Head     psmw.ID
	Former   psmw.ID // the head of the cluster that it follows, or zero
	Capacity int     // features
}

// Input is what the next layout depends on.
type Input struct {
	Policy   Policy
	Old      Layout
	Clusters []Cluster // at least one; those beyond MaxPlaces get no place
	Asks     []Ask     // the latest; at least one, and unchanged until the draft is done
	// Rest is τ, a distance too small to matter.
	Rest   float64
	Random *rand.Rand
}

// A Draft works out the next layout in short steps.
type Draft struct {
	Input
	unsummed, sums []Ask // until there is a demand
	demand
	policy   policy
	capacity map[psmw.ID]float64

	layout  Layout    // that the policy works on
	waiting []psmw.ID // for a place
	steps   int       // of improving

	best  Layout  // so far; at first the old one with all clusters in it
	bar   float64 // the imbalance that another must stay under to replace it
	moved bool
}

// A policy changes the layout of a draft.
type policy interface {
	// join adds a place, which may be the first.
	join(d *Draft, head psmw.ID)
	// merge takes one step to end a take-over, and reports false if there is none.
	merge(d *Draft) bool
	// improve takes one step towards balance, and reports whether another may help.
	improve(d *Draft) bool
}

// NewDraft begins with the old layout. A cluster inherits the place of the one that it follows.
func NewDraft(in Input) *Draft {
	d := &Draft{Input: in, unsummed: in.Asks, capacity: map[psmw.ID]float64{}, layout: in.Old.with()}
	d.policy = map[Policy]policy{Zones: &zoning{}, Springs: &fitted{policy: &springs{}}, Voronoi: &fitted{policy: &macQueen{}}}[in.Policy]
	if in.Old.Policy != in.Policy {
		d.layout = Layout{Policy: in.Policy}
	}
	for _, c := range in.Clusters {
		d.capacity[c.Head] = float64(max(c.Capacity, 1))
	}
	for _, c := range in.Clusters {
		switch i := d.layout.Index(c.Former); {
		case d.layout.Index(c.Head) >= 0:
		case i >= 0 && d.capacity[c.Former] == 0:
			d.layout.Places[i].Head, d.layout.zones = c.Head, d.layout.zones.given(c.Former, c.Head)
		default:
			d.waiting = append(d.waiting, c.Head)
		}
	}
	for _, p := range slices.Clone(d.layout.Places) {
		if d.capacity[p.Head] == 0 {
			d.layout = d.layout.Without(p.Head)
		}
	}
	return d
}

// Step reports whether there is more to do. Each takes about as long as finding the owners of a few thousand points.
func (d *Draft) Step() bool {
	if n := min(len(d.unsummed), asksPerStep); n > 0 {
		if d.sums, d.unsummed = summed(d.sums, d.unsummed[:n]), d.unsummed[n:]; len(d.unsummed) == 0 {
			d.demand = demandOf(d.sums)
		}
		return true
	}
	if len(d.waiting) > 0 && len(d.layout.Places) < MaxPlaces {
		d.policy.join(d, d.waiting[0])
		d.waiting = d.waiting[1:]
		return true
	}
	if d.steps == 0 {
		if d.policy.merge(d) {
			return true
		}
		d.best, d.bar = d.layout.with(), (1-worthMoving)*d.imbalance(d.layout)
		if len(d.Old.Places) > 0 {
			d.bar -= noiseAsks * float64(len(d.layout.Places)) / float64(len(d.Asks))
		}
	}
	if d.steps++; d.bar <= 1 { // which no layout is under
		return false
	}
	more := d.policy.improve(d)
	if imbalance := d.imbalance(d.layout); imbalance < d.bar {
		d.best, d.bar, d.moved = d.layout.with(), imbalance, true
	}
	return more && d.steps < maxSteps
}

// Layout is the result, once Step has reported false.
func (d *Draft) Layout() Layout {
	l := d.best
	for i, share := range l.shares(d.asked) {
		l.Places[i].Load = share * float64(len(l.Places))
	}
	return l
}

// Moved reports whether the result moves places for the sake of balance.
func (d *Draft) Moved() bool { return d.moved }

// strains divides each place's share of the demand by its share of the capacity.
func (d *Draft) strains(l Layout) []float64 {
	strains, total := l.shares(d.mixed), d.total(l)
	for i, p := range l.Places {
		strains[i] *= total / d.capacity[p.Head]
	}
	return strains
}

func (d *Draft) total(l Layout) (capacity float64) {
	for _, p := range l.Places {
		capacity += d.capacity[p.Head]
	}
	return capacity
}

// imbalance is the mean strain that the demand meets. It is 1 at best.
func (d *Draft) imbalance(l Layout) (mean float64) {
	total := d.total(l)
	for i, strain := range d.strains(l) {
		mean += strain * strain * d.capacity[l.Places[i].Head] / total
	}
	return mean
}

// neediest returns the place whose demand is furthest beyond its capacity.
func (d *Draft) neediest(l Layout) (place int) {
	most := math.Inf(-1)
	for i, strain := range d.strains(l) {
		if need := strain * strain * d.capacity[l.Places[i].Head]; need > most {
			place, most = i, need
		}
	}
	return place
}

func somePoint(points []orb.Point, random *rand.Rand) orb.Point {
	return points[random.IntN(len(points))]
}
