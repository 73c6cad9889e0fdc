// Package pubsub carries messages from publishers to subscribers, and calls to
// the nearest provider of a service. The cache is its name service: who listens
// where, and which clusters are linked, are lines in it.
//
// A [Node] belongs to one gea loop, and is used only from that loop's callbacks.
// docs/spec/pubsub.md describes what it sends.
package pubsub

import (
	"slices"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/psmw"
)

// Counters count from the node's start.
type Counters struct {
	Published, Delivered uint64 // messages from this node, and to its subscribers
	Dropped              uint64 // copies given up here, for lack of room, of a route or of a piece
	Calls, Served        uint64 // calls made, and requests executed

	Floods       uint64 // started here
	Lookups      uint64 // listings asked of the cache
	LinesWritten uint64 // each of which spreads through the mesh
	Malformed    uint64
}

// A Node is one station's part of the service. It joins the parts that do the
// work, and hands each message to its part.
type Node struct {
	env *env

	atlas     *atlas
	surveyor  *surveyor
	registrar *registrar
	directory *directory
	elders    *elders
	depot     *depot
	courier   *courier
	caller    *caller
	provider  *provider
	publisher *publisher
	forwarder *forwarder
	inbox     *inbox
	leases    *leases
	streams   []*Stream
	directs   int // services, which take none of the users' room
}

// New starts the service. It sends nothing until some node uses it.
func New(loop gea.Loop, cell *psmw.Node, cache *clustercache.Cache, params Params) *Node {
	e := &env{loop: loop, cell: cell, lines: cache.Reserved(), params: params, log: event.NewLog(params.Log), self: cell.ID(), boot: loop.Rand().Uint32()}
	n := &Node{env: e, atlas: newAtlas(e), depot: newDepot(e)}
	n.registrar = newRegistrar(e, cache)
	calls, messages := newPorter(e, n.depot, callQuota, silentFor), newPorter(e, n.depot, messageQuota, stillFor)
	n.surveyor = newSurveyor(e, n.atlas)
	n.directory = newDirectory(e, n.atlas, n.surveyor, n.wake)
	n.elders = newElders(e, &n.directory.lookups, n.surveyor.needed)
	n.courier = newCourier(e, n.atlas, calls, n.elders)
	n.provider = &provider{
		env: e, courier: n.courier, depot: n.depot,
		handlers: map[name]handler{}, jobs: map[callID]*job{},
	}
	n.caller = &caller{env: e, directory: n.directory, courier: n.courier, depot: n.depot, provider: n.provider, number: e.boot}
	n.leases = &leases{env: e, courier: n.courier, byFlow: map[flowID]*lease{}}
	n.forwarder = &forwarder{env: e, directory: n.directory, leases: n.leases, porter: messages}
	n.publisher = newPublisher(e, n.directory, n.forwarder, messages, n.elders)
	n.inbox = &inbox{env: e, depot: n.depot, flows: map[flowID]*inflow{}}
	n.courier.arrived = n.letterArrived

	e.lines.Watch(listingPrefix, n.directory.take)
	e.lines.Watch(sheetPrefix, n.sheetWritten)
	cell.Handle(port, psmw.Service{Receive: n.receive, Relay: n.relay, Changed: n.clustersChanged})
	return n
}

// Counters returns the node's counters.
func (n *Node) Counters() Counters {
	c := n.env.counters
	c.Malformed += n.depot.bulk.Malformed
	return c
}

// Unsent counts this node's messages that no other node has taken over yet.
func (n *Node) Unsent() int { return n.publisher.unsent() + n.env.unsent }

// Withdraw takes back this node's subscriptions, services and reservations,
// ahead of its leaving.
func (n *Node) Withdraw() {
	n.registrar.removeAll()
	for len(n.streams) > 0 {
		n.streams[0].Close()
	}
}

// wake is called when there may be new routes.
func (n *Node) wake() {
	n.elders.review()
	n.caller.wake()
	n.publisher.wake()
	for _, s := range n.streams {
		s.timer.Reset(0)
	}
}

func (n *Node) sheetWritten(l clustercache.Line) {
	n.atlas.take(l)
	n.surveyor.review()
	n.wake()
}

func (n *Node) clustersChanged() {
	if id := n.env.cell.ID(); id != n.env.self {
		n.env.self = id
		n.registrar.renamed()
	}
	n.courier.clustersChanged()
	n.atlas.outdate()
	n.surveyor.review()
	n.registrar.review()
	n.wake()
}

func (n *Node) receive(msg psmw.Message) {
	r := wire.NewReader(msg.Payload)
	m := readMessage(&r)
	if r.Err() != nil {
		n.env.counters.Malformed++
		return
	}
	switch m := m.(type) {
	case search:
		n.searched(m)
	case *letter:
		n.courier.heard(msg, m)
	case *post:
		n.posted(msg, m)
	case *claim:
		n.leases.heard(msg, m)
	}
}

// relay sees what the cluster layer passes on from this node by itself.
func (n *Node) relay(msg psmw.Message) (obsolete func() bool) {
	r := wire.NewReader(msg.Payload)
	m := readMessage(&r)
	if r.Err() != nil {
		return nil
	}
	switch m := m.(type) {
	case *letter:
		return n.courier.relayed(msg, m)
	case *post:
		n.forwarder.carry(m, msg.From)
		n.forwarder.push(m)
	}
	return nil
}

func (n *Node) posted(msg psmw.Message, p *post) {
	if p.age += msg.Age; p.age > maxAge {
		msg.Absorb()
		return
	}
	if p.gap != nil {
		n.directory.broken(p.topic, *p.gap)
	}
	if p.search != nil {
		n.searched(*p.search)
	}
	n.forwarder.heard(msg, p)
	if n.inbox.wants(p) {
		n.forwarder.carry(p, msg.From) // a neighbour may choose any node that has pages
		n.inbox.heard(p, msg.From)
	}
}

func (n *Node) searched(s search) {
	if len(s.nodes) > 0 {
		n.surveyor.need(lineTTL)
	}
	if s.names(n.env.self) {
		n.registrar.searched(s.name)
	}
}

func (n *Node) letterArrived(l *letter) {
	switch {
	case l.verb.fromAsker():
		n.provider.heard(l)
	case l.verb == verbVerdict:
		if i := slices.IndexFunc(n.streams, func(s *Stream) bool { return s.flow.id.number == l.call }); i >= 0 {
			n.streams[i].answered(l.from, l.verdict)
		}
	default:
		n.caller.heard(l)
	}
}
