package census

import (
	"cmp"
	"slices"

	"github.com/cellcache/cellcache/psmw"
)

// A tree is a node's place on the ways to the root. A node keeps the rank with
// which it has called, and takes only parents of a lower one, so no way is a loop.
type tree struct {
	root     bool
	rank     int
	parent   psmw.ID // zero if it has none
	callers  []caller
	children []psmw.ID // that are yet to send their last records
}

// A caller is a neighbour that takes part in the census.
type caller struct {
	id     psmw.ID
	rank   int
	failed bool // as a parent
}

func (t *tree) heardCall(from psmw.ID, rank int, isChild bool) {
	if t.called(from) {
		return
	}
	if len(t.callers) < maxCallers {
		t.callers = append(t.callers, caller{id: from, rank: rank})
	}
	if isChild && len(t.children) < maxCallers && !slices.Contains(t.children, from) {
		t.children = append(t.children, from)
	}
}

func (t *tree) called(id psmw.ID) bool {
	return slices.ContainsFunc(t.callers, func(c caller) bool { return c.id == id })
}

func (t *tree) dismiss(child psmw.ID) {
	t.children = slices.DeleteFunc(t.children, func(id psmw.ID) bool { return id == child })
}

// attach takes the cheapest way that it has heard of.
func (t *tree) attach(neighbours []psmw.Neighbour) {
	if t.parent, t.rank = t.cheapest(neighbours, highestRank); t.parent == 0 {
		t.rank = islandRank
	}
}

func (t *tree) replaceParent(neighbours []psmw.Neighbour) {
	for i, c := range t.callers {
		t.callers[i].failed = c.failed || c.id == t.parent
	}
	t.parent, _ = t.cheapest(neighbours, t.rank)
}

// cheapest returns the best parent with a rank below limit, or zero, and the rank that it gives.
func (t *tree) cheapest(neighbours []psmw.Neighbour, limit int) (parent psmw.ID, rank int) {
	rank = highestRank
	for _, c := range t.callers {
		if through := c.rank + linkCost(neighbours, c.id); !c.failed && c.rank < limit && through < rank {
			parent, rank = c.id, through
		}
	}
	return parent, rank
}

// linkCost is the expected number of tries until a frame and its answer pass, in rankUnits.
func linkCost(neighbours []psmw.Neighbour, id psmw.ID) int {
	both := leastBoth
	if i := slices.IndexFunc(neighbours, func(nb psmw.Neighbour) bool { return nb.ID == id }); i >= 0 {
		both = max(neighbours[i].In*cmp.Or(neighbours[i].Out, unknownOut), leastBoth)
	}
	return int(rankUnit / both)
}

// unheard lists the neighbours that have not called, among those on the clusters' own
// links: head to member, and bridges. Those links span the mesh, so no others need confirm a call.
func (t *tree) unheard(cell *psmw.Node) (ids []psmw.ID) {
	for _, nb := range cell.Neighbours() {
		tied := slices.ContainsFunc(cell.Clusters(), func(c psmw.Cluster) bool {
			return c.Head == nb.ID || c.Head == cell.ID() && slices.Contains(c.Members, nb.ID)
		})
		if (tied || nb.Bridge) && !t.called(nb.ID) {
			ids = append(ids, nb.ID)
		}
	}
	return ids
}
