// Package pubsub carries messages from publishers to subscribers, and calls to
// the nearest provider of a service. The cache is its name service: who listens
// where, and which clusters are linked, are lines in it.
//
// A [Node] belongs to one gea loop, and is used only from that loop's callbacks.
// docs/pubsub.md describes what it sends.
package pubsub

import (
	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/wire"
	"github.com/cellcache/cellcache/psmw"
)

// Counters count from the node's start.
type Counters struct {
	Calls, Served uint64 // calls made, and requests executed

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
	courier   *courier
	caller    *caller
	provider  *provider
}

// New starts the service. It sends nothing until some node uses it.
func New(loop gea.Loop, cell *psmw.Node, cache *clustercache.Cache) *Node {
	e := &env{loop: loop, cell: cell, lines: cache.Reserved(), self: cell.ID(), boot: loop.Rand().Uint32()}
	n := &Node{env: e, atlas: newAtlas(e), registrar: newRegistrar(e), courier: newCourier(e)}
	n.surveyor = newSurveyor(e, n.atlas)
	n.directory = newDirectory(e, n.atlas, n.surveyor, n.wake)
	n.provider = &provider{
		env: e, courier: n.courier,
		handlers: map[name]func(Request, func([]byte)){}, jobs: map[callID]*job{}, ended: map[callID]verb{},
	}
	n.caller = &caller{env: e, directory: n.directory, courier: n.courier, provider: n.provider, number: e.boot}
	n.courier.arrived = n.letterArrived

	e.lines.Watch(listingPrefix, n.directory.take)
	e.lines.Watch(sheetPrefix, n.sheetWritten)
	cell.Handle(port, psmw.Service{Receive: n.receive, Changed: n.clustersChanged})
	return n
}

// Counters returns the node's counters.
func (n *Node) Counters() Counters { return n.env.counters }

// wake is called when there may be new routes.
func (n *Node) wake() { n.caller.wake() }

func (n *Node) sheetWritten(l clustercache.Line) {
	n.atlas.take(l)
	n.surveyor.review()
	n.wake()
}

func (n *Node) clustersChanged() {
	n.atlas.outdate()
	n.surveyor.review()
	n.registrar.review()
	n.wake()
}

// receive skips the kinds that it does not know.
func (n *Node) receive(msg psmw.Message) {
	r := wire.NewReader(msg.Payload)
	switch kind(r.U8()) {
	case kindSearch:
		if s := readSearch(&r); r.Err() == nil {
			n.searched(s)
		}
	case kindLetter:
		if l := readLetter(&r); r.Err() == nil {
			n.courier.heard(msg, l)
		}
	}
	if r.Err() != nil {
		n.env.counters.Malformed++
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
	if l.verb.fromAsker() {
		n.provider.heard(l)
	} else {
		n.caller.heard(l)
	}
}
