package topology_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/topology"
)

func generate(t *testing.T, spec string, seed uint64) *topology.Graph {
	t.Helper()
	g, err := topology.Generate(spec, topology.DefaultRange, seed)
	require.NoError(t, err)
	return g
}

func link(from, to int, delivery float64) topology.Link {
	return topology.Link{From: from, To: to, Delivery: delivery}
}

func connected(g *topology.Graph) bool { return slices.Max(g.Components()) == 0 }

func TestGeneratorsGiveTheirShapes(t *testing.T) {
	for spec, want := range map[string][2]int{
		"line:1": {1, 0}, "line:30": {30, 29}, "grid:4x3": {12, 17}, "cell:60": {60, 60 * 59 / 2},
		"star:1": {1, 0}, "star:41": {41, 40},
	} {
		g := generate(t, spec, 1)
		assert.Equal(t, want, [2]int{g.Nodes, len(g.Links) / 2}, spec)
		assert.Len(t, g.Positions, g.Nodes, spec)
		assert.True(t, connected(g), spec)
	}
}

func TestRandomIsConnectedWithAMeanDegreeOfAboutTwelve(t *testing.T) {
	for n, seeds := range map[int]uint64{20: 50, 200: 20, 10_000: 1} {
		sum := 0.0
		for seed := range seeds {
			g := generate(t, fmt.Sprint("random:", n), seed)
			require.True(t, connected(g), "%d nodes, seed %d", n, seed)
			sum += g.MeanDegree()
		}
		assert.InDelta(t, 12, sum/float64(seeds), 0.5, "%d nodes", n)
	}
	assert.Equal(t, generate(t, "random:50", 1), generate(t, "random:50", 1))
	assert.NotEqual(t, generate(t, "random:50", 1), generate(t, "random:50", 2))
}

func TestBadSpecsAreRefused(t *testing.T) {
	for _, spec := range []string{"ring:3", "line:", "line:0", "line:-1", "line:20001", "grid:3", "grid:3x0", "grid:200x200", "cell:1001", "line:2x2"} {
		_, err := topology.Generate(spec, 100, 1)
		assert.ErrorContains(t, err, spec)
	}
}

func TestGridFindsWhatASearchOfAllNodesFinds(t *testing.T) {
	source := rand.New(rand.NewPCG(1, 1))
	place := func() topology.Point {
		return topology.Point{X: source.NormFloat64() * 150, Y: source.NormFloat64() * 150}
	}
	points := make([]topology.Point, 60)
	grid := topology.NewGrid(points, 100)
	for range 500 {
		node := source.IntN(len(points))
		grid.Move(node, place())
		var want []int
		for other, p := range points {
			if other != node && p.Distance(points[node]) <= 100 {
				want = append(want, other)
			}
		}
		require.Equal(t, want, grid.Near(node, nil))
	}
}

func TestOnlyTwoWayLinksJoinComponents(t *testing.T) {
	g := topology.Graph{Nodes: 4, Links: []topology.Link{link(0, 1, 1), link(1, 3, 0.1), link(2, 1, 1), link(3, 1, 1)}}
	assert.Equal(t, []int{0, 1, 2, 1}, g.Components())
}
