package topology

import (
	"regexp"
	"strings"
)

// readGraphJSON reads the "batadv" of a graph.json, as ffmap-backend, Yanic and
// HopGlass write it. Its links count through the list of nodes.
func (d *draft) readGraphJSON(v value) {
	graph := v.object()
	if !graph.has("links") {
		d.fail(v.line, `batadv: there is no list of "links"`)
	}
	var ids []string
	for _, n := range d.objects(graph, "nodes") {
		id := d.id("node", n.get("node_id", "id"))
		ids, d.nodes = append(ids, id), append(d.nodes, draftNode{line: n.line, id: id})
	}
	directed := graph.get("directed").is("true")
	for _, l := range d.objects(graph, "links") {
		link := draftLink{
			line: l.line, source: d.nodeAt(l.get("source"), ids), target: d.nodeAt(l.get("target"), ids),
			medium: d.medium(l.get("vpn"), l.get("type")),
		}
		var delivery float64
		switch tq := l.get("tq"); {
		case !tq.given():
			delivery = d.lossless(l.line)
		case tq.is("0"): // Yanic's way to write 255/0
			d.note(l.line, "links with a tq of 0 carry nothing, and are left out")
		default:
			delivery = d.inverse(tq)
		}
		// HopGlass makes the node that reports a link its target, and batman-adv's
		// TQ is that of the frames which the reporting node sends.
		if link.out, link.back = stated(delivery), stated(delivery); directed {
			link.out = copied(delivery, l.line)
		}
		d.links = append(d.links, link)
	}
}

func isVisRecord(v value) bool {
	o := v.object()
	return (o.has("primary") || o.has("secondary") || o.has("router")) && !o.has("links") && !o.has("edges")
}

// readVisRecords reads `batadv-vis -f json`, which has an object on each line.
func (d *draft) readVisRecords(records []value) {
	for _, v := range records {
		switch r := v.object(); {
		case r.has("primary"):
			d.visNode(r)
		case r.has("secondary"):
			d.alias(d.id("interface", r.get("secondary")), d.id("interface", r.get("of")))
		case r.has("gateway"): // a client of the router, and no node
		case r.has("router"):
			d.visLink(d.id("link", r.get("router")), r)
		default:
			d.fail(v.line, `want an object of batadv-vis, with "primary", "secondary" or "router"`)
		}
	}
}

// readVisDocument reads `batadv-vis -f jsondoc`.
func (d *draft) readVisDocument(root object) {
	for _, n := range d.objects(root, "vis") {
		d.visNode(n)
	}
}

func (d *draft) visNode(n object) {
	id := d.id("node", n.get("primary"))
	d.nodes = append(d.nodes, draftNode{line: n.line, id: id})
	for _, address := range d.items(n, "secondary") {
		d.alias(d.id("interface", address), id)
	}
	for _, l := range d.objects(n, "neighbors") {
		d.visLink(id, l)
	}
}

func (d *draft) visLink(router string, l object) {
	d.addVisLink(l.line, router, d.id("link", l.get("neighbor", "neighbour")), l.get("metric", "label"))
}

// addVisLink takes 255/TQ, for the frames that the router sends.
func (d *draft) addVisLink(line int, router, neighbour string, quality value) {
	d.note(0, "batadv-vis does not tell radio links from tunnels and cables, so all are taken as radio links")
	delivery := d.inverse(quality)
	d.links = append(d.links, draftLink{line: line, source: router, target: neighbour, out: stated(delivery), back: copied(delivery, line)})
}

// The statements of batadv-vis's dot format.
var (
	dotNode      = regexp.MustCompile(`^subgraph\s+"cluster_([^"]+)"\s*\{$`)
	dotInterface = regexp.MustCompile(`^"([^"]+)"\s*(\[peripheries=2\])?$`)
	dotLink      = regexp.MustCompile(`^"([^"]+)"\s*->\s*"([^"]+)"\s*\[label="([^"]*)"\]$`)
)

// readVisDot reads what batadv-vis prints by default, and no other dot.
func (d *draft) readVisDot(text []byte) {
	open, last := 0, 0 // braces, and the last line with a statement
	for i, line := range strings.Split(string(text), "\n") {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		last = i + 1
		switch node, address, link := dotNode.FindStringSubmatch(line), dotInterface.FindStringSubmatch(line), dotLink.FindStringSubmatch(line); {
		case line == "digraph {":
			open++
		case line == "}":
			open--
		case node != nil:
			open++
			d.nodes = append(d.nodes, draftNode{line: last, id: node[1]})
		case address != nil && len(d.nodes) > 0:
			d.alias(address[1], d.nodes[len(d.nodes)-1].id)
		case link == nil || len(d.nodes) == 0:
			d.fail(last, "of dot files only those of batadv-vis are read, and it does not write %.60q", line)
		case link[3] != "TT": // which marks a client
			d.addVisLink(last, link[1], link[2], word("label", last, link[3]))
		}
	}
	if open != 0 {
		d.fail(last, "the braces do not match; is the file cut short?")
	}
}
