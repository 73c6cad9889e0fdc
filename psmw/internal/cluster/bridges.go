package cluster

import (
	"cmp"
	"slices"
	"time"

	"github.com/cellcache/cellcache/internal/base/order"
	"github.com/cellcache/cellcache/psmw/internal/frame"
	"github.com/cellcache/cellcache/psmw/internal/link"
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
	cfg *Config
	m   *membership // read only

	// links are sorted by cluster. A head has one for each adjacent cluster. A
	// client has its offers, and the links of which it is an end.
	links []frame.Link
}

func (b *bridges) step(now time.Duration) {
	before := b.links
	switch {
	case b.m.seeking:
		b.links = nil
	case b.m.isHead():
		b.links = b.choose(append(b.followed(), b.offers(now)...))
	default:
		b.links = b.activate(append(b.followed(), b.offers(now)...))
	}
	if b.cfg.Log.On() {
		reportLinks(b.cfg.Log, before, b.links)
	}
	for _, l := range b.links {
		// The far end has to hear that it is named.
		if nb := b.cfg.Table.Get(l.Next); l.Active && l.Cluster > b.m.head && nb.Cluster() == l.Cluster {
			if !slices.ContainsFunc(nb.Hello().Links, b.namesUs) || b.disowned(nb) {
				b.cfg.Sensor.Ask(nb)
			}
		}
	}
}

// disowned reports whether the far cluster has, since its end fell silent, told
// of no link to ours. It may have noticed a failure before we could.
func (b *bridges) disowned(end *link.Neighbour) bool {
	return slices.ContainsFunc(b.cfg.Table.All(), func(nb *link.Neighbour) bool {
		if nb.Cluster() != end.Cluster() || nb.HeardAt() < end.HeardAt()+disownedAfter {
			return false
		}
		_, linked := frame.LinkTo(nb.ClusterLinks(), b.m.head)
		return !linked && len(nb.ClusterLinks()) < frame.MaxEchoed
	})
}

func (b *bridges) namesUs(l frame.Link) bool {
	return l.Active && l.Next == b.cfg.Self && l.Cluster == b.m.head
}

// followed returns the links that a deciding cluster has made to this node.
func (b *bridges) followed() (links []frame.Link) {
	for _, nb := range b.cfg.Table.All() {
		if cluster := nb.Cluster(); nb.LinksUs() && cluster != 0 && cluster < b.m.head && nb.TwoWay() {
			if i := slices.IndexFunc(nb.Hello().Links, b.namesUs); i >= 0 {
				links = append(links, frame.Link{Cluster: cluster, Next: nb.ID(), Cost: nb.Hello().Links[i].Cost, Active: true})
			}
		}
	}
	return links
}

// offers returns this node's best link to each cluster for which ours decides,
// and has a link tried where none is known to work both ways.
func (b *bridges) offers(now time.Duration) (offers []frame.Link) {
	var untried []*link.Neighbour
	for _, nb := range b.cfg.Table.All() {
		offer := frame.Link{Cluster: nb.Cluster(), Next: nb.ID()}
		if offer.Cluster <= b.m.head || nb.Overdue(now) && !nb.Watched() {
			continue
		}
		if offer.Cost = b.cost(nb); b.redundant(offer, nb) {
			continue
		}
		if !nb.TwoWay() || !nb.Good() && !nb.Measured() {
			untried = append(untried, nb)
		}
		if nb.TwoWay() {
			offers = b.keepBest(offers, offer)
		}
	}
	for _, nb := range untried {
		if l, linked := frame.LinkTo(b.clusterLinks(), nb.Cluster()); !linked || l.Next == nb.ID() || l.Cost > poorPenalty && nb.InGood() {
			b.cfg.Sensor.Ask(nb)
		}
	}
	return offers
}

// keepBest adds l, or has it replace a costlier link to the same cluster. At
// equal cost the link in use stays.
func (b *bridges) keepBest(links []frame.Link, l frame.Link) []frame.Link {
	i := slices.IndexFunc(links, func(o frame.Link) bool { return o.Cluster == l.Cluster })
	if i < 0 {
		return append(links, l)
	}
	if current, _ := frame.LinkTo(b.links, l.Cluster); l.Cost < links[i].Cost || l.Cost == links[i].Cost && l.Next == current.Next {
		links[i] = l
	}
	return links
}

func (b *bridges) cost(nb *link.Neighbour) uint8 {
	hops := uint8(1)
	if !b.m.isHead() {
		hops++
	}
	if !nb.IsHead() {
		hops++
	}
	switch {
	case nb.Good() || !nb.TwoWay() && nb.In() >= link.GoodAbove:
		return hops
	case nb.Both() >= badBelow:
		return hops + poorPenalty
	}
	return hops + badPenalty
}

// clusterLinks returns the links of this node's first cluster.
func (b *bridges) clusterLinks() []frame.Link {
	if !b.m.isHead() {
		return b.cfg.Table.Get(b.m.head).Hello().Links
	}
	return b.links
}

// redundant reports whether a third cluster has better links to ours and nb's.
func (b *bridges) redundant(offer frame.Link, nb *link.Neighbour) bool {
	ours, limit := b.clusterLinks(), rankOf(b.m.head, offer)
	return slices.ContainsFunc(nb.ClusterLinks(), func(far frame.Link) bool {
		near, shared := frame.LinkTo(ours, far.Cluster)
		return shared && rankOf(b.m.head, near).below(limit) && rankOf(offer.Cluster, far).below(limit)
	})
}

// A rank orders the links of the whole network, the same way at both ends.
type rank struct {
	cost uint8
	pair uint64
}

func rankOf(from frame.ID, l frame.Link) rank {
	return rank{l.Cost, uint64(min(from, l.Cluster))<<32 | uint64(max(from, l.Cluster))}
}

func (r rank) below(o rank) bool { return r.cost < o.cost || r.cost == o.cost && r.pair < o.pair }

// choose is the head's step: one link to each cluster, from its own and its clients'.
func (b *bridges) choose(own []frame.Link) (links []frame.Link) {
	for _, l := range own {
		links = b.keepBest(links, l)
	}
	for _, id := range b.m.clients {
		client := b.cfg.Table.Get(id)
		if client.Hello().Seeking {
			continue
		}
		for _, l := range client.Hello().Links {
			if l.Cluster > b.cfg.Self || l.Active && l.Cluster != b.cfg.Self {
				links = b.keepBest(links, frame.Link{Cluster: l.Cluster, Next: id, Cost: l.Cost})
			}
		}
	}
	for i := range links {
		links[i].Active = true
	}
	return sortLinks(links)
}

// activate is a client's step: it takes up the offers that its head chose, and
// asks to be a gateway where it can.
func (b *bridges) activate(links []frame.Link) []frame.Link {
	links = sortLinks(links)
	visiting := 0
	for i := range links {
		l := &links[i]
		if chosen, _ := frame.LinkTo(b.clusterLinks(), l.Cluster); chosen.Next == b.cfg.Self {
			l.Active = true
		}
		if l.Active && l.Next == l.Cluster && b.cfg.Table.Get(l.Next).Good() && visiting < maxVisiting {
			l.Member = true
			visiting++
		}
	}
	return links
}

// sortLinks orders links by cluster, after dropping the costliest beyond maxLinks.
func sortLinks(links []frame.Link) []frame.Link {
	links = cheapest(links, frame.MaxLinks)
	order.Sort(links, func(a, b frame.Link) int { return cmp.Compare(a.Cluster, b.Cluster) })
	return links
}

func cheapest(links []frame.Link, limit int) []frame.Link {
	if len(links) <= limit {
		return links
	}
	links = slices.Clone(links)
	order.Sort(links, func(a, b frame.Link) int { return cmp.Compare(a.Cost, b.Cost) })
	return links[:limit]
}

// describe fills in this part of the node's hello. It returns the links that
// neighbours must act on at once: all but the offers that merely stand by.
func (b *bridges) describe(h *frame.Hello) (urgent []frame.Link) {
	h.Links = b.links
	if b.m.seeking || b.m.isHead() {
		return b.links
	}
	decides := func(nb *link.Neighbour) bool { return nb.Cluster() != 0 && nb.Cluster() < b.m.head }
	if slices.ContainsFunc(b.cfg.Table.All(), decides) {
		h.Echoes = cheapest(b.clusterLinks(), frame.MaxEchoed)
	}
	for _, l := range b.links {
		if _, linked := frame.LinkTo(b.clusterLinks(), l.Cluster); l.Active || !linked {
			urgent = append(urgent, l)
		}
	}
	return urgent
}

// peers returns the neighbours to which this node forwards what spreads.
func (b *bridges) peers() (peers []frame.ID) {
	for _, l := range b.links {
		if l.Active && !slices.Contains(peers, l.Next) {
			peers = append(peers, l.Next)
		}
	}
	if len(peers) > 0 && !b.m.isHead() {
		peers = append(peers, b.m.head)
	}
	return peers
}
