package spatial_test

import (
	"fmt"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/spatial"
)

// A timedLoop measures its callbacks in the thread's own time, which other processes do not stretch.
type timedLoop struct {
	gea.Loop
	took []time.Duration
}

func threadTime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t)
	return time.Duration(t.Nano())
}

func (l *timedLoop) NewTimer(fn func()) gea.Timer {
	return l.Loop.NewTimer(func() {
		began := threadTime()
		fn()
		l.took = append(l.took, threadTime()-began)
	})
}

func roads(count int) (features []spatial.Feature) {
	for i := range count {
		var line orb.LineString
		for j := range 20 {
			line = append(line, orb.Point{(float64(i%100)/10 + float64(j)/250) * side, (float64(i/100)*1000/float64(count) + float64(j%2)/500) * side})
		}
		features = append(features, place(fmt.Sprint(i), "road", line))
	}
	return features
}

// corridor has 1,000 corners, along the diagonal of ten parcels.
func corridor() orb.MultiPolygon {
	var ring orb.Ring
	for i := range 500 {
		x := float64(i) / 50
		ring = append(ring, orb.Point{x * side, (x + 0.2*math.Sin(float64(i))) * side})
	}
	for i := 499; i >= 0; i-- {
		x := float64(i) / 50
		ring = append(ring, orb.Point{x * side, (x + 1) * side})
	}
	return orb.MultiPolygon{{append(ring, ring[0])}}
}

// callbacksOf times a query that the source answers, and then the same from the cache.
func callbacksOf(t *testing.T, features []spatial.Feature, q spatial.Query) []time.Duration {
	m := newMesh(t, "cell:1", spatial.Config{})
	m.offer(0, features)
	loop, answers := &timedLoop{Loop: m.NodeLoop(0)}, 0
	asker := spatial.New(loop, m.Stack(0).Cache, m.Stack(0).PubSub, spatial.Config{})
	q.Collection = "map"
	for range 2 {
		asker.Query(q, func(r spatial.Result, err error) {
			require.NoError(t, err)
			assert.NotEmpty(t, r.Features)
			answers++
		})
		m.wait(10 * time.Second)
	}
	require.Equal(t, 2, answers)
	return loop.took
}

// assertSpread goes by shares of the whole, which are the same on any machine, and under the race detector.
// Each callback counts with the better of two runs, since any may pay for a page fault or for garbage.
func assertSpread(t *testing.T, name string, callbacks func() []time.Duration) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	first, second := callbacks(), callbacks()
	require.Len(t, second, len(first))
	var longest, total time.Duration
	for i, took := range first {
		took = min(took, second[i])
		longest, total = max(longest, took), total+took
	}
	t.Logf("%s: %v in all, and %v at most in a callback", name, total, longest)
	assert.Less(t, longest, total/8, name)
}

func TestNoCallbackDoesMuchOfAnEviction(t *testing.T) {
	const capacity = 8000
	assertSpread(t, "eviction", func() []time.Duration {
		m := newMesh(t, "cell:1", spatial.Config{})
		loop, cache := &timedLoop{Loop: m.NodeLoop(0)}, m.Stack(0).Cache
		node := spatial.New(loop, cache, m.Stack(0).PubSub, spatial.Config{Eviction: spatial.Eviction{Capacity: capacity}})
		key := func(i int) string { return fmt.Sprintf("map/0/zzzz/0/%d", i) }
		for i := range capacity + 1 {
			if i%(capacity/10) == 0 {
				m.wait(time.Second)
			}
			require.NoError(t, cache.Solo().Put(key(i), nil, time.Hour, true))
		}
		m.wait(time.Second)
		assert.InDelta(t, capacity-capacity/64, node.Stats().Parcels, 1)
		for i := capacity / 10; i <= capacity; i++ {
			_, _, held := cache.Solo().Hit(key(i))
			require.True(t, held, "only the oldest go")
		}
		return loop.took
	})
}

func TestNoCallbackDoesMuchOfAHeavyQuery(t *testing.T) {
	coast := []spatial.Feature{place("coast", "area", disc(5, 5, 20, 60_000))}
	for name, c := range map[string]struct {
		features []spatial.Feature
		q        spatial.Query
	}{
		"a corridor over roads":     {roads(3000), spatial.Query{Polygon: corridor(), Filter: "type = 'road'"}},
		"a corridor inside a coast": {coast, spatial.Query{Polygon: corridor()}},
		"all points of a city":      {city(10_000, 10), spatial.Query{Box: cells(0, 0, 9, 9)}},
		"the nearest roads":         {roads(3000), spatial.Query{Near: &orb.Point{5 * side, 5 * side}, Limit: 2000}},
	} {
		assertSpread(t, name, func() []time.Duration { return callbacksOf(t, c.features, c.q) })
	}
}
