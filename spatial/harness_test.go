package spatial_test

import (
	"context"
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/internal/sim/simnet"
	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/spatial"
	"github.com/cellcache/cellcache/spatial/source"
)

// side is that of the tests' parcels, in degrees. It is exact in binary, so a feature can lie on a border.
const (
	side       = 1.0 / 128
	parcelSize = side * orb.EarthRadius * 3.141592653589793 / 180
)

type mesh struct {
	*simnet.Network
	t     testing.TB
	scans []scan
	fail  error         // of every scan
	delay time.Duration // of the source
}

type scan struct {
	provider int
	box      orb.Bound
	types    []string
}

func newMesh(t testing.TB, spec string, cfg spatial.Config) *mesh {
	graph, err := topology.Generate(spec, topology.DefaultRange, 1)
	require.NoError(t, err)
	return newMeshOn(t, graph, cfg)
}

// rooms is a row of them, in each of which all hear each other. The last two nodes of one hear the first two of the next.
func rooms(count, size int) *topology.Graph {
	g := &topology.Graph{Nodes: count * size}
	for from := range g.Nodes {
		for to := range g.Nodes {
			if from != to && (from/size == to/size || max(from-to, to-from) == 2) {
				g.Links = append(g.Links, topology.Link{From: from, To: to, Delivery: 1})
			}
		}
	}
	return g
}

func newMeshOn(t testing.TB, graph *topology.Graph, cfg spatial.Config) *mesh {
	net, err := simnet.New(simnet.Config{Graph: graph, Seed: 1, Stack: stack.Config{Spatial: cfg}})
	require.NoError(t, err)
	m := &mesh{Network: net, t: t}
	m.wait(15 * time.Second)
	return m
}

func (m *mesh) wait(d time.Duration) { require.NoError(m.t, m.Run(d)) }

type watchedSource struct {
	spatial.Source
	m        *mesh
	provider int
}

func (s watchedSource) Scan(ctx context.Context, box orb.Bound, types []string, each func(spatial.Feature) bool) error {
	if s.m.scans = append(s.m.scans, scan{s.provider, box, types}); s.m.fail != nil {
		return s.m.fail
	}
	return s.Source.Scan(ctx, box, types, each)
}

// offer provides the collection "map", with no extent unless edit gives it one.
func (m *mesh) offer(node int, features []spatial.Feature, edit ...func(*spatial.Collection)) (withdraw func()) {
	c, err := source.Memory("map", features)
	require.NoError(m.t, err)
	c.Source, c.ParcelSize, c.Extent = watchedSource{c.Source, m, node}, parcelSize, nil
	for _, fn := range edit {
		fn(&c)
	}
	withdraw, err = m.Stack(node).Spatial.Offer(c, func(work func(context.Context) []byte, done func([]byte)) {
		gea.After(m.NodeLoop(node), max(m.delay, time.Millisecond), func() { done(work(context.Background())) })
	})
	require.NoError(m.t, err)
	m.wait(5 * time.Second)
	return withdraw
}

func (m *mesh) try(node int, q spatial.Query) (result spatial.Result, err error) {
	if q.Collection == "" {
		q.Collection = "map"
	}
	done := false
	m.Stack(node).Spatial.Query(q, func(r spatial.Result, e error) { result, err, done = r, e, true })
	require.True(m.t, m.RunUntil(10*time.Minute, func() bool { return done }))
	return result, err
}

// ask also gives the parcels time to reach their keepers.
func (m *mesh) ask(node int, q spatial.Query) spatial.Result {
	m.t.Helper()
	result, err := m.try(node, q)
	require.NoError(m.t, err)
	m.wait(200 * time.Millisecond)
	return result
}

// cells is the inside of the parcels from x0,y0 to x1,y1, counted from 0°,0°.
func cells(x0, y0, x1, y1 float64) *orb.Bound {
	return &orb.Bound{Min: orb.Point{(x0 + 0.1) * side, (y0 + 0.1) * side}, Max: orb.Point{(x1 + 0.9) * side, (y1 + 0.9) * side}}
}

func place(id, kind string, g orb.Geometry) spatial.Feature {
	return spatial.Feature{ID: id, Type: kind, Geometry: g, Properties: json.RawMessage(fmt.Sprintf(`{"type":%q}`, kind))}
}

// town has a feature of each type in the middle of each of n by n parcels.
func town(n int, types ...string) (features []spatial.Feature) {
	for i := range n * n {
		for _, kind := range types {
			x, y := i%n, i/n
			features = append(features, place(fmt.Sprintf("%s %d,%d", kind, x, y), kind, orb.Point{(float64(x) + 0.5) * side, (float64(y) + 0.5) * side}))
		}
	}
	return features
}

func ids(features []spatial.Feature) []string {
	all := []string{}
	for _, f := range features {
		all = append(all, f.ID)
	}
	return all
}
