// Package movement says where nodes are over time, by the random waypoint
// model or from an ns-2 file.
package movement

import (
	"sort"
	"time"

	"github.com/cellcache/cellcache/internal/sim/topology"
)

// Tracks is the movement of all nodes of a network, from time 0.
type Tracks struct {
	// Names are the numbers that a file gave the nodes, or nil.
	Names []string
	// Switches is in order of time. A node is on until it is switched off.
	Switches []Switch
	legs     [][]leg // for each node, in order of time, the first at time 0
	trips    []trip  // for each node of a file
}

// A Switch turns a node on or off.
type Switch struct {
	At   time.Duration
	Node int
	On   bool
}

// A leg is a straight way at constant speed, and the rest at its end.
type leg struct {
	start    time.Duration
	from, to topology.Point
	seconds  float64 // that the way takes
}

func newLeg(start time.Duration, from, to topology.Point, speed float64) leg {
	if speed == 0 {
		return rest(start, from)
	}
	return leg{start, from, to, from.Distance(to) / speed}
}

func rest(start time.Duration, at topology.Point) leg { return leg{start: start, from: at, to: at} }

func (l leg) position(t time.Duration) topology.Point {
	elapsed := (t - l.start).Seconds()
	if elapsed >= l.seconds {
		return l.to
	}
	done := elapsed / l.seconds
	return topology.Point{X: l.from.X + (l.to.X-l.from.X)*done, Y: l.from.Y + (l.to.Y-l.from.Y)*done}
}

// Nodes is the number of nodes.
func (m *Tracks) Nodes() int { return len(m.legs) }

// Position is where a node is at a time, which must not be negative.
func (m *Tracks) Position(node int, t time.Duration) topology.Point {
	legs := m.legs[node]
	next := sort.Search(len(legs), func(i int) bool { return legs[i].start > t })
	return legs[next-1].position(t)
}

// Graph is the network at time 0, for a radio range of reach metres.
func (m *Tracks) Graph(reach float64) *topology.Graph {
	points := make([]topology.Point, m.Nodes())
	for node := range points {
		points[node] = m.Position(node, 0)
	}
	g := topology.InRange(points, reach)
	g.Names = m.Names
	return g
}
