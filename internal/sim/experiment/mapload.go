package experiment

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/sim/simnet"
	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/sim/trace"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/spatial"
)

// A mapLoad has random nodes ask for the features around some place. The
// providers offer them from their boot on.
type mapLoad struct {
	*run
	providers []int
	spots     []*hotSpot
	film      *mapFilm // nil unless a recording is wanted

	// The second half of the workload counts as warm.
	all, warm        mapTally
	warmAir, lastAir traffic  // at the start and at the end of that half
	answered         []uint64 // by each node, at its start
	spread           float64
}

type mapTally struct {
	queries, failed, incomplete int
	features, cached, requests  int
	latencies                   []time.Duration
}

func newMapLoad(r *run) workload {
	l := &mapLoad{run: r}
	if r.atlas != nil {
		nodes := r.random(placeStream).Perm(r.stage.Graph.Nodes)
		l.providers = nodes[:min(r.Spatial.Providers, len(nodes))]
	}
	return l
}

func (l *mapLoad) booted(node int, booted simnet.Node) {
	if !slices.Contains(l.providers, node) {
		return
	}
	// The scenario's limits are within the node's.
	_, _ = simnet.StackOf(booted).Spatial.Offer(l.atlas.collection, func(work func(context.Context) []byte, done func([]byte)) {
		l.count(func(t *mapTally) { t.requests++ }, l.net.Now())
		gea.After(l.net.NodeLoop(node), l.Spatial.SourceDelay, func() { done(work(context.Background())) })
	})
}

func (l *mapLoad) start() {
	if l.atlas == nil {
		return
	}
	source := l.random(mapStream)
	for range l.Spatial.HotSpots {
		at := l.atlas.somePlace(source)
		l.spots = append(l.spots, &hotSpot{at, at, l.Warmup, rand.New(rand.NewPCG(source.Uint64(), 0))})
	}
	l.film = newMapFilm(l.run)
	l.repeat(l.Spatial.Queries, source, l.ask)
	gea.After(l.net.Loop(), l.Duration/2, func() { l.warmAir, l.answered = l.air.total, l.answers() })
	gea.After(l.net.Loop(), l.Duration, func() { l.lastAir, l.spread = l.air.total, l.loadSpread() })
}

// answers counts the queries that each node has answered: as a head in a pool, and otherwise its own.
func (l *mapLoad) answers() []uint64 {
	all := make([]uint64, l.net.Len())
	for node := range all {
		if !l.net.Up(node) {
			continue
		}
		stats := l.net.Stack(node).Spatial.Stats()
		if all[node] = stats.Answered; l.atlas.collection.Placement == spatial.PlaceInCluster {
			all[node] = stats.Queries
		}
	}
	return all
}

// loadSpread is the load of the busiest cluster, divided by the mean.
func (l *mapLoad) loadSpread() float64 {
	loads, sum, most := map[psmw.ID]int{}, 0, 0
	for node, answered := range l.answers() {
		if l.net.Up(node) {
			head, load := l.net.Stack(node).Cell.Clusters()[0].Head, int(answered-min(l.answered[node], answered))
			loads[head] += load
			sum, most = sum+load, max(most, loads[head])
		}
	}
	return share(most*len(loads), sum)
}

// where draws the middle of a query.
func (l *mapLoad) where(node int, source *rand.Rand) topology.Point {
	cfg := l.Spatial
	switch cfg.Pattern {
	case "own":
		return l.net.Positions()[node]
	case "uniform":
		b := l.atlas.boxOnPlane(*l.atlas.collection.Extent)
		return topology.Point{X: b.Min.X + source.Float64()*(b.Max.X-b.Min.X), Y: b.Min.Y + source.Float64()*(b.Max.Y-b.Min.Y)}
	}
	spot := l.spots[source.IntN(len(l.spots))]
	switch cfg.Pattern {
	case "moving":
		spot.advance(l.atlas, l.net.Now(), cfg.Speed)
	case "jumping":
		spot.jump(l.atlas, l.net.Now(), cfg.JumpEvery)
	}
	return topology.Point{X: spot.at.X + source.NormFloat64()*cfg.Sigma, Y: spot.at.Y + source.NormFloat64()*cfg.Sigma}
}

func (l *mapLoad) ask(node int, source *rand.Rand) {
	p, half, began := l.where(node, source), l.Spatial.Window/2, l.net.Now()
	q := spatial.Query{Collection: l.atlas.collection.Name, Limit: l.Spatial.Nearest}
	if q.Limit > 0 {
		q.Near = new(l.atlas.onEarth(p.X, p.Y))
	} else {
		q.Box = &orb.Bound{Min: l.atlas.onEarth(p.X-half, p.Y-half), Max: l.atlas.onEarth(p.X+half, p.Y+half)}
	}
	l.count(func(t *mapTally) { t.queries, t.failed = t.queries+1, t.failed+1 }, began) // until it is answered
	l.net.Stack(node).Spatial.Query(q, func(r spatial.Result, err error) {
		if err == nil {
			l.count(func(t *mapTally) { t.answered(r, l.net.Now()-began) }, began)
			l.film.query(node, q, r)
		}
	})
}

func (l *mapLoad) count(add func(*mapTally), at time.Duration) {
	if add(&l.all); at >= l.Warmup+l.Duration/2 {
		add(&l.warm)
	}
}

func (t *mapTally) answered(r spatial.Result, took time.Duration) {
	t.failed--
	t.features, t.cached, t.latencies = t.features+len(r.Features), t.cached+r.Cached, append(t.latencies, took)
	if r.Missing != nil {
		t.incomplete++
	}
}

func (l *mapLoad) report(result *trace.Result) {
	if l.atlas == nil {
		return
	}
	if result.Figures == nil {
		result.Figures = map[string]float64{}
	}
	l.all.report(result.Figures, "spatial.")
	l.warm.report(result.Figures, "spatial.warm.")
	result.Figures["spatial.warm.load_spread"] = l.spread
	result.Figures["spatial.warm.airtime_s"] = l.lastAir.since(l.warmAir).figures().AirtimeSeconds
}

func (t *mapTally) report(figures map[string]float64, prefix string) {
	latency := percentiles(t.latencies)
	figures[prefix+"queries"], figures[prefix+"failed"], figures[prefix+"incomplete"] = float64(t.queries), float64(t.failed), float64(t.incomplete)
	figures[prefix+"features"], figures[prefix+"cached_share"] = float64(t.features), share(t.cached, t.features)
	figures[prefix+"source_requests"] = float64(t.requests)
	figures[prefix+"latency_ms.p50"], figures[prefix+"latency_ms.p99"] = latency.P50, latency.P99
}
