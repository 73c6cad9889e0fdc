package spatial_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/spatial"
)

// visit asks for parcels of row 0, one after the other, and returns the columns that node 0 then holds.
func (m *mesh) visit(pause time.Duration, columns ...float64) (held []int) {
	for _, x := range columns {
		m.wait(pause)
		m.ask(0, spatial.Query{Box: cells(x, 0, x, 0)})
	}
	for _, b := range m.Stack(0).Spatial.Parcels() {
		held = append(held, int(math.Round(b.Left()/side)))
	}
	slices.Sort(held)
	return held
}

func loneNode(t *testing.T, e spatial.Eviction) *mesh {
	m := newMesh(t, "cell:1", spatial.Config{Eviction: e})
	m.offer(0, nil)
	return m
}

func TestLRUEvictsTheParcelThatWasUnusedLongest(t *testing.T) {
	assert.Equal(t, []int{0, 4, 6}, loneNode(t, spatial.Eviction{Capacity: 3}).visit(0, 0, 2, 4, 0, 6))
}

func TestFocusedEvictionTakesTheFarthestParcelButSparesThoseNextToARecentQuery(t *testing.T) {
	m := loneNode(t, spatial.Eviction{Capacity: 4, Focused: true, Focus: &orb.Point{}})
	assert.Equal(t, []int{0, 2, 4, 20}, m.visit(time.Minute, 0, 9, 2, 4, 20))
	assert.Equal(t, []int{0, 2, 20, 21}, m.visit(time.Minute, 21), "20 is next to the query")
	assert.Equal(t, []int{0, 2, 6, 20}, m.visit(time.Minute, 6), "that protection has run out")
}

func TestTheFocusFollowsTheQueriesOfTheWholeCluster(t *testing.T) {
	m := newMesh(t, "cell:4", spatial.Config{Eviction: spatial.Eviction{Focused: true}})
	m.offer(0, nil)
	assert.Nil(t, m.Stack(3).Spatial.Stats().Focus)
	for _, lon := range []float64{10, 180} {
		for i := range 40 {
			y := float64(i) * side
			m.ask(1, spatial.Query{Box: &orb.Bound{Min: orb.Point{lon - 0.03, y}, Max: orb.Point{math.Remainder(lon+0.03, 360), y}}})
		}
		focus := m.Stack(3).Spatial.Stats().Focus
		require.NotNil(t, focus)
		assert.Less(t, spatial.Distance(*focus, orb.Point{lon, 40 * side}), 10_000.0)
	}
}

func TestAClusterHoldsAsManyFeaturesAsAllItsMembers(t *testing.T) {
	cached := map[spatial.Sharing]int{}
	for _, sharing := range []spatial.Sharing{spatial.InCluster, spatial.Private, spatial.Uncached} {
		m := newMesh(t, "cell:9", spatial.Config{Eviction: spatial.Eviction{Capacity: 24}, Sharing: sharing})
		m.offer(0, town(10, "atm"))
		m.ask(1, spatial.Query{Box: cells(0, 0, 9, 9)})
		m.wait(3 * time.Second)
		assert.LessOrEqual(t, m.Stack(1).Spatial.Stats().HeldFeatures, 24)
		cached[sharing] = m.ask(1, spatial.Query{Box: cells(0, 0, 9, 9)}).Cached
	}
	assert.Equal(t, 100, cached[spatial.InCluster])
	assert.InDelta(t, 23, cached[spatial.Private], 1)
	assert.Zero(t, cached[spatial.Uncached])
}

func TestAParcelAboveTheCapacityPushesNoOtherOut(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{Eviction: spatial.Eviction{Capacity: 3}})
	m.offer(0, town(1, "a", "b", "c", "d"))
	assert.Equal(t, []int{5, 6}, m.visit(0, 5, 6, 0))
}

func TestParcelsLeaveHalfOfTheMemoryToOtherLines(t *testing.T) {
	m := loneNode(t, spatial.Eviction{})
	cache := m.Stack(0).Cache
	cache.SetMaxMemory(64 << 10)
	for y := range 30 {
		m.ask(0, spatial.Query{Box: cells(0, float64(y), 29, float64(y))})
	}
	assert.InDelta(t, 24<<10, cache.Stats().Bytes, 8<<10)
}

func TestFocusedEvictionRanksALargeFeatureByWhereItIsWanted(t *testing.T) {
	for name, c := range map[string]struct {
		focus float64
		pause time.Duration
	}{"at the focus": {0, time.Minute}, "under a recent query": {20, 0}} {
		m := newMesh(t, "cell:1", spatial.Config{Eviction: spatial.Eviction{Capacity: 4, Focused: true, Focus: &orb.Point{c.focus * side, 0}}})
		m.offer(0, []spatial.Feature{place("lake", "water", disc(0, 100, 101, 200))}) // whose first point is far off
		m.visit(0, 30, 33)
		m.visit(time.Minute, 0)
		m.visit(c.pause, 36)
		assert.Equal(t, 1, m.ask(0, spatial.Query{Box: cells(0, 0, 0, 0)}).Cached, name)
	}
}
