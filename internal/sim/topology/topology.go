// Package topology says who hears whom in a simulated network. It generates
// graphs and reads them from files.
package topology

import (
	"cmp"
	"math"
	"slices"
	"strconv"
)

// MaxNodes is the size of the largest network.
const MaxNodes = 20_000

// DefaultRange is the radio range of generated topologies, in metres.
const DefaultRange = 100.0

// A Point is a place on the plane, in metres.
type Point struct{ X, Y float64 }

// Distance is the straight way from p to q.
func (p Point) Distance(q Point) float64 {
	dx, dy := p.X-q.X, p.Y-q.Y
	// The conversions forbid fused multiplication, which differs between CPUs.
	return math.Sqrt(float64(dx*dx) + float64(dy*dy))
}

// A Link is one direction between two nodes.
type Link struct {
	From, To int
	// Delivery is the share of From's frames that To receives, above 0 and up to 1.
	Delivery float64
}

// A Graph is a network of the nodes 0 to Nodes-1.
type Graph struct {
	Nodes int
	// Links are the radio links, sorted by From and then To, each direction once.
	Links []Link
	// Wires are the cables and tunnels, likewise. One may run beside a radio link.
	Wires []Link
	// Names are the ids that a file gave the nodes, or nil.
	Names []string
	// Positions is nil if the nodes have none.
	Positions []Point
	// Range is above 0 if the links follow from it and from Positions.
	// Otherwise the positions serve only for drawing.
	Range float64
}

// Name is what the user calls a node.
func (g *Graph) Name(node int) string {
	if g.Names != nil {
		return g.Names[node]
	}
	return strconv.Itoa(node)
}

// MeanDegree is the mean number of nodes that hear a node.
func (g *Graph) MeanDegree() float64 { return float64(len(g.Links)) / float64(g.Nodes) }

// Components labels each node with the lowest node that two-way links and wires join it to.
func (g *Graph) Components() []int {
	label := make([]int, g.Nodes)
	for i := range label {
		label[i] = i
	}
	root := func(i int) int {
		for label[i] != i {
			label[i] = label[label[i]]
			i = label[i]
		}
		return i
	}
	for _, l := range slices.Concat(g.Links, g.Wires) {
		if l.From < l.To && g.Delivery(l.To, l.From) > 0 {
			a, b := root(l.From), root(l.To)
			label[max(a, b)] = min(a, b)
		}
	}
	for i := range label {
		label[i] = root(i)
	}
	return label
}

// Delivery is that of the better of the link and the wire from one node to
// another, or 0 if there is neither.
func (g *Graph) Delivery(from, to int) float64 {
	return max(Delivery(g.Links, from, to), Delivery(g.Wires, from, to))
}

// Delivery is that of one direction among sorted links, or 0 if it is not there.
func Delivery(links []Link, from, to int) float64 {
	i, ok := slices.BinarySearchFunc(links, Link{From: from, To: to}, compareLinks)
	if !ok {
		return 0
	}
	return links[i].Delivery
}

// SortLinks puts links in the order that [Graph] requires.
func SortLinks(links []Link) { slices.SortFunc(links, compareLinks) }

func compareLinks(a, b Link) int {
	return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
}
