package topology

import (
	"slices"
	"strconv"
)

// maxCoordinate bounds a position, in metres.
const maxCoordinate = 1e9

// A nodeLink reads a list of nodes and a list of links, which is the shape of
// meshviewer.json, of a NetJSON NetworkGraph and of NetworkX's data.
type nodeLink struct {
	*draft
	// directed is set if a link says nothing of the way back.
	directed bool
	// olsr2 is set for OLSRv2, which also lists the prefixes that routers announce.
	olsr2 bool
	// rated is set if any link has something like a quality. Otherwise the file
	// only says who hears whom, and links without loss are no guess.
	rated  bool
	metric metric
}

// An edge is a link and its ends, which need not be members of it.
type edge struct {
	object
	source, target value
}

func (d *draft) readNodeLink(root object) {
	r := nodeLink{draft: d, directed: root.get("directed").is("true"), olsr2: root.get("protocol").is("olsrv2")}
	nodes := d.objects(root, "nodes")
	edges := r.edges(root, nodes)
	r.metric = d.metricOf(root, edges)
	r.rated = slices.ContainsFunc(edges, func(e edge) bool {
		return !e.get("source_tq", "target_tq", "cost", "properties", "weight", "quality", "tq").missing()
	})
	ids := make([]string, len(nodes))
	for i, n := range nodes {
		ids[i] = r.readNode(n)
	}
	byIndex := endsAreIndices(edges, ids)
	if byIndex {
		d.note(0, "the ends of links are taken as places in the list of nodes, since they are not their ids")
	}
	for _, e := range edges {
		if byIndex {
			r.readLink(e.object, d.nodeAt(e.source, ids), d.nodeAt(e.target, ids))
		} else {
			r.readLink(e.object, d.id("link", e.source), d.id("link", e.target))
		}
	}
}

func (r nodeLink) edges(root object, nodes []object) (edges []edge) {
	name := "links"
	if !root.has(name) {
		name = "edges"
	}
	for _, l := range r.objects(root, name) {
		edges = append(edges, edge{l, l.get("source"), l.get("target")})
	}
	if root.has(name) {
		return edges
	}
	// NetworkX's adjacency data has a list of neighbours for each node.
	for i, list := range r.items(root, "adjacency") {
		if i >= len(nodes) || !list.isList() {
			r.fail(list.line, "adjacency: want one list for each node")
			break
		}
		for _, l := range r.asObjects(list.children()) {
			edges = append(edges, edge{l, nodes[i].get("id"), l.get("id")})
		}
	}
	return edges
}

// endsAreIndices recognises the links of D3 and of NetworkX before version 2.
func endsAreIndices(edges []edge, ids []string) (some bool) {
	listed := map[string]bool{}
	for _, id := range ids {
		listed[id] = true
	}
	for _, e := range edges {
		for _, end := range []value{e.source, e.target} {
			if i, err := strconv.Atoi(string(end.raw)); err != nil || i < 0 || i >= len(ids) {
				return false
			}
			some = some || !listed[end.String()]
		}
	}
	return some
}

// nodeAt reads the end of a link that counts through the list of nodes.
func (d *draft) nodeAt(end value, ids []string) string {
	i, err := strconv.Atoi(d.id("link", end))
	if err != nil || i < 0 || i >= len(ids) {
		d.fail(end.line, "the link's %s is %.40q, want a place in the list of %d nodes, counted from 0", end.name, end, len(ids))
		return ""
	}
	return ids[i]
}

func (r nodeLink) readNode(n object) (id string) {
	id = r.id("node", n.get("id", "node_id"))
	if r.isPrefix(n.get("properties").object()) {
		r.note(n.line, "the prefixes that routers announce are no nodes, and are left out")
		return id
	}
	node := draftNode{line: n.line, id: id, offline: n.has("node_id") && n.get("is_online").is("false")}
	if x, y := n.get("x"), n.get("y"); x.given() && y.given() {
		node.position = &Point{r.number(x, -maxCoordinate, maxCoordinate), r.number(y, -maxCoordinate, maxCoordinate)}
	}
	r.nodes = append(r.nodes, node)
	for _, address := range append(n.get("local_addresses").children(), n.get("node_id")) {
		r.alias(address.String(), id)
	}
	return id
}

// isPrefix reports whether a node or a link stands for an announced prefix.
func (r nodeLink) isPrefix(properties object) bool {
	kind := properties.get("type")
	return r.olsr2 && (kind.is("lan") || kind.is("attached"))
}

func (r nodeLink) readLink(l object, source, target string) {
	properties := l.get("properties").object()
	if r.isPrefix(properties) {
		return
	}
	if properties.get("status").is("down") {
		r.note(l.line, "links that are down are left out")
		return
	}
	kind := l.get("type")
	if !kind.given() && !r.olsr2 { // whose types tell who reported the link
		kind = properties.get("type")
	}
	link := draftLink{line: l.line, source: source, target: target, medium: r.medium(l.get("vpn"), kind)}
	link.out, link.back = r.qualities(l, properties)
	if r.directed && link.back.implied {
		link.back = implied(0)
	}
	r.links = append(r.links, link)
}

// qualities returns what a link says about the way from its source, and back.
func (r nodeLink) qualities(l, properties object) (out, back direction) {
	sourceTQ, targetTQ := l.get("source_tq"), l.get("target_tq")
	lq := properties.get("link_quality", "linkQuality", "lq")
	nlq := properties.get("neighbor_link_quality", "neighborLinkQuality", "nlq")
	switch {
	case sourceTQ.given() && targetTQ.given():
		return stated(r.share(sourceTQ)), stated(r.share(targetTQ))
	case sourceTQ.given():
		return stated(r.share(sourceTQ)), copied(r.share(sourceTQ), l.line)
	case targetTQ.given():
		return copied(r.share(targetTQ), l.line), stated(r.share(targetTQ))
	case lq.given() && nlq.given():
		return r.olsrQualities(lq, nlq)
	}
	delivery := 1.0
	if cost := l.get("cost"); cost.given() {
		delivery = r.metric(cost)
	} else if r.rated {
		delivery = r.lossless(l.line)
	}
	return stated(delivery), implied(delivery)
}
