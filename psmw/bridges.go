package psmw

import (
	"cmp"
	"slices"
	"time"
)

// bridges links this node's cluster to the clusters around it.
//
// Any two-way radio link between two clusters can carry their traffic. Of each
// pair, the cluster with the lower id decides. Its members offer their best
// link, the head activates the cheapest offer, and the other offers stand by.
// The far end follows when it hears that it is named. An end whose peer is the
// other head joins that cluster as a gateway, if the link is good.
//
// A pair needs no link while a third cluster has a better one to both. Since
// "better" is a total order, dropping such links never disconnects the network
// (they are not in its minimum spanning tree).
type bridges struct {
	n *Node

	// links are sorted by cluster. A head has one for each adjacent cluster. A
	// client has its offers, and the links of which it is an end.
	links []link
}

// Penalties make any detour over good links cheaper than one poor link.
const (
	poorPenalty = 4
	badPenalty  = 12 // where a frame and its answer pass less than once in ten
)

func (b *bridges) step(now time.Duration) {
	m := &b.n.membership
	switch {
	case m.seeking:
		b.links = nil
	case m.isHead():
		b.links = b.choose(append(b.followed(), b.offers(now)...))
	default:
		b.links = b.activate(append(b.followed(), b.offers(now)...))
	}
	for _, l := range b.links {
		// The far end has to hear that it is named.
		if nb := b.n.neighbours.get(l.next); l.active && l.cluster > m.head && nb.cluster() == l.cluster {
			if !slices.ContainsFunc(nb.hello.links, b.namesUs) || b.disowned(nb) {
				b.n.beacons.ask(nb)
			}
		}
	}
}

// disowned reports whether the far cluster has, since its end fell silent, told
// of no link to ours. It may have noticed a failure before we could.
func (b *bridges) disowned(end *neighbour) bool {
	return slices.ContainsFunc(b.n.neighbours.all, func(nb *neighbour) bool {
		if nb.cluster() != end.cluster() || nb.heardAt < end.heardAt+time.Second {
			return false
		}
		_, linked := linkTo(nb.clusterLinks(), b.n.membership.head)
		return !linked && len(nb.clusterLinks()) < maxEchoed
	})
}

func (b *bridges) namesUs(l link) bool {
	return l.active && l.next == b.n.id && l.cluster == b.n.membership.head
}

// followed returns the links that a deciding cluster has made to this node.
func (b *bridges) followed() (links []link) {
	for _, nb := range b.n.neighbours.all {
		if cluster := nb.cluster(); cluster != 0 && cluster < b.n.membership.head && nb.twoWay() {
			if i := slices.IndexFunc(nb.hello.links, b.namesUs); i >= 0 {
				links = append(links, link{cluster: cluster, next: nb.id, cost: nb.hello.links[i].cost, active: true})
			}
		}
	}
	return links
}

// offers returns this node's best link to each cluster for which ours decides,
// and has a link tried where none is known to work both ways.
func (b *bridges) offers(now time.Duration) (offers []link) {
	var untried []*neighbour
	for _, nb := range b.n.neighbours.all {
		offer := link{cluster: nb.cluster(), next: nb.id}
		if offer.cluster <= b.n.membership.head || nb.overdue(now) && !nb.watched {
			continue
		}
		if offer.cost = b.cost(nb); b.redundant(offer, nb) {
			continue
		}
		if !nb.twoWay() || !nb.good() && nb.expected < poorSamples/2 {
			untried = append(untried, nb)
		}
		if nb.twoWay() {
			offers = b.keepBest(offers, offer)
		}
	}
	for _, nb := range untried {
		if l, linked := linkTo(b.clusterLinks(), nb.cluster()); !linked || l.next == nb.id || l.cost > poorPenalty && nb.inGood {
			b.n.beacons.ask(nb)
		}
	}
	return offers
}

// keepBest adds l, or has it replace a costlier link to the same cluster. At
// equal cost the link in use stays.
func (b *bridges) keepBest(links []link, l link) []link {
	i := slices.IndexFunc(links, func(o link) bool { return o.cluster == l.cluster })
	if i < 0 {
		return append(links, l)
	}
	if current, _ := linkTo(b.links, l.cluster); l.cost < links[i].cost || l.cost == links[i].cost && l.next == current.next {
		links[i] = l
	}
	return links
}

func (b *bridges) cost(nb *neighbour) uint8 {
	hops := uint8(1)
	if !b.n.membership.isHead() {
		hops++
	}
	if !nb.isHead() {
		hops++
	}
	switch {
	case nb.good() || !nb.twoWay() && nb.in() >= goodAbove:
		return hops
	case nb.in()*cmp.Or(nb.out, nb.in()) >= 0.1:
		return hops + poorPenalty
	}
	return hops + badPenalty
}

// clusterLinks returns the links of this node's first cluster.
func (b *bridges) clusterLinks() []link {
	if m := &b.n.membership; !m.isHead() {
		return b.n.neighbours.get(m.head).hello.links
	}
	return b.links
}

// redundant reports whether a third cluster has better links to ours and nb's.
func (b *bridges) redundant(offer link, nb *neighbour) bool {
	ours, limit := b.clusterLinks(), rankOf(b.n.membership.head, offer)
	return slices.ContainsFunc(nb.clusterLinks(), func(far link) bool {
		near, shared := linkTo(ours, far.cluster)
		return shared && rankOf(b.n.membership.head, near).below(limit) && rankOf(offer.cluster, far).below(limit)
	})
}

// A rank orders the links of the whole network, the same way at both ends.
type rank struct {
	cost uint8
	pair uint64
}

func rankOf(from ID, l link) rank {
	return rank{l.cost, uint64(min(from, l.cluster))<<32 | uint64(max(from, l.cluster))}
}

func (r rank) below(o rank) bool { return r.cost < o.cost || r.cost == o.cost && r.pair < o.pair }

// choose is the head's step: one link to each cluster, from its own and its clients'.
func (b *bridges) choose(own []link) (links []link) {
	for _, l := range own {
		links = b.keepBest(links, l)
	}
	for _, id := range b.n.membership.clients {
		client := b.n.neighbours.get(id)
		if client.hello.seeking {
			continue
		}
		for _, l := range client.hello.links {
			if l.cluster > b.n.id || l.active && l.cluster != b.n.id {
				links = b.keepBest(links, link{cluster: l.cluster, next: id, cost: l.cost})
			}
		}
	}
	for i := range links {
		links[i].active = true
	}
	return sortLinks(links)
}

// activate is a client's step: it takes up the offers that its head chose, and
// asks to be a gateway where it can.
func (b *bridges) activate(links []link) []link {
	links = sortLinks(links)
	visiting := 0
	for i := range links {
		l := &links[i]
		if chosen, _ := linkTo(b.clusterLinks(), l.cluster); chosen.next == b.n.id {
			l.active = true
		}
		if l.active && l.next == l.cluster && b.n.neighbours.get(l.next).good() && visiting < maxVisiting {
			l.member = true
			visiting++
		}
	}
	return links
}

// sortLinks orders links by cluster, after dropping the costliest beyond maxLinks.
func sortLinks(links []link) []link {
	links = cheapest(links, maxLinks)
	slices.SortStableFunc(links, func(a, b link) int { return cmp.Compare(a.cluster, b.cluster) })
	return links
}

func cheapest(links []link, limit int) []link {
	if len(links) <= limit {
		return links
	}
	links = slices.Clone(links)
	slices.SortStableFunc(links, func(a, b link) int { return cmp.Compare(a.cost, b.cost) })
	return links[:limit]
}

// describe fills in this part of the node's hello. It returns the links that
// neighbours must act on at once: all but the offers that merely stand by.
func (b *bridges) describe(h *hello) (urgent []link) {
	h.links = b.links
	m := &b.n.membership
	if m.seeking || m.isHead() {
		return b.links
	}
	decides := func(nb *neighbour) bool { return nb.cluster() != 0 && nb.cluster() < m.head }
	if slices.ContainsFunc(b.n.neighbours.all, decides) {
		h.echoes = cheapest(b.clusterLinks(), maxEchoed)
	}
	for _, l := range b.links {
		if _, linked := linkTo(b.clusterLinks(), l.cluster); l.active || !linked {
			urgent = append(urgent, l)
		}
	}
	return urgent
}

// peers returns the neighbours to which this node forwards what spreads.
func (b *bridges) peers() (peers []ID) {
	for _, l := range b.links {
		if l.active && !slices.Contains(peers, l.next) {
			peers = append(peers, l.next)
		}
	}
	if m := &b.n.membership; len(peers) > 0 && !m.isHead() {
		peers = append(peers, m.head)
	}
	return peers
}
