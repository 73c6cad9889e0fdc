package topology

import (
	"errors"
	"slices"
)

// A builder makes a graph of a draft.
type builder struct {
	*draft
	uses, used Uses
	graph      Graph
	numbers    map[string]int
	ways       map[way]direction
}

// A way is one direction between two nodes, by radio or by wire.
type way struct {
	from, to int
	wired    bool
}

func (d *draft) build(uses Uses) (*Graph, Reading, error) {
	b := &builder{draft: d, uses: uses, numbers: map[string]int{}, ways: map[way]direction{}}
	b.resolveAliases()
	b.addNodes()
	for _, l := range d.links {
		b.addLink(l)
	}
	if b.err != nil {
		return nil, Reading{}, b.err
	}
	if len(b.graph.Names) == 0 {
		return nil, Reading{}, errors.New("there are no nodes")
	}
	b.finish()
	reading := Reading{Uses: b.used}
	for _, n := range b.notes {
		reading.Notes = append(reading.Notes, n.String())
	}
	return &b.graph, reading, nil
}

// resolveAliases makes links name nodes where they name a node's interface.
func (b *builder) resolveAliases() {
	for _, n := range b.nodes {
		delete(b.aliases, n.id)
	}
	for i := range b.links {
		for _, end := range []*string{&b.links[i].source, &b.links[i].target} {
			if node, ok := b.aliases[*end]; ok {
				*end = node
			}
		}
	}
}

func (b *builder) addNodes() {
	linked := map[string]bool{}
	for _, l := range b.links {
		linked[l.source], linked[l.target] = true, true
	}
	for _, n := range b.nodes {
		switch _, known := b.numbers[n.id]; {
		case known:
			b.note(n.line, "nodes that are listed again, such as %.40q, count once", n.id)
		case n.offline && !linked[n.id]:
			b.note(n.line, "nodes that are offline are left out")
		default:
			if b.addNode(n.id, n.line); n.position != nil {
				b.graph.Positions = append(b.graph.Positions, *n.position)
			}
		}
	}
}

func (b *builder) addNode(id string, line int) {
	if len(b.graph.Names) == MaxNodes {
		b.fail(line, "more than %d nodes", MaxNodes)
		return
	}
	b.numbers[id] = len(b.graph.Names)
	b.graph.Names = append(b.graph.Names, id)
}

// end returns the number of a link's end, which the file need not have listed.
func (b *builder) end(id string, line int) int {
	if _, known := b.numbers[id]; !known {
		if b.addNode(id, line); len(b.nodes) > 0 {
			b.note(line, "nodes that only links name, such as %.40q, are added", id)
		}
	}
	return b.numbers[id]
}

func (b *builder) addLink(l draftLink) {
	use := b.use(l)
	if use == Omit {
		// Its ends are nodes all the same, unless the file has a list of those.
		if len(b.nodes) == 0 {
			b.end(l.source, l.line)
			b.end(l.target, l.line)
		}
		return
	}
	source, target := b.end(l.source, l.line), b.end(l.target, l.line)
	if source == target {
		b.note(l.line, "links from a node to itself are left out")
		return
	}
	out, back := b.merge(way{source, target, use == Wired}, l.out), b.merge(way{target, source, use == Wired}, l.back)
	if out || back {
		b.note(l.line, "of parallel links, the best counts in each direction")
	}
}

var fates = map[Use]string{Omit: "left out", Wired: "wired", Radio: "taken as radio links"}

// use decides what becomes of a link, and says so.
func (b *builder) use(l draftLink) Use {
	switch l.medium {
	case tunnel:
		b.used.VPN = b.uses.VPN
		b.note(l.line, "VPN links are %s, as links.vpn is %s", fates[b.uses.VPN], b.uses.VPN)
		return b.uses.VPN
	case cable:
		b.used.Cable = b.uses.Cable
		b.note(l.line, "cable links are %s, as links.cable is %s", fates[b.uses.Cable], b.uses.Cable)
		return b.uses.Cable
	default:
		return Radio
	}
}

// merge keeps the better of what is known of a way, and reports whether the
// file has stated it before.
func (b *builder) merge(w way, d direction) (parallel bool) {
	old, known := b.ways[w]
	if !known || old.implied && !d.implied || old.implied == d.implied && d.delivery > old.delivery {
		b.ways[w] = d
	}
	return known && !old.implied && !d.implied
}

func (b *builder) finish() {
	g := &b.graph
	if g.Nodes = len(g.Names); len(g.Positions) != g.Nodes {
		g.Positions = nil
	}
	var copies []int
	for w, d := range b.ways {
		if d.copiedFrom > 0 {
			copies = append(copies, d.copiedFrom)
		}
		switch {
		case d.delivery == 0:
		case w.wired:
			g.Wires = append(g.Wires, Link{w.from, w.to, d.delivery})
		default:
			g.Links = append(g.Links, Link{w.from, w.to, d.delivery})
		}
	}
	SortLinks(g.Links)
	SortLinks(g.Wires)
	for _, line := range slices.Sorted(slices.Values(copies)) {
		b.note(line, "links with a quality in one direction only are taken to have it in both")
	}
	b.noteParts()
}

// noteParts warns of a map that falls apart, as most do without their tunnels.
func (b *builder) noteParts() {
	sizes, parts := make([]int, b.graph.Nodes), 0
	for node, label := range b.graph.Components() {
		if sizes[label]++; node == label {
			parts++
		}
	}
	if parts > 1 {
		b.note(0, "the network falls into %d parts, and the largest has %d of the %d nodes", parts, slices.Max(sizes), b.graph.Nodes)
	}
}
