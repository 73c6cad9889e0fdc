package experiment

import (
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/scenario"
	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/sim/trace"
)

// mapScenario is 200 queries by three nodes, of 500 features on 100 km².
func mapScenario(t *testing.T, settings ...string) *scenario.Scenario {
	s := scenario.Default()
	s.Topology, s.Duration, s.Settle, s.Workload.Writes, s.Workload.Reads = "line:3", 100*time.Second, 5*time.Second, 0, 0
	s.Spatial.Queries, s.Spatial.Count, s.Spatial.HotSpots, s.Spatial.Sigma = 2, 500, 1, 100
	for i := 0; i < len(settings); i += 2 {
		require.NoError(t, s.Set("spatial."+settings[i], settings[i+1]))
	}
	return s
}

func runMap(t *testing.T, settings ...string) (*trace.Result, *trace.Recording) {
	var recording trace.Recording
	result, err := Run(t.Context(), mapScenario(t, settings...), Options{Recording: &recording})
	require.NoError(t, err)
	require.Zero(t, result.Figures["spatial.failed"]+result.Figures["spatial.incomplete"])
	return result, &recording
}

func middle(b trace.Box) topology.Point {
	return topology.Point{X: (b.Min.X + b.Max.X) / 2, Y: (b.Min.Y + b.Max.Y) / 2}
}

// deviation is the standard deviation of the queries along one axis.
func deviation(queries []trace.MapQuery) float64 {
	var sum float64
	for _, a := range queries {
		for _, b := range queries {
			sum += math.Pow(middle(a.Window).Distance(middle(b.Window)), 2)
		}
	}
	return math.Sqrt(sum/4) / float64(len(queries))
}

func TestEachPatternAsksWhereItSays(t *testing.T) {
	_, rec := runMap(t, "pattern", "hotspot")
	assert.InEpsilon(t, 100, deviation(rec.Map.Queries), 0.15)
	_, rec = runMap(t, "pattern", "uniform")
	assert.InEpsilon(t, 10_000/math.Sqrt(12), deviation(rec.Map.Queries), 0.15)

	_, rec = runMap(t, "pattern", "moving", "sigma", "0", "speed", "5")
	first, last := rec.Map.Queries[0], rec.Map.Queries[len(rec.Map.Queries)-1]
	assert.InEpsilon(t, 5*(last.At-first.At).Seconds(), middle(first.Window).Distance(middle(last.Window)), 0.02)

	_, rec = runMap(t, "pattern", "own", "window", "300")
	for _, q := range rec.Map.Queries {
		require.Less(t, middle(q.Window).Distance(rec.Snapshots[0].Positions[q.Node]), 0.01)
		require.InDelta(t, 300, q.Window.Max.X-q.Window.Min.X, 0.01)
	}
}

func TestMapFiguresAndTheRecordingAgreeWithTheNodes(t *testing.T) {
	settings := []string{"nearest", "3", "eviction", "focused", "capacity", "6"}
	r, rec := runMap(t, settings...)
	f := r.Figures
	assert.Equal(t, [3]float64{200, 100, 600}, [3]float64{f["spatial.queries"], f["spatial.warm.queries"], f["spatial.features"]})
	assert.EqualValues(t, r.Counters["spatial.served"], f["spatial.source_requests"])
	assert.InDelta(t, r.Counters["spatial.cached_features"], 600*f["spatial.cached_share"], 1e-6)
	assert.Len(t, rec.Map.Features, 500)
	end := rec.Map.Snapshots[len(rec.Map.Snapshots)-1]
	assert.NotEmpty(t, end.Parcels)
	require.Len(t, end.Foci, 3)
	assert.Less(t, end.Foci[0].Distance(middle(rec.Map.Queries[0].Window)), 1000.0)

	unrecorded, err := Run(t.Context(), mapScenario(t, settings...), Options{})
	require.NoError(t, err)
	assert.Equal(t, r.TraceHash, unrecorded.TraceHash, "a seed replays, and recording changes nothing")

	r, _ = runMap(t, "cache", "none")
	assert.Equal(t, [2]float64{200, 0}, [2]float64{r.Figures["spatial.source_requests"], r.Figures["spatial.cached_share"]})
}

func TestAMapScenarioThatCannotRunIsRefused(t *testing.T) {
	_, err := Run(t.Context(), mapScenario(t, "features", "none.geojson"), Options{})
	assert.ErrorContains(t, err, "none.geojson")
	s := mapScenario(t)
	s.Protocol = "flood"
	_, err = Run(t.Context(), s, Options{})
	assert.ErrorContains(t, err, "has no map queries")
}

func TestARunSaysWhatItHasLeftOutOfAMap(t *testing.T) {
	path := filepath.Join(t.TempDir(), "map.geojsonl")
	require.NoError(t, os.WriteFile(path, []byte(`{"type":"Point","coordinates":[1,2]}`+"\n"+`{"type":"Feature","geometry":null}`), 0o600))
	var notices []string
	_, err := Run(t.Context(), mapScenario(t, "features", path), Options{Notice: func(text string) { notices = append(notices, text) }})
	require.NoError(t, err)
	assert.Equal(t, []string{path + ": line 2: feature 2: a feature without a place is left out"}, notices)
}
