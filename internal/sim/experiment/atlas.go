package experiment

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/sim/trace"
	"github.com/cellcache/cellcache/spatial"
	"github.com/cellcache/cellcache/spatial/source"
)

const metresPerDegree = orb.EarthRadius * math.Pi / 180

// An atlas lays a collection onto the plane of the nodes, true to scale, with
// the median of its features at the middle of the network.
type atlas struct {
	collection spatial.Collection
	places     []topology.Point // of the features
	origin     orb.Point        // where middle is
	middle     topology.Point
}

func newAtlas(r *run) (_ *atlas, err error) {
	cfg, a := r.Spatial, &atlas{}
	switch {
	case cfg.Queries == 0:
		return nil, nil
	case r.Protocol != "cellcache":
		return nil, fmt.Errorf("the protocol %s has no map queries; for a baseline, set spatial.cache=none", r.Protocol)
	case cfg.Pattern == "own" && r.stage.Graph.Positions == nil:
		return nil, errors.New("spatial.pattern is own, but the nodes have no positions")
	case cfg.Placement != "cluster" && cfg.Cache != "cluster":
		return nil, fmt.Errorf("spatial.placement is %s, which needs spatial.cache=cluster", cfg.Placement)
	case cfg.Features != "":
		a.collection, err = source.File("map", cfg.Features)
	default:
		a.collection, err = source.Memory("map", scatter(cfg.Count, cfg.Area, r.random(placeStream)))
	}
	if err != nil {
		return nil, fmt.Errorf("spatial.features: %w", err)
	} else if a.collection.Extent == nil {
		return nil, fmt.Errorf("spatial.features: %s has none", cfg.Features)
	}
	for _, fault := range source.Warnings(a.collection) {
		if r.opts.Notice != nil {
			r.opts.Notice(cfg.Features + ": " + fault)
		}
	}
	a.collection.ParcelSize = cfg.ParcelSize
	a.collection.Placement, _ = spatial.ParsePlacement(cfg.Placement) // the scenario has checked both
	a.collection.QueryMode, _ = spatial.ParseQueryMode(cfg.QueryMode)
	for _, p := range r.stage.Graph.Positions {
		a.middle.X, a.middle.Y = a.middle.X+p.X/float64(r.stage.Graph.Nodes), a.middle.Y+p.Y/float64(r.stage.Graph.Nodes)
	}
	return a, a.survey()
}

// scatter places points on a square at the equator, to the precision of real data.
func scatter(count int, side float64, random *rand.Rand) []spatial.Feature {
	coordinate := func() float64 { return math.Round(random.Float64()*side/metresPerDegree*1e7) / 1e7 }
	features := make([]spatial.Feature, count)
	for i := range features {
		features[i] = spatial.Feature{ID: strconv.Itoa(i), Type: "place", Geometry: orb.Point{coordinate(), coordinate()}, Properties: []byte(`{"type":"place"}`)}
	}
	return features
}

func (a *atlas) survey() error {
	var lons, lats []float64
	err := a.collection.Source.Scan(context.Background(), *a.collection.Extent, nil, func(f spatial.Feature) bool {
		centre := f.Geometry.Bound().Center()
		lons, lats = append(lons, centre.Lon()), append(lats, centre.Lat())
		return true
	})
	median := func(all []float64) float64 { return slices.Sorted(slices.Values(all))[len(all)/2] }
	a.origin = orb.Point{median(lons), median(lats)}
	for i := range lons {
		a.places = append(a.places, a.onPlane(orb.Point{lons[i], lats[i]}))
	}
	return err
}

func (a *atlas) metresPerLongitude() float64 {
	return metresPerDegree * max(math.Cos(a.origin.Lat()*math.Pi/180), 0.01)
}

func (a *atlas) onPlane(p orb.Point) topology.Point {
	return topology.Point{
		X: a.middle.X + math.Remainder(p.Lon()-a.origin.Lon(), 360)*a.metresPerLongitude(),
		Y: a.middle.Y + (p.Lat()-a.origin.Lat())*metresPerDegree,
	}
}

func (a *atlas) boxOnPlane(b orb.Bound) trace.Box {
	return trace.Box{Min: a.onPlane(b.Min), Max: a.onPlane(b.Max)}
}

func (a *atlas) onEarth(x, y float64) orb.Point {
	return orb.Point{
		math.Remainder(a.origin.Lon()+(x-a.middle.X)/a.metresPerLongitude(), 360),
		min(max(a.origin.Lat()+(y-a.middle.Y)/metresPerDegree, -90), 90),
	}
}

func (a *atlas) somePlace(random *rand.Rand) topology.Point {
	return a.places[random.IntN(len(a.places))]
}

// A hotSpot is at a random feature, since people gather where things are. One
// that moves heads for one random feature after the other.
type hotSpot struct {
	at, goal topology.Point
	since    time.Duration
	random   *rand.Rand
}

func (h *hotSpot) advance(a *atlas, now time.Duration, speed float64) {
	way, left := speed*(now-h.since).Seconds(), h.at.Distance(h.goal)
	if h.since = now; way >= left {
		h.at, h.goal = h.goal, a.somePlace(h.random)
		return
	}
	h.at = topology.Point{X: h.at.X + (h.goal.X-h.at.X)*way/left, Y: h.at.Y + (h.goal.Y-h.at.Y)*way/left}
}

// jump puts the hot spot at another feature at each multiple of a period.
func (h *hotSpot) jump(a *atlas, now, every time.Duration) {
	for ; h.since+every <= now; h.since += every {
		h.at = a.somePlace(h.random)
	}
}
