package topology

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	// olsrUnit is an ETX of 1 as olsrd counts within, and as its older versions print it.
	olsrUnit = 1024
	// olsrEther is the cost of a flawless Ethernet link under etx_ffeth: a tenth, rounded down.
	olsrEther = olsrUnit / 10
	// olsrBroken is the cost that olsrd gives a link that it cannot use.
	olsrBroken = 1 << 22
	// Babel's costs for a perfect wire, a perfect radio link and a broken link (RFC 8966, A.2).
	babelWire, babelUnit, babelBroken = 96, 256, 0xffff
	// maxTQ is batman-adv's quality of a perfect link.
	maxTQ = 255
	// maxNesting bounds collections within collections.
	maxNesting = 4
)

// A metric turns the cost of a link into the delivery from its source.
type metric func(cost value) float64

// metricOf finds what a NetworkGraph's costs mean. NetJSON leaves that to the
// routing protocol, and exporters differ in the scale, which only the costs show.
func (d *draft) metricOf(graph object, edges []edge) metric {
	name, protocol := strings.ToLower(graph.get("metric").String()), strings.ToLower(graph.get("protocol").String())
	costs := sortedCosts(len(edges), func(i int) value { return edges[i].get("cost") })
	isETX := strings.HasPrefix(name, "etx") || name == "" && protocol == "olsrv1"
	switch {
	case len(costs) > 0 && costs[0] >= babelWire && (strings.HasPrefix(protocol, "babel") || name == "babel"):
		return func(cost value) float64 {
			d.note(cost.line, "Babel's costs are taken as 256 times the ETX, with the same loss in both directions")
			return etxDelivery(d.number(cost, 1, math.Inf(1)), babelUnit, babelBroken)
		}
	case isETX:
		return d.etx(costs)
	case name == "tq":
		return d.tq(costs)
	}
	return func(cost value) float64 {
		d.note(cost.line, "costs in the metric %.40q say nothing about loss, so those links are taken to lose nothing", graph.get("metric"))
		return 1
	}
}

// etx is the metric of expected transmissions, given all costs in their order.
func (d *draft) etx(costs []float64) metric {
	if len(costs) > 0 && !slices.ContainsFunc(costs, func(cost float64) bool { return cost < olsrUnit && cost != olsrEther }) {
		return func(cost value) float64 {
			d.note(cost.line, "costs are taken as 1024 times the ETX, with the same loss in both directions")
			return etxDelivery(d.number(cost, 1, math.Inf(1)), olsrUnit, olsrBroken)
		}
	}
	return func(cost value) float64 {
		if etx, _ := strconv.ParseFloat(cost.String(), 64); math.Round(etx*olsrUnit) == olsrEther {
			d.note(cost.line, "links with a cost of 0.1, which olsrd gives to flawless Ethernet, are taken to lose nothing")
			return 1
		}
		cost.name = "the ETX cost"
		etx := d.number(cost, 1, math.Inf(1))
		if etx > 1 {
			d.note(cost.line, "links with only an ETX cost are taken to have the same loss in both directions")
		}
		return etxDelivery(etx, 1, olsrBroken)
	}
}

// etxDelivery solves ETX = 1 / (delivery out × delivery back) for equal deliveries.
func etxDelivery(cost, unit, broken float64) float64 {
	if cost >= broken {
		return 0
	}
	return min(1, 1/math.Sqrt(cost/unit))
}

// tq is batman-adv's metric. As a cost it should be 255/TQ, but some exporters
// give the quality itself. Whole costs could be either, and are read in the way
// that makes the median link the better one.
func (d *draft) tq(costs []float64) metric {
	whole := !slices.ContainsFunc(costs, func(cost float64) bool { return cost != math.Trunc(cost) })
	reading, delivery := "255/TQ, so 1 is best", d.inverse
	switch n := len(costs); {
	case n > 0 && costs[0] < 1 && costs[n-1] <= 1:
		reading, delivery = "shares, so 1 is best and 0 worst", d.share
	case n > 0 && whole && costs[n-1] <= maxTQ && costs[n/2] > math.Sqrt(maxTQ):
		reading, delivery = "TQ itself, so 255 is best", func(cost value) float64 { return d.number(cost, 0, maxTQ) / maxTQ }
	}
	return func(cost value) float64 {
		d.note(cost.line, "costs in the metric TQ are taken as %s, and as the same both ways unless both are listed", reading)
		return delivery(cost)
	}
}

// sortedCosts returns those of n costs that are numbers.
func sortedCosts(n int, costOf func(int) value) (costs []float64) {
	for i := range n {
		if cost, err := strconv.ParseFloat(costOf(i).String(), 64); err == nil && !math.IsNaN(cost) {
			costs = append(costs, cost)
		}
	}
	slices.Sort(costs)
	return costs
}

// readCollection merges the graphs of a NetworkCollection, by their nodes' ids.
func (d *draft) readCollection(root object) {
	graphs := d.withoutTwins(d.graphsIn(root, maxNesting))
	if len(graphs) == 0 {
		d.fail(root.line, "the NetworkCollection holds no NetworkGraph")
	}
	if len(graphs) > 1 {
		d.note(0, "the collection's %d graphs are merged, and nodes with the same id are one", len(graphs))
	}
	for _, graph := range graphs {
		if !graph.has("links") {
			d.fail(graph.line, `the NetworkGraph has no list of "links"`)
		}
		d.readNodeLink(graph)
	}
}

func (d *draft) graphsIn(collection object, depth int) (graphs []object) {
	for _, member := range d.objects(collection, "collection") {
		switch kind := member.get("type"); {
		case kind.is("NetworkGraph"):
			graphs = append(graphs, member)
		case !kind.is("NetworkCollection"):
			d.note(member.line, "members of the collection that are no NetworkGraph are left out")
		case depth == 1:
			d.fail(member.line, "collections are nested more than %d deep", maxNesting)
		default:
			graphs = append(graphs, d.graphsIn(member, depth-1)...)
		}
	}
	return graphs
}

// withoutTwins keeps the larger of the two graphs in which OLSRv2 describes one
// mesh, by IPv4 and by IPv6 addresses. Of equal ones it keeps the first.
func (d *draft) withoutTwins(graphs []object) (kept []object) {
	size := func(graph object) int { return len(graph.get("nodes").children()) }
	places := map[string]int{} // in kept, of the graph that waits for the twin with this id
	for _, graph := range graphs {
		id := graph.get("topology_id").String()
		i, isTwin := places[id]
		if !isTwin {
			if twin := graph.get("properties").object().get("dualstack_topology"); twin.given() {
				places[twin.String()] = len(kept)
			}
			kept = append(kept, graph)
			continue
		}
		delete(places, id)
		if size(graph) > size(kept[i]) {
			graph, kept[i] = kept[i], graph
		}
		d.note(graph.line, "graphs that repeat a mesh with its other kind of IP address are left out")
	}
	return kept
}
