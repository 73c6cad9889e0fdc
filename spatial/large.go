package spatial

import (
	"errors"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"
	"github.com/paulmach/orb"
)

// A large feature that reaches into several cells is cached once, at an address
// of its own, and the parcels of those cells refer to it.

// A digest names a large feature by its encoding. It is never zero.
type digest uint64

func digestOf(encoded []byte) digest { return max(digest(xxhash.Sum64(encoded)), 1) }

// A reference stands for a large feature in a parcel.
type reference struct {
	kind   string // the feature's type
	home   cell   // of its first point
	digest digest
}

func (e *errand) addressOf(r reference) address {
	a := e.address(r.home)
	a.feature = r.digest
	return a
}

// largeFeatures are those that a gathering has in hand.
type largeFeatures map[digest]largeFeature

type largeFeature struct {
	*record
	bound orb.Bound
}

// under lists some that a request for boxes may meet, so that the provider need not send them.
func (l largeFeatures) under(boxes []orb.Bound) []digest {
	digests := slices.DeleteFunc(slices.Collect(maps.Keys(l)), func(d digest) bool { return !slices.ContainsFunc(boxes, l[d].bound.Intersects) })
	slices.Sort(digests)
	return digests[:min(len(digests), maxKnown)]
}

// restore returns the features of a reply, with those that the provider has left out.
func (l largeFeatures) restore(m reply) ([]*record, error) {
	for _, d := range m.omitted {
		f, ok := l[d]
		if !ok {
			return nil, errors.New("the provider has left out a feature that this node lacks")
		}
		m.records = append(m.records, f.record)
	}
	return m.records, nil
}

// A sighting is a large feature that this node has met, and which its cache may still have.
type sighting struct {
	address
	kind  string
	bound orb.Bound
}

func (g *gathering) keepLarge(a address, r *record) {
	s := sighting{a, r.Type, r.Geometry.Bound()}
	g.large[a.feature] = largeFeature{r, s.bound}
	n := g.node
	if n.sightings = append(slices.DeleteFunc(n.sightings, func(o sighting) bool { return o.address == a }), s); len(n.sightings) > maxKnown {
		n.sightings = n.sightings[1:]
	}
}

// storeLarge leaves a feature to the cache, unless it has come from there.
func (g *gathering) storeLarge(r *record) reference {
	ref := reference{kind: r.Type, digest: digestOf(r.encoded)}
	anyEdge(r.Geometry, func(first, _ orb.Point) bool { ref.home = g.grid.cellAt(first); return true })
	if _, ok := g.large[ref.digest]; !ok {
		g.keepLarge(g.addressOf(ref), r)
		g.node.evictor.asked(g.addressOf(ref))
		g.store(g.addressOf(ref), parcel{records: []*record{r}}, g.ttl)
	}
	return ref
}

// lookUpLarge gets large features from the cache, and gives each to found.
func (g *gathering) lookUpLarge(addresses []address, found func(*record), then func()) {
	g.lookUp(addresses, func(a address, p heldParcel, next func()) {
		g.each(len(p.records), func(i int) {
			if r := p.records[i]; digestOf(r.encoded) == a.feature {
				g.keepLarge(a, r)
				found(r)
			}
		}, next)
	}, then)
}

// followReferences takes the large features of the parcels that are held. A
// parcel that refers to one that the cache has lost is dropped from held.
func (g *gathering) followReferences(parcels []address, held map[cell]heldParcel, then func()) {
	eachReference := func(step func(cell, reference), then func()) {
		g.each(len(parcels), func(i int) {
			for _, ref := range held[parcels[i].cell].references {
				if g.spend(stepWork); g.types.has(ref.kind) {
					step(parcels[i].cell, ref)
				}
			}
		}, then)
	}
	var wanted []address
	listed := map[digest]bool{}
	eachReference(func(_ cell, ref reference) {
		if f, ok := g.large[ref.digest]; ok {
			g.emit(f.record, true)
		} else if !listed[ref.digest] {
			wanted, listed[ref.digest] = append(wanted, g.addressOf(ref)), true
		}
	}, func() {
		g.lookUpLarge(wanted, func(r *record) { g.emit(r, true) }, func() {
			eachReference(func(c cell, ref reference) {
				if _, ok := g.large[ref.digest]; !ok {
					delete(held, c)
				}
			}, then)
		})
	})
}

// recallLarge gets from the cache the large features that this node has met where
// the remainder lies, so that a query next to an earlier one does not fetch them again.
func (g *gathering) recallLarge(rest remainder, then func()) {
	var wanted []address
	for _, s := range g.node.sightings {
		_, inHand := g.large[s.feature]
		if inHand || s.address != g.addressOf(reference{home: s.cell, digest: s.feature}) || !rest.types.has(s.kind) {
			continue
		}
		if slices.ContainsFunc(rest.cells, g.grid.blockUnder(s.bound).has) {
			wanted = append(wanted, s.address)
		}
	}
	g.lookUpLarge(wanted, func(*record) {}, then)
}
