package report

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/sim/trace"
)

// The network stands still, so the picture changes only with the map.
func TestPageDrawsQueriesParcelsAndFoci(t *testing.T) {
	const s = time.Second
	box := trace.Box{Min: topology.Point{X: 100, Y: 100}, Max: topology.Point{X: 600, Y: 600}}
	v := browse(t, &trace.Recording{
		Names: []string{"0"}, End: 100 * s,
		Snapshots: []trace.Snapshot{{Positions: []topology.Point{{}}, Nodes: []trace.NodeState{{Role: trace.Head, Heads: []int{0}}}}},
		Map: &trace.Map{
			Features: []topology.Point{{X: 200, Y: 200}},
			Queries:  []trace.MapQuery{{At: 24 * s, Window: box, Features: 1}},
			Snapshots: []trace.MapSnapshot{
				{At: 50 * s, Foci: []trace.Focus{{Point: topology.Point{X: 300, Y: 300}}}},
				{At: 100 * s, Parcels: []trace.Parcel{{Box: box, Holders: 1}}},
			},
		},
	})
	for moment, what := range map[string]string{"quarter": "a query", "later": "a focus", "end": "a parcel"} {
		assert.NotEqual(t, v.At["start"].Picture, v.At[moment].Picture, what)
	}
	assert.Contains(t, v.At["end"].Census, "1 parcel cached")
}

func TestPageDrawsZonesSpringsAndTriangles(t *testing.T) {
	const s = time.Second
	at := func(x, y float64) topology.Point { return topology.Point{X: x, Y: y} }
	foci := func(reach float64, neighbours ...int) []trace.Place {
		return []trace.Place{{Focus: at(100, 100), Reach: reach, Neighbours: neighbours}, {Head: 1, Focus: at(500, 400), Reach: 1}}
	}
	pictures := map[uint32]bool{}
	for placement, reach := range map[string]float64{"springs": 1, "voronoi": 2} {
		v := browse(t, &trace.Recording{
			Names: []string{"0"}, End: 100 * s,
			Snapshots: []trace.Snapshot{{Positions: []topology.Point{{}}, Nodes: []trace.NodeState{{Role: trace.Head, Heads: []int{0}}}}},
			Map: &trace.Map{
				Placement: placement, Queries: []trace.MapQuery{{At: 200 * s, Window: trace.Box{Max: at(600, 600)}}},
				Snapshots: []trace.MapSnapshot{
					{At: 20 * s, Places: []trace.Place{{Zone: &trace.Box{Min: at(100, 100), Max: at(300, 500)}}}},
					{At: 50 * s, Places: foci(reach)},
					{At: 100 * s, Places: foci(reach, 1)},
				},
			},
		})
		for _, moment := range []string{"start", "quarter", "later", "end"} {
			pictures[v.At[moment].Picture] = true
		}
	}
	assert.Len(t, pictures, 6, "nothing, a zone, two foci of equal and of unequal reach, and those with a spring or an edge")
}
