package topology

import (
	"slices"
	"strings"
)

// isOLSR recognises the output of olsrd's plug-in jsoninfo.
func isOLSR(root object) bool {
	if root.has("nodes") {
		return false
	}
	links := root.get("links").children()
	return root.get("topology").isList() && len(links) == 0 || len(links) > 0 && links[0].object().has("localIP")
}

// readOLSR reads jsoninfo's /topology, or else the one router's own /links.
func (d *draft) readOLSR(root object) {
	for _, entry := range d.objects(root, "mid") {
		main := entry.get("ipAddress")
		if entry.has("main") { // as newer versions write it
			main = entry.get("main").object().get("ipAddress")
		}
		for _, alias := range d.objects(entry, "aliases") {
			d.alias(d.id("alias", alias.get("ipAddress")), d.id("entry", main))
		}
	}
	if links := d.objects(root, "topology"); len(links) > 0 {
		d.addOLSRLinks(links, "lastHopIP", "destinationIP")
		return
	}
	links := d.objects(root, "links")
	for _, l := range links {
		if own, first := l.get("localIP").String(), links[0].get("localIP").String(); own != first {
			d.alias(own, first)
		}
	}
	d.note(0, "these are the links of one router; the whole mesh is in /topology")
	d.addOLSRLinks(links, "localIP", "remoteIP")
}

// addOLSRLinks takes the names of the members that hold the reporting router and its neighbour.
func (d *draft) addOLSRLinks(links []object, reporter, neighbour string) {
	d.note(0, "OLSR does not tell radio links from tunnels and cables, so all are taken as radio links")
	costOf := func(i int) value { return links[i].get("tcEdgeCost", "linkCost") }
	etx := d.etx(sortedCosts(len(links), costOf))
	for i, l := range links {
		link := draftLink{line: l.line, source: d.id("link", l.get(reporter)), target: d.id("link", l.get(neighbour))}
		if lq, nlq := l.get("linkQuality"), l.get("neighborLinkQuality"); lq.given() && nlq.given() || !costOf(i).given() {
			link.out, link.back = d.olsrQualities(lq, nlq)
		} else {
			delivery := etx(costOf(i))
			link.out, link.back = stated(delivery), implied(delivery)
		}
		d.links = append(d.links, link)
	}
}

// olsrQualities takes how well a router hears its neighbour, and how well that
// hears the router. It returns the way from the router, and back.
func (d *draft) olsrQualities(lq, nlq value) (out, back direction) {
	return stated(d.share(nlq)), implied(d.share(lq))
}

// readOLSRTables reads the table "Topology" of olsrd's plug-in txtinfo.
func (d *draft) readOLSRTables(text []byte) {
	columns := []string{"destinationIP", "lastHopIP", "linkQuality", "neighborLinkQuality"}
	var table string
	var links []object
	for i, line := range strings.Split(string(text), "\n") {
		switch words := strings.Fields(line); {
		case len(words) > 1 && words[0] == "Table:":
			table = words[1]
		case table != "Topology" || len(words) == 0 || slices.Contains(words, "LQ"):
		case len(words) <= len(columns):
			d.fail(i+1, "want a destination, a last hop, LQ, NLQ and a cost")
		default:
			row := object{line: i + 1}
			for column, name := range columns {
				row.members = append(row.members, word(name, i+1, words[column]))
			}
			links = append(links, row)
		}
	}
	if len(links) == 0 {
		d.fail(1, `there is no table "Topology" with a link in it`)
	}
	d.addOLSRLinks(links, "lastHopIP", "destinationIP")
}
