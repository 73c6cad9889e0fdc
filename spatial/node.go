// Package spatial answers map queries from the cluster's cache.
//
// Space is cut into a grid of parcels. A query takes the parcels that its
// cluster holds, asks the nearest node that offers the collection for the
// remainder, and leaves those parcels to the cluster.
//
// A [Node] belongs to one gea loop, and is used only from that loop's
// callbacks. docs/spec/maps.md describes what it stores and sends.
package spatial

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/pubsub"
)

// Config describes a node's part. The zero value is the default.
type Config struct {
	Eviction Eviction
	Sharing  Sharing
	Log      *slog.Logger // gets the decisions about placement, at the debug level; nil is silent
}

// A Node asks for features, holds its share of its clusters' parcels, and may
// offer collections. Until one of these happens it sets no timer and sends nothing.
type Node struct {
	loop        gea.Loop
	calls       *pubsub.Node
	collections *collections
	placement   placement // nil if nothing is cached
	own         placement // this node alone, as a member of a pool
	pool        *pool
	evictor     *evictor
	listings    *listings
	*tables
	running  int
	counters Counters
}

// tables are behind a pointer, since a Node was released as comparable.
type tables struct {
	flights   map[address]*flight
	sightings []sighting // oldest first
}

// Counters count from the node's start.
type Counters struct {
	Queries, Incomplete      uint64 // that were answered, and those with a part missing
	Features, CachedFeatures uint64 // returned, and those that came from the cache
	ParcelHits, ParcelMisses uint64
	Requests, Served         uint64 // sent to providers, and answered as one
	Evictions                uint64
	Answered                 uint64 // orders for parts of a divided map, as a head
}

// New starts a node, before any frame is heard. The eviction must pass [Eviction.Check].
func New(loop gea.Loop, cache *clustercache.Cache, calls *pubsub.Node, cfg Config) *Node {
	n := &Node{
		loop: loop, calls: calls, evictor: newEvictor(loop, cache, cfg.Eviction), listings: newListings(loop),
		collections: &collections{calls.Catalog(namePrefix), map[string]description{}},
		own:         askingNode{cache.Solo()}, tables: &tables{flights: map[address]*flight{}},
	}
	n.pool = newPool(n, cfg.Log)
	n.evictor.astray = n.pool.astray
	switch cfg.Sharing {
	case InCluster:
		n.placement = askingCluster{cache.Solo()}
	case Private:
		n.placement = n.own
	}
	return n
}

// Offer makes this node a provider of a collection, until it is withdrawn. The
// parcels that clusters hold stay in use after that.
func (n *Node) Offer(c Collection, run Runner) (withdraw func(), err error) {
	return n.Serve(c, func(work func(context.Context) []byte, _ time.Duration, done func([]byte)) func() {
		run(work, done)
		return nil
	})
}

// Serve is Offer with a [Runner] that can stop early. It is told within what time
// the result is of use, and its cancel is called when the asker gives up. It
// must call done even then.
func (n *Node) Serve(c Collection, run func(work func(context.Context) []byte, within time.Duration, done func([]byte)) (cancel func())) (withdraw func(), err error) {
	d, err := c.describe()
	if err != nil {
		return nil, err
	}
	if _, ok := n.collections.offered[c.Name]; ok {
		return nil, fmt.Errorf("%w: this node offers %q already", ErrBadCollection, c.Name)
	}
	p := &provider{source: c.Source, description: d}
	scan := scanner(func(body []byte, within time.Duration, done func([]byte)) func() {
		n.counters.Served++
		work, ended := p.accept(body, n.loop.Now())
		return run(work, within, func(reply []byte) {
			ended()
			done(reply)
		})
	}).shared()
	stopServing, err := n.calls.Serve(namePrefix+c.Name, func(req pubsub.Request, within time.Duration, reply func([]byte)) func() {
		return scan(req.Body, within, reply)
	})
	if err != nil {
		return nil, err
	}
	n.collections.offered[c.Name] = d
	stopAnnouncing := n.collections.catalog.Announce(c.Name, d.encode())
	return sync.OnceFunc(func() {
		delete(n.collections.offered, c.Name)
		stopAnnouncing()
		stopServing()
	}), nil
}

// Query calls done once, possibly before it returns, and not after cancel. A
// source that is out of reach is no error: see [Result.Missing].
// [clustercache.ErrOverloaded] says to try again later.
func (n *Node) Query(q Query, done func(Result, error)) (cancel func()) {
	return n.QueryWithin(q, 0, done)
}

// QueryWithin is Query with a deadline for its requests to providers, unless
// within is zero. If one misses it, the error wraps [context.DeadlineExceeded].
func (n *Node) QueryWithin(q Query, within time.Duration, done func(Result, error)) (cancel func()) {
	selection, err := q.compile()
	if err == nil && n.running >= maxQueries {
		err = fmt.Errorf("%w: %d map queries are running", clustercache.ErrOverloaded, maxQueries)
	}
	if err != nil {
		done(Result{}, err)
		return func() {}
	}
	n.running++
	s := &search{node: n, query: q, selection: selection, done: done}
	if within != 0 {
		s.deadline = max(n.loop.Now()+within, 1)
	}
	n.collections.describe(q.Collection, s.start)
	return s.end
}

// Info describes a collection.
type Info struct {
	Name       string
	ParcelSize float64 // metres
	TTL        time.Duration
	Extent     *orb.Bound // nil if it is not known
	Placement  Placement
	QueryMode  QueryMode
}

// Describe calls done with what the mesh knows of a collection.
func (n *Node) Describe(name string, done func(Info, error)) {
	n.collections.describe(name, func(d description, err error) {
		if err != nil {
			done(Info{}, err)
			return
		}
		info := Info{Name: name, ParcelSize: d.grid.parcelSize(), TTL: d.ttl, Placement: d.placement, QueryMode: d.mode}
		if d.extent != world {
			info.Extent = &d.extent
		}
		done(info, nil)
	})
}

// Collections calls done with the names of those that were offered within the last day, sorted.
func (n *Node) Collections(done func([]string, error)) {
	n.collections.catalog.Refresh(0, func(err error) { done(n.collections.catalog.Names(), err) })
}

// SetEviction changes the capacity, the policy or the focus.
func (n *Node) SetEviction(e Eviction) error {
	if err := e.Check(); err != nil {
		return err
	}
	if n.evictor.Eviction = e; !e.Focused {
		n.evictor.interest = interest{}
	}
	n.evictor.trim()
	return nil
}

// Stats is the state of a node.
type Stats struct {
	Parcels, HeldFeatures int
	Focus                 *orb.Point // nil unless eviction is focused and there is one
	Counters
}

// Stats returns the state of the node.
func (n *Node) Stats() Stats {
	s := Stats{len(n.evictor.held), int(n.evictor.total.features), n.evictor.focus(), n.counters}
	s.Evictions = n.evictor.evictions
	return s
}

// Parcels returns the boxes of the parcels that this node holds.
func (n *Node) Parcels() (boxes []orb.Bound) {
	for _, key := range slices.Sorted(maps.Keys(n.evictor.held)) {
		if h := n.evictor.held[key]; h.feature == 0 {
			boxes = append(boxes, h.bound())
		}
	}
	return boxes
}
