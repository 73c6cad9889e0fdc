package overlay

import (
	"iter"
	"math"
	"slices"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/psmw"
)

// A zone is a rectangle that one cluster serves, or that is cut in two.
// It is never changed, so layouts share it.
type zone struct {
	head      psmw.ID // zero if it is cut
	axis      int     // 0 for x
	cut       float64
	low, high *zone
}

// A plot is a zone with its position.
type plot struct {
	*zone
	box  orb.Bound
	next int // the axis of a cut that it may get, which is not that of the last
}

// everywhere holds the earth, in any projection to metres.
var everywhere = orb.Bound{Min: orb.Point{-1e8, -1e8}, Max: orb.Point{1e8, 1e8}}

func (z *zone) at(p orb.Point) *zone {
	for z.head == 0 {
		if p[z.axis] < z.cut {
			z = z.low
		} else {
			z = z.high
		}
	}
	return z
}

func (p plot) halves() (low, high plot) {
	low, high = plot{p.low, p.box, 1 - p.axis}, plot{p.high, p.box, 1 - p.axis}
	low.box.Max[p.axis], high.box.Min[p.axis] = p.cut, p.cut
	return low, high
}

// plots yields z and all zones within it.
func (z *zone) plots() iter.Seq[plot] {
	return func(yield func(plot) bool) {
		for stack := []plot{{z, everywhere, 0}}; z != nil && len(stack) > 0; {
			p := stack[len(stack)-1]
			if stack = stack[:len(stack)-1]; !yield(p) {
				return
			}
			if p.head == 0 {
				low, high := p.halves()
				stack = append(stack, high, low)
			}
		}
	}
}

// rebuilt returns z with each zone replaced by what change makes of it. Two halves of one cluster merge.
func (z *zone) rebuilt(change func(*zone) *zone) *zone {
	if z == nil {
		return nil
	} else if changed := change(z); changed != z || z.head != 0 {
		return changed
	}
	low, high := z.low.rebuilt(change), z.high.rebuilt(change)
	if low.head != 0 && low.head == high.head {
		return low
	}
	return &zone{axis: z.axis, cut: z.cut, low: low, high: high}
}

func (z *zone) replaced(old, by *zone) *zone {
	return z.rebuilt(func(z *zone) *zone {
		if z == old {
			return by
		}
		return z
	})
}

func (z *zone) given(from, to psmw.ID) *zone {
	return z.rebuilt(func(z *zone) *zone {
		if z.head == from {
			return &zone{head: to}
		}
		return z
	})
}

// Zones returns the rectangles of a place. It has several while it stands in for another.
func (l Layout) Zones(place int) (boxes []orb.Bound) {
	for p := range l.zones.plots() {
		if p.head == l.Places[place].Head {
			boxes = append(boxes, p.box)
		}
	}
	return boxes
}

func (l Layout) zoneNeighbours(place int) (neighbours []int) {
	own := l.Zones(place)
	for p := range l.zones.plots() {
		if i := l.Index(p.head); i >= 0 && i != place && !slices.Contains(neighbours, i) && slices.ContainsFunc(own, p.box.Intersects) {
			neighbours = append(neighbours, i)
		}
	}
	return neighbours
}

// zoning is the policy Zones.
type zoning struct {
	failures int // of the clusters that have tried in vain to find a better zone
}

// join takes over a zone that another cluster serves beside its own, and otherwise halves the neediest.
func (*zoning) join(d *Draft, head psmw.ID) {
	l := d.layout
	if l.zones == nil {
		l.zones = &zone{head: head}
	} else if spare := l.spareZone(); spare != nil {
		l.zones = l.zones.replaced(spare, &zone{head: head})
	} else {
		l.zones = l.zones.replaced(d.halved(l, d.neediest(l), head))
	}
	d.layout = l.with(Place{Head: head})
}

// spareZone returns a zone of a cluster that has several, or nil.
func (l Layout) spareZone() *zone {
	seen := map[psmw.ID]bool{}
	for p := range l.zones.plots() {
		if p.head != 0 && seen[p.head] {
			return p.zone
		}
		seen[p.head] = true
	}
	return nil
}

// halved cuts the one zone of a place where its demand divides as the two clusters' capacities do.
func (d *Draft) halved(l Layout, place int, newcomer psmw.ID) (old, cut *zone) {
	owner := l.Places[place].Head
	var whole plot
	for p := range l.zones.plots() {
		if p.head == owner {
			whole = p
		}
	}
	var along []float64
	for _, p := range l.owned(place, d.mixed) {
		along = append(along, p[whole.next])
	}
	slices.Sort(along)
	want := float64(len(along)) * d.capacity[owner] / (d.capacity[owner] + d.capacity[newcomer])
	cut = &zone{axis: whole.next, cut: whole.box.Center()[whole.next], low: whole.zone, high: &zone{head: newcomer}}
	best := math.Inf(1)
	for i := 1; i < len(along); i++ {
		if off := math.Abs(float64(i) - want); along[i-1] < along[i] && off < best {
			cut.cut, best = (along[i-1]+along[i])/2, off
		}
	}
	return whole.zone, cut
}

// merge makes one zone of two halves, to free a cluster for a zone that another serves beside its own.
func (z *zoning) merge(d *Draft) bool {
	if d.layout.spareZone() == nil {
		return false
	}
	pair, heir, freed := d.lightestPair()
	d.layout.zones = d.layout.zones.replaced(pair, &zone{head: heir})
	if len(d.layout.Zones(d.layout.Index(freed))) == 0 {
		z.rejoin(d, freed)
	}
	return true
}

// improve has a cluster with little load leave and join again, if that pays. The other half of its zone grows over it.
func (z *zoning) improve(d *Draft) bool {
	before, strains := d.layout, d.strains(d.layout)
	if z.failures >= len(strains) || len(strains) == 1 {
		return false
	}
	head := before.Places[slices.Index(strains, slices.Sorted(slices.Values(strains))[z.failures])].Head
	d.layout.zones = before.zones.rebuilt(func(z *zone) *zone {
		switch {
		case z.head == 0 && z.low.head == head:
			return z.high
		case z.head == 0 && z.high.head == head:
			return z.low
		}
		return z
	})
	if z.rejoin(d, head); d.imbalance(d.layout) < d.imbalance(before) {
		z.failures = 0
	} else {
		d.layout, z.failures = before, z.failures+1
	}
	return true
}

// rejoin gives a zone to a cluster that has none left.
func (z *zoning) rejoin(d *Draft, head psmw.ID) {
	d.layout.Places = slices.DeleteFunc(d.layout.with().Places, func(p Place) bool { return p.Head == head })
	z.join(d, head)
}

// lightestPair returns the two halves that one of their clusters can best bear alone.
func (d *Draft) lightestPair() (pair *zone, heir, freed psmw.ID) {
	l, least := d.layout, math.Inf(1)
	points := map[*zone]float64{}
	for _, p := range d.mixed {
		points[l.zones.at(p)]++
	}
	for p := range l.zones.plots() {
		if p.head != 0 || p.low.head == 0 || p.high.head == 0 {
			continue
		}
		larger, smaller := p.low.head, p.high.head
		if d.capacity[smaller] > d.capacity[larger] {
			larger, smaller = smaller, larger
		}
		if strain := (points[p.low] + points[p.high]) / d.capacity[larger]; strain < least {
			pair, heir, freed, least = p.zone, larger, smaller, strain
		}
	}
	return pair, heir, freed
}
