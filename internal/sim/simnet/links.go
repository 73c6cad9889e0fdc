package simnet

import (
	"cmp"
	"slices"

	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/internal/sim/topology"
)

// Links is who hears whom. It keeps the links that the topology gives apart
// from the faults that block them, so that either can change under the other.
type Links struct {
	engine engine.Engine
	notify func(topology.Link)

	out   [][]topology.Link // by radio from each node, sorted, faults aside
	wires [][]topology.Link // the same by wire
	cuts  map[[2]int]bool   // from, to
	// side is the same for nodes that no partition separates.
	side     []int
	lastSide int

	positions []topology.Point
	grid      *topology.Grid // nil unless links follow from positions
	near      []int          // scratch

	components []int // nil after any change
}

func newLinks(g *topology.Graph, notify func(topology.Link)) *Links {
	l := &Links{
		notify:    notify,
		out:       make([][]topology.Link, g.Nodes),
		wires:     make([][]topology.Link, g.Nodes),
		cuts:      map[[2]int]bool{},
		side:      make([]int, g.Nodes),
		positions: slices.Clone(g.Positions),
	}
	if g.Range > 0 {
		l.grid = topology.NewGrid(l.positions, g.Range)
	}
	return l
}

// connect hands the graph to the engine.
func (l *Links) connect(e engine.Engine, g *topology.Graph) {
	l.engine = e
	for node, at := range g.Positions {
		e.Place(node, at)
	}
	for _, link := range g.Links {
		l.SetLink(link.From, link.To, link.Delivery)
	}
	for _, wire := range g.Wires {
		before := l.state(wire.From, wire.To)
		l.wires[wire.From] = append(l.wires[wire.From], wire)
		l.publish(before)
	}
}

func (l *Links) blocked(from, to int) bool {
	return l.side[from] != l.side[to] || l.cuts[[2]int{from, to}]
}

func (l *Links) find(from, to int) (int, bool) {
	return slices.BinarySearchFunc(l.out[from], to, func(link topology.Link, to int) int { return cmp.Compare(link.To, to) })
}

// A state is how well one direction carries frames, with the faults.
type state struct {
	from, to  int
	air, wire float64
}

func (l *Links) state(from, to int) state {
	if l.blocked(from, to) {
		return state{from: from, to: to}
	}
	return state{from, to, topology.Delivery(l.out[from], from, to), topology.Delivery(l.wires[from], from, to)}
}

func (s state) link() topology.Link {
	return topology.Link{From: s.from, To: s.to, Delivery: max(s.air, s.wire)}
}

// states lists each direction that has a radio link or a wire.
func (l *Links) states() (all []state) {
	for from, links := range l.out {
		for _, link := range links {
			s := state{from: from, to: link.To}
			if !l.blocked(from, link.To) {
				s.air, s.wire = link.Delivery, topology.Delivery(l.wires[from], from, link.To)
			}
			all = append(all, s)
		}
		for _, wire := range l.wires[from] {
			if _, beside := l.find(from, wire.To); !beside {
				all = append(all, l.state(from, wire.To))
			}
		}
	}
	return all
}

// Delivery is that of one direction, by radio or by wire, whichever is better.
// It is 0 if the direction is missing or blocked.
func (l *Links) Delivery(from, to int) float64 { return l.state(from, to).link().Delivery }

// publish passes on how a direction differs from before.
func (l *Links) publish(before state) {
	now := l.state(before.from, before.to)
	if now.air != before.air {
		l.engine.SetLink(now.from, now.to, now.air)
	}
	if now.link() == before.link() {
		return
	}
	l.components = nil
	if l.notify != nil {
		l.notify(now.link())
	}
}

// SetLink gives one direction a delivery probability by radio. 0 removes the link.
func (l *Links) SetLink(from, to int, delivery float64) {
	before := l.state(from, to)
	switch i, exists := l.find(from, to); {
	case exists && delivery == 0:
		l.out[from] = slices.Delete(l.out[from], i, i+1)
	case exists:
		l.out[from][i].Delivery = delivery
	case delivery > 0:
		l.out[from] = slices.Insert(l.out[from], i, topology.Link{From: from, To: to, Delivery: delivery})
	}
	l.publish(before)
}

// Block stops frames from one node to another, and leaves the way back.
func (l *Links) Block(from, to int) {
	before := l.state(from, to)
	l.cuts[[2]int{from, to}] = true
	l.publish(before)
}

// Cut stops frames between two nodes.
func (l *Links) Cut(a, b int) {
	l.Block(a, b)
	l.Block(b, a)
}

// Mend undoes Cut and Block between two nodes.
func (l *Links) Mend(a, b int) {
	for _, way := range [][2]int{{a, b}, {b, a}} {
		before := l.state(way[0], way[1])
		delete(l.cuts, way)
		l.publish(before)
	}
}

// Partition separates the given nodes from all others. It adds to earlier
// partitions, and joins nothing that they separated.
func (l *Links) Partition(nodes ...int) {
	l.changeFaults(func() {
		split, before := map[int]int{}, slices.Clone(l.side)
		for _, node := range nodes {
			if split[before[node]] == 0 {
				l.lastSide++
				split[before[node]] = l.lastSide
			}
			l.side[node] = split[before[node]]
		}
	})
}

// Heal undoes every Cut, Block and Partition.
func (l *Links) Heal() {
	l.changeFaults(func() {
		clear(l.cuts)
		clear(l.side)
	})
}

// changeFaults makes a change that may block or free any link.
func (l *Links) changeFaults(change func()) {
	all := l.states()
	change()
	for _, before := range all {
		l.publish(before)
	}
}

// Positions is where the nodes are now, or nil. The caller must not change it.
func (l *Links) Positions() []topology.Point { return l.positions }

// Move puts each node where place says, and links those in range of each
// other. The graph must have a range.
func (l *Links) Move(place func(node int) topology.Point) {
	var moved []int
	for node, from := range l.positions {
		if to := place(node); to != from {
			l.grid.Move(node, to)
			l.engine.Place(node, to)
			moved = append(moved, node)
		}
	}
	for _, node := range moved {
		l.relink(node)
	}
}

func (l *Links) relink(node int) {
	l.near = l.grid.Near(node, l.near)
	// Backwards, because removing a link moves those behind it.
	for _, link := range slices.Backward(l.out[node]) {
		if _, near := slices.BinarySearch(l.near, link.To); !near {
			l.SetLink(node, link.To, 0)
			l.SetLink(link.To, node, 0)
		}
	}
	for _, other := range l.near {
		if _, linked := l.find(node, other); !linked {
			l.SetLink(node, other, 1)
			l.SetLink(other, node, 1)
		}
	}
}
