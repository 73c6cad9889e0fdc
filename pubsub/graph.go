package pubsub

import (
	"cmp"
	"slices"

	"github.com/cellcache/cellcache/psmw"
)

// A graph gives each cluster's links.
type graph map[psmw.ID]links

func (g graph) join(from psmw.ID, l link) {
	g[from] = append(g[from], l)
	g[l.to] = append(g[l.to], link{from, l.cost})
}

func (g graph) cut(e edge) {
	for i, from := range e {
		g[from] = slices.DeleteFunc(g[from], func(l link) bool { return l.to == e[1-i] })
	}
}

// pathToNearest returns the cheapest path from any of the sources to a cluster
// that is wanted, both ends included, or nil. It is Dijkstra's search.
func (g graph) pathToNearest(sources []psmw.ID, wanted func(psmw.ID) bool) []psmw.ID {
	type step struct {
		cost     int
		to, from psmw.ID
	}
	var frontier []step // the cheapest last
	push := func(s step) {
		i, _ := slices.BinarySearchFunc(frontier, s, func(a, b step) int {
			return cmp.Or(cmp.Compare(b.cost, a.cost), cmp.Compare(b.to, a.to), cmp.Compare(b.from, a.from))
		})
		frontier = slices.Insert(frontier, i, s)
	}
	for _, id := range sources {
		push(step{to: id})
	}
	cameFrom := map[psmw.ID]psmw.ID{}
	for len(frontier) > 0 {
		s := frontier[len(frontier)-1]
		frontier = frontier[:len(frontier)-1]
		if _, reached := cameFrom[s.to]; reached {
			continue
		}
		cameFrom[s.to] = s.from
		if wanted(s.to) {
			var path []psmw.ID
			for id := s.to; id != 0; id = cameFrom[id] {
				path = append(path, id)
			}
			slices.Reverse(path)
			return path
		}
		for _, l := range g[s.to] {
			push(step{s.cost + int(l.cost), l.to, s.to})
		}
	}
	return nil
}
