package spatial

import (
	"bytes"
	"errors"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/internal/base/recent"
	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/pubsub"
	"github.com/cellcache/cellcache/spatial/internal/overlay"
)

// poolName names the direct service of pools, and starts the key of a layout in the catalog.
const poolName = "{places}"

// A pool is a node's part in the placements that divide a map among clusters.
// An asker orders cells from the heads that the layout names, and those order
// them from their members. docs/spec/placement.md describes it.
type pool struct {
	node    *Node
	log     event.Log
	direct  pubsub.Direct
	layouts *pubsub.Catalog
	regions recent.Map[string, *region] // by collection
	signs   signs
	failed  recent.Map[psmw.ID, time.Duration] // when nodes last did

	index     *index  // as a head
	stockedBy psmw.ID // the head whose index knows what this node holds

	orders, orderBytes int // that it is working on, and their features
}

func newPool(n *Node, log *slog.Logger) *pool {
	p := &pool{node: n, log: event.NewLog(log), layouts: n.calls.Catalog(poolName)}
	p.index = &index{pool: p, members: map[psmw.ID]*member{}}
	p.direct = n.calls.Direct(poolName, p.serve)
	return p
}

func (p *pool) now() time.Duration { return p.node.loop.Now() }

// head is that of this node's first cluster.
func (p *pool) head() psmw.ID {
	home, _ := p.direct.Home()
	return home.Head
}

func (p *pool) isHead() bool {
	home, self := p.direct.Home()
	return home.Head == self
}

// shun keeps orders from a node for a while. This node itself is always asked.
func (p *pool) shun(node psmw.ID) {
	if _, self := p.direct.Home(); node != self {
		p.failed.Put(node, p.now(), maxShunned)
	}
}

func (p *pool) shunned(node psmw.ID) bool {
	at, ok := p.failed.Lookup(node)
	return ok && p.now()-at < shunFor
}

func (p *pool) serve(req pubsub.Request, within time.Duration, reply func([]byte)) (cancel func()) {
	r := wire.NewReader(req.Body)
	switch v := verb(r.U8()); {
	case v == verbStock && req.From == p.head():
		return p.stock(req.From, reply)
	case v == verbPoll && p.isHead():
		if name, d := readCollection(&r); r.Err() == nil {
			return p.region(name, d).report(req.From, reply)
		}
	case (v == verbGather || v == verbAssist) && p.isHead(), v == verbTake && req.From == p.head() && req.From == p.stockedBy:
		switch o, err := readOrder(&r, v, &p.signs); {
		case errors.Is(err, errUnknownSign):
			reply([]byte{replyUnknown})
			return nil
		case err == nil && p.orders < maxOrders:
			return p.fill(o, within, reply)
		}
	}
	reply(nil) // which declines
	return nil
}

// A region is what a node knows of a collection that clusters divide.
type region struct {
	*pool
	name        string
	description // the latest that it has met

	encoded []byte
	decoded overlay.Layout

	// As a head.
	asks    tally
	steward *steward
}

func (p *pool) region(name string, d description) *region {
	r := p.regions.Get(name)
	if r == nil {
		r = &region{pool: p, name: name}
		r.steward = newSteward(r)
		p.regions.Expire(func(oldest *region) bool {
			full := p.regions.Len() >= maxRegions
			if full { // no poll could make it yield any more
				oldest.steward.resign("too many collections are in use")
			}
			return full
		})
		p.regions.Put(name, r, maxRegions)
	}
	r.description = d
	return r
}

// inUse returns the region of a collection, or nil if there is none or the provider has ceased to ask for one.
func (p *pool) inUse(name string) *region {
	r := p.regions.Get(name)
	if r == nil {
		return nil
	}
	if d, ok := p.node.collections.last(name); ok && d.placement == PlaceInCluster {
		return nil
	}
	return r
}

// layout is the latest that this node has heard of. It may have no places.
func (r *region) layout() overlay.Layout {
	if encoded, _ := r.layouts.Find(r.name); !bytes.Equal(encoded, r.encoded) {
		r.encoded, r.decoded = encoded, overlay.Read(new(wire.NewReader(encoded)))
	}
	return r.decoded
}

// liveLayout is the layout in which others stand in for the heads that have failed this node.
func (r *region) liveLayout() (l overlay.Layout, whole bool) {
	l, whole = r.layout(), true
	for _, place := range l.Places {
		if r.shunned(place.Head) {
			l, whole = l.Without(place.Head), false
		}
	}
	return l, whole && len(l.Places) > 0
}

// heads lists those that have places, and then the nearest others.
func (r *region) heads() (heads []psmw.ID) {
	for _, p := range r.layout().Places {
		heads = append(heads, p.Head)
	}
	for _, head := range r.direct.Heads() {
		if !slices.Contains(heads, head) && len(heads) < maxHeads {
			heads = append(heads, head)
		}
	}
	return heads
}

// scale gives the metres of a degree, in the plane on which a collection's layout lies.
func (d description) scale() orb.Point {
	const polar = 0.01 // keeps a map of a pole two-dimensional
	return orb.Point{metresPerDegree * max(math.Cos(d.extent.Center().Lat()*math.Pi/180), polar), metresPerDegree}
}

// onPlane returns the middle of a block of a grid.
func (d description) onPlane(g grid, b block) orb.Point {
	middle, scale := g.bound(b, 0).Center(), d.scale()
	return orb.Point{middle[0] * scale[0], middle[1] * scale[1]}
}

func (d description) onEarth(p orb.Point) orb.Point {
	scale := d.scale()
	return orb.Point{p[0] / scale[0], p[1] / scale[1]}
}

// astray returns how far a parcel is from the focus of this node's cluster, if it belongs to another cluster.
func (p *pool) astray(a address) (distance float64, ok bool) {
	r := p.inUse(a.collection)
	if r == nil || a.feature != 0 {
		return 0, false
	}
	l := r.layout()
	own, at := l.Index(p.head()), r.onPlane(a.grid, block{a.cell, a.cell})
	if own < 0 || l.Owner(at) == own {
		return 0, false
	}
	return l.Distance(own, at), true
}

// A Place is one cluster's part of a map.
type Place struct {
	Head       psmw.ID
	Load       float64    // its share of the queries, where 1 is the mean
	Zone       *orb.Bound // nil unless the placement is PlaceInZones
	Focus      *orb.Point // nil if it is
	Reach      float64    // of a focus: a point belongs to the one whose distance, divided by this, is least
	Neighbours []psmw.ID  // by a border, a spring or an edge of the triangulation
}

// Places says how the clusters divide a collection, as far as this node knows.
// It knows nothing of one that it has neither asked for nor served.
func (n *Node) Places(collection string) (places []Place) {
	r := n.pool.inUse(collection)
	if r == nil {
		return nil
	}
	l := r.layout()
	for i, p := range l.Places {
		place := Place{Head: p.Head, Load: p.Load}
		if zones := l.Zones(i); zones == nil {
			place.Focus, place.Reach = new(r.onEarth(p.Focus)), p.Reach.Factor()
		} else if box, ok := overlap(orb.Bound{Min: r.onEarth(zones[0].Min), Max: r.onEarth(zones[0].Max)}, r.extent); ok {
			place.Zone = &box
		}
		for _, j := range l.Neighbours(i) {
			place.Neighbours = append(place.Neighbours, l.Places[j].Head)
		}
		places = append(places, place)
	}
	return places
}
