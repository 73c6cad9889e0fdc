package overlay

import (
	"math"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"

	"github.com/cellcache/cellcache/psmw"
)

const (
	// frameDeviations is how far the anchors are from the middle of the demand, in its standard deviations.
	frameDeviations = 3
	// maxSweeps over the net are one step of a draft.
	maxSweeps = 30
)

// A knot is a position in the net of springs.
type knot struct{ column, row int }

// knotOf numbers the knots in the order of joining: a square grows by a column, and then by a row.
func knotOf(place int) knot {
	side := int(math.Sqrt(float64(place)))
	if along := place - side*side; along >= side {
		return knot{along - side, side}
	}
	return knot{side, place - side*side}
}

func (k knot) place() int {
	if k.column > k.row {
		return k.column*k.column + k.row
	}
	return k.row*k.row + k.row + k.column
}

// A net ties each of so many places to its eight neighbours. One that is missing is an anchor.
type net struct{ places, columns, rows int }

func netOf(places int) net {
	n := net{places: places}
	for i := range places {
		k := knotOf(i)
		n.columns, n.rows = max(n.columns, k.column+1), max(n.rows, k.row+1)
	}
	return n
}

var directions = [8]knot{{-1, -1}, {0, -1}, {1, -1}, {-1, 0}, {1, 0}, {-1, 1}, {0, 1}, {1, 1}}

// end returns the far end of a spring. It is an anchor on the border if place is -1.
func (n net) end(from int, direction knot) (k knot, place int) {
	for k = knotOf(from); ; {
		k = knot{k.column + direction.column, k.row + direction.row}
		if k.column < 0 || k.row < 0 || k.column >= n.columns || k.row >= n.rows {
			return k, -1
		} else if k.place() < n.places {
			return k, k.place()
		}
	}
}

func (n net) neighbours(place int) (neighbours []int) {
	for _, direction := range directions {
		if _, i := n.end(place, direction); i >= 0 {
			neighbours = append(neighbours, i)
		}
	}
	return neighbours
}

// position spaces the knots evenly over a frame, with the anchors on its border.
func (n net) position(k knot, frame orb.Bound) orb.Point {
	return orb.Point{
		frame.Min[0] + (frame.Max[0]-frame.Min[0])*float64(k.column+1)/float64(n.columns+1),
		frame.Min[1] + (frame.Max[1]-frame.Min[1])*float64(k.row+1)/float64(n.rows+1),
	}
}

// springs is the policy Springs.
type springs struct{ gravities }

// frame is where the anchors are: around the demand, since an extent may be mostly empty, or the whole world.
func (d *Draft) frame() (frame orb.Bound) {
	for axis := range 2 {
		var mean, variance float64
		for _, p := range d.mixed {
			mean += p[axis] / float64(len(d.mixed))
		}
		for _, p := range d.mixed {
			variance += (p[axis] - mean) * (p[axis] - mean) / float64(len(d.mixed))
		}
		half := frameDeviations*math.Sqrt(variance) + d.Rest
		frame.Min[axis], frame.Max[axis] = mean-half, mean+half
	}
	return frame
}

func (*springs) join(d *Draft, head psmw.ID) {
	place := len(d.layout.Places)
	all := netOf(min(place+len(d.waiting), MaxPlaces))
	d.layout = d.layout.with(Place{Head: head, Focus: all.position(knotOf(place), d.frame())})
}

func (*springs) merge(*Draft) bool { return false }

// improve lets the net come to rest under new gravities.
func (s *springs) improve(d *Draft) bool {
	places, strains := d.layout.Places, d.strains(d.layout)
	s.follow(strains)
	n, frame := netOf(len(places)), d.frame()
	sweeps := 1
	for n.relax(places, s.gravity, frame) >= d.Rest && sweeps < maxSweeps {
		sweeps++
	}
	return sweeps > 1 || !balanced(strains)
}

// relax moves each focus to where its springs balance, and returns the longest move.
// That is a step of Δ = 1 / Σ stiffness, which cannot overshoot whatever the gravities.
func (n net) relax(places []Place, gravity []float64, frame orb.Bound) (longest float64) {
	for i := range places {
		var pull orb.Point
		total := 0.0
		for _, direction := range directions {
			k, j := n.end(i, direction)
			end, stiffness := n.position(k, frame), gravity[i]+1
			if j >= 0 {
				end, stiffness = places[j].Focus, gravity[i]+gravity[j]
			}
			pull, total = orb.Point{pull[0] + stiffness*end[0], pull[1] + stiffness*end[1]}, total+stiffness
		}
		rest := orb.Point{pull[0] / total, pull[1] / total}
		longest = max(longest, planar.Distance(rest, places[i].Focus))
		places[i].Focus = rest
	}
	return longest
}
