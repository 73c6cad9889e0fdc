package census

import (
	"cmp"
	"time"

	"github.com/cellcache/cellcache/internal/base/order"
	"github.com/cellcache/cellcache/psmw"
)

// A Mesh is the outcome of a census. Package cellcache documents it.
type Mesh struct {
	Self   psmw.ID `json:"self"`
	AgeMS  int64   `json:"age_ms"`
	Silent int     `json:"silent"`
	Nodes  []Node  `json:"nodes"`
}

// A Node is one that has answered, or that one of those hears.
type Node struct {
	ID       psmw.ID   `json:"id"`
	Name     string    `json:"name"`
	Role     psmw.Role `json:"role,omitempty"`
	Cluster  psmw.ID   `json:"cluster,omitzero"`
	Clusters []psmw.ID `json:"clusters"`
	Silent   bool      `json:"silent"`
	Links    []Link    `json:"links"`
	Omitted  int       `json:"links_omitted,omitempty"`
}

// A Link is a node's side of a link. The node at the other end has its mirror image.
type Link struct {
	ID     psmw.ID `json:"id"`
	In     float64 `json:"in"`
	Out    float64 `json:"out"`
	Bridge bool    `json:"bridge"`
}

// mesh joins the records. Nodes and links are sorted by id, and no slice is nil.
func (r *roll) mesh(self psmw.ID, age time.Duration) Mesh {
	m := Mesh{Self: self, AgeMS: age.Milliseconds()}
	sides := map[psmw.ID][]side{}
	for _, e := range r.entries {
		rec, _ := decodeRecord(e.encoded)
		n := Node{ID: rec.id, Name: rec.name, Role: rec.role, Clusters: append([]psmw.ID{}, rec.clusters...), Omitted: rec.omitted}
		if len(n.Clusters) > 0 {
			n.Cluster = n.Clusters[0]
		}
		m.Nodes = append(m.Nodes, n)
		for _, l := range rec.links {
			sides[rec.id] = append(sides[rec.id], side{l, true})
			sides[l.to] = append(sides[l.to], side{link{to: rec.id, in: l.out, out: l.in, bridge: l.bridge}, false})
		}
	}
	for _, id := range r.silent() {
		m.Nodes = append(m.Nodes, Node{ID: id, Clusters: []psmw.ID{}, Silent: true})
		m.Silent++
	}
	order.Sort(m.Nodes, func(a, b Node) int { return cmp.Compare(a.ID, b.ID) })
	for i := range m.Nodes {
		m.Nodes[i].Links = joinSides(sides[m.Nodes[i].ID])
	}
	return m
}

// A side is a link as seen from one node, by its own word or by its neighbour's.
type side struct {
	link
	own bool
}

// joinSides takes each direction from its receiver, which measures it. The sender
// knows only what it was last told, so its word counts where there is no other.
func joinSides(sides []side) []Link {
	order.Sort(sides, func(a, b side) int { return cmp.Compare(a.to, b.to) })
	links := []Link{}
	for _, s := range sides {
		in, out := float64(s.in)/perCent, float64(s.out)/perCent
		if len(links) == 0 || links[len(links)-1].ID != s.to {
			links = append(links, Link{ID: s.to, In: in, Out: out})
		}
		l := &links[len(links)-1]
		if l.Bridge = l.Bridge || s.bridge; s.own {
			l.In = in
		} else {
			l.Out = out
		}
	}
	return links
}
