package experiment

import (
	"slices"
	"time"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/sim/trace"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/spatial"
)

// These bound the map of a recording.
const (
	mapFeatures  = 6000
	mapQueries   = 5000
	mapSnapshots = 60
	mapParcels   = 3000 // in one snapshot
)

// A mapFilm fills in the map of a recording. A nil one does nothing.
type mapFilm struct {
	*run
	out       *trace.Map
	nextQuery time.Duration
}

func newMapFilm(r *run) *mapFilm {
	if r.opts.Recording == nil {
		return nil
	}
	f := &mapFilm{run: r, out: &trace.Map{Placement: r.Spatial.Placement}}
	r.opts.Recording.Map = f.out
	for i := 0; i < len(r.atlas.places); i += 1 + len(r.atlas.places)/mapFeatures {
		f.out.Features = append(f.out.Features, r.atlas.places[i])
	}
	for i := range time.Duration(mapSnapshots) {
		gea.After(r.net.Loop(), r.Duration*(i+1)/mapSnapshots, f.snapshot)
	}
	return f
}

func (f *mapFilm) query(node int, q spatial.Query, r spatial.Result) {
	if f == nil || f.net.Now() < f.nextQuery || f.net.Now() > f.end() {
		return
	}
	f.nextQuery = f.net.Now() + f.Duration/mapQueries
	window := q.Box
	if window == nil {
		window = new(q.Near.Bound())
		for _, feature := range r.Features {
			*window = window.Union(feature.Geometry.Bound())
		}
	}
	f.out.Queries = append(f.out.Queries, trace.MapQuery{
		At: f.net.Now(), Node: node, Window: f.atlas.boxOnPlane(*window), Features: len(r.Features), Cached: r.Cached,
	})
}

func (f *mapFilm) snapshot() {
	s, listed := trace.MapSnapshot{At: f.net.Now()}, map[orb.Bound]int{}
	for node := range f.net.Len() {
		if !f.net.Up(node) {
			continue
		}
		for _, box := range f.net.Stack(node).Spatial.Parcels() {
			if i, ok := listed[box]; ok {
				s.Parcels[i].Holders++
			} else if len(s.Parcels) < mapParcels {
				listed[box], s.Parcels = len(s.Parcels), append(s.Parcels, trace.Parcel{Box: f.atlas.boxOnPlane(box), Holders: 1})
			}
		}
		if focus := f.net.Stack(node).Spatial.Stats().Focus; focus != nil {
			s.Foci = append(s.Foci, trace.Focus{Node: node, Point: f.atlas.onPlane(*focus)})
		}
	}
	s.Places = f.places()
	f.out.Snapshots = append(f.out.Snapshots, s)
}

// places is the largest layout that any node has, without the clusters whose heads are down.
func (f *mapFilm) places() (drawn []trace.Place) {
	var places []spatial.Place
	nodes := map[psmw.ID]int{}
	for node := range f.net.Len() {
		if !f.net.Up(node) {
			continue
		}
		nodes[f.net.Stack(node).Cell.ID()] = node
		if f.net.Stack(node).Cell.Role() != psmw.Head {
			continue
		}
		if known := f.net.Stack(node).Spatial.Places(f.atlas.collection.Name); len(known) > len(places) {
			places = known
		}
	}
	places = slices.DeleteFunc(places, func(p spatial.Place) bool { _, up := nodes[p.Head]; return !up || p.Zone == nil && p.Focus == nil })
	for _, p := range places {
		place := trace.Place{Head: nodes[p.Head]}
		if p.Zone != nil {
			place.Zone = new(f.atlas.boxOnPlane(*p.Zone))
		} else {
			place.Focus, place.Reach = f.atlas.onPlane(*p.Focus), p.Reach
		}
		for i, other := range places {
			if slices.Contains(p.Neighbours, other.Head) {
				place.Neighbours = append(place.Neighbours, i)
			}
		}
		drawn = append(drawn, place)
	}
	return drawn
}
