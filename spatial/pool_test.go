package spatial_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/pubsub"
	"github.com/cellcache/cellcache/spatial"
)

var pooled = []spatial.Placement{spatial.PlaceInZones, spatial.PlaceBySprings, spatial.PlaceByVoronoi}

func placed(p spatial.Placement, mode spatial.QueryMode) func(*spatial.Collection) {
	return func(c *spatial.Collection) { c.Placement, c.QueryMode = p, mode }
}

func eachPlacement(t *testing.T, test func(*testing.T, spatial.Placement)) {
	for _, p := range pooled {
		if testing.Short() && p != spatial.PlaceInZones {
			continue
		}
		t.Run(p.String(), func(t *testing.T) { t.Parallel(); test(t, p) })
	}
}

// A crowd asks for single parcels of a town, five a second, from any node that is up.
type crowd struct {
	*mesh
	*rand.Rand
	x, y, side int // the parcels that it wants
}

// ask returns the share of the features that came from the cache.
func (c *crowd) ask(d time.Duration) (cached float64) {
	var features, hits int
	for range d / (200 * time.Millisecond) {
		x, y := float64(c.x+c.IntN(c.side)), float64(c.y+c.IntN(c.side))
		if node := c.IntN(c.Len()); c.Up(node) {
			c.Stack(node).Spatial.Query(spatial.Query{Collection: "map", Box: cells(x, y, x, y)}, func(r spatial.Result, err error) {
				require.NoError(c.t, err)
				features, hits = features+1, hits+r.Cached
			})
		}
		c.wait(200 * time.Millisecond)
	}
	return float64(hits) / float64(features)
}

// newCrowd wants 64 parcels, in a mesh of 30 nodes that hold 6 each. Node 0 offers them.
func newCrowd(t *testing.T, p spatial.Placement) *crowd {
	return crowdIn(newMesh(t, "grid:6x5", sixEach), p)
}

var sixEach = spatial.Config{Eviction: spatial.Eviction{Capacity: 6}}

func crowdIn(m *mesh, p spatial.Placement) *crowd {
	m.offer(0, town(30, "atm"), placed(p, spatial.AskCooperative))
	return &crowd{m, rand.New(rand.NewPCG(1, 1)), 0, 0, 8}
}

func (m *mesh) places() []spatial.Place { return m.Stack(0).Spatial.Places("map") }

func (m *mesh) heads() (heads []int) {
	for node := range m.Len() {
		if m.Up(node) && m.Stack(node).Cell.Role() == psmw.Head {
			heads = append(heads, node)
		}
	}
	return heads
}

func TestClustersTogetherHoldWhatNoneHasRoomFor(t *testing.T) {
	alone := newCrowd(t, spatial.PlaceInCluster)
	alone.ask(90 * time.Second)
	require.Less(t, alone.ask(30*time.Second), 0.5)
	eachPlacement(t, func(t *testing.T, p spatial.Placement) {
		c := newCrowd(t, p)
		c.ask(90 * time.Second)
		assert.Greater(t, c.ask(30*time.Second), 0.9)
		assert.InDelta(t, len(c.heads()), len(c.places()), 1, "the provider may be a cluster by itself")
	})
}

func TestTheHitRateRecoversWithinTwoMinutes(t *testing.T) {
	for name, blow := range map[string]func(*crowd){
		"a hot spot jumps": func(c *crowd) { c.x, c.y = 20, 15 },
		"a third of the nodes vanish with their clusters": func(c *crowd) {
			for node := 20; node < 30; node++ {
				c.Kill(node)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachPlacement(t, func(t *testing.T, p spatial.Placement) {
				c := newCrowd(t, p)
				c.ask(90 * time.Second)
				blow(c)
				require.Less(t, c.ask(15*time.Second), 0.85)
				c.ask(105 * time.Second)
				assert.Greater(t, c.ask(20*time.Second), 0.85)
				assert.InDelta(t, len(c.heads()), len(c.places()), 1, "the provider may be a cluster by itself")
			})
		})
	}
}

func TestAClusterKeepsItsPlaceAndParcelsWhenItsHeadDies(t *testing.T) {
	c := crowdIn(newMeshOn(t, rooms(4, 8), sixEach), spatial.PlaceInZones) // in a grid, its members would scatter
	c.ask(2 * time.Minute)
	before, kept := c.places(), 0
	victim := slices.MaxFunc(c.heads()[1:], func(a, b int) int {
		return len(c.Stack(a).Cell.Clusters()[0].Members) - len(c.Stack(b).Cell.Clusters()[0].Members)
	})
	dead, members := c.ID(victim), c.Stack(victim).Cell.Clusters()[0].Members
	zone := before[slices.IndexFunc(before, func(p spatial.Place) bool { return p.Head == dead })].Zone
	held := 0
	for node := range c.Len() {
		if c.Stack(node).Cell.Clusters()[0].Head == dead {
			held += c.Stack(node).Spatial.Stats().Parcels
		}
	}
	c.Kill(victim)
	for range 60 {
		if c.ask(time.Second); !slices.ContainsFunc(c.places(), func(p spatial.Place) bool { return p.Head == dead }) {
			break
		}
	}
	for _, p := range c.places() {
		require.NotEqual(t, dead, p.Head)
		if slices.Contains(members, p.Head) && *p.Zone == *zone {
			kept++
		}
	}
	assert.Positive(t, kept, "no former member has its zone")
	c.scans = nil
	c.ask(time.Minute)
	assert.Less(t, len(c.scans), held/2, "only the parcels of the head and of members that went elsewhere are fetched again")
}

func TestEachSideOfASplitDividesTheMapAndOneDivisionRemainsWhenTheyMerge(t *testing.T) {
	eachPlacement(t, func(t *testing.T, p spatial.Placement) {
		c := crowdIn(newMeshOn(t, rooms(5, 4), spatial.Config{Eviction: spatial.Eviction{Capacity: 20}}), p)
		c.offer(c.Len()-1, town(30, "atm"), placed(p, spatial.AskCooperative))
		assertDividedBySides := func() {
			c.ask(2 * time.Minute)
			assert.Greater(t, c.ask(10*time.Second), 0.85)
			sides := c.Components()
			for _, head := range c.heads() {
				var want, got []psmw.ID
				for _, other := range c.heads() {
					if sides[other] == sides[head] {
						want = append(want, c.ID(other))
					}
				}
				for _, place := range c.Stack(head).Spatial.Places("map") {
					got = append(got, place.Head)
				}
				assert.ElementsMatch(t, want, got)
			}
		}
		assertDividedBySides()
		for node := 8; node < 12; node++ {
			c.Kill(node)
		}
		assertDividedBySides()
		for node := 8; node < 12; node++ {
			c.Restart(node)
		}
		c.wait(15 * time.Second)
		assertDividedBySides()
	})
}

func TestAPoolCostsNoAirWhileNobodyAsks(t *testing.T) {
	c := newCrowd(t, spatial.PlaceByVoronoi)
	c.wait(time.Minute)
	require.Zero(t, c.Counters()["pubsub.calls"])
	c.ask(time.Minute)
	c.wait(2 * time.Minute)
	calls := c.Counters()["pubsub.calls"]
	require.Positive(t, calls)
	c.wait(20 * time.Minute)
	assert.Equal(t, calls, c.Counters()["pubsub.calls"])
	assert.Greater(t, c.ask(5*time.Second), 0.8, "the parcels are found again")
}

func TestClustersServeEachOtherWhenTheSourceHasGone(t *testing.T) {
	for _, mode := range []spatial.QueryMode{spatial.AskCooperative, spatial.AskNearest} {
		eachPlacement(t, func(t *testing.T, p spatial.Placement) {
			m := newMesh(t, "line:9", spatial.Config{})
			withdraw := m.offer(4, town(12, "atm"), placed(p, mode))
			require.Len(t, m.ask(0, spatial.Query{Box: cells(0, 0, 9, 9)}).Features, 100)
			require.Zero(t, m.Stack(4).Spatial.Stats().Parcels, "the provider would take them with it")
			withdraw()
			m.wait(15 * time.Minute) // the routes fall asleep too
			for _, x := range []float64{0, 4, 8} {
				got := m.ask(8, spatial.Query{Box: cells(x, x, x+1, x+1)})
				assert.NoError(t, got.Cause)
				assert.Equal(t, 4, got.Cached)
			}
			got := m.ask(8, spatial.Query{Box: cells(9, 9, 10, 9)})
			assert.Equal(t, []string{"atm 9,9"}, ids(got.Features))
			assert.Len(t, got.Missing, 1)
			assert.ErrorIs(t, got.Cause, pubsub.ErrNoProvider)
		})
	}
}

func TestQueriesThatMissAParcelAtOnceCauseOneRequest(t *testing.T) {
	for _, p := range append(pooled, spatial.PlaceInCluster) {
		t.Run(p.String(), func(t *testing.T) {
			m := newMesh(t, "line:9", spatial.Config{})
			m.delay = 500 * time.Millisecond
			m.offer(4, town(12, "atm"), placed(p, spatial.AskCooperative))
			for node := range m.Len() {
				m.ask(node, spatial.Query{Box: cells(10, 10, 10, 10)})
			}
			m.scans = nil
			answered := 0
			for i := range 40 {
				m.Stack(i%4*2).Spatial.Query(spatial.Query{Collection: "map", Box: cells(1, 1, 1, 1)}, func(r spatial.Result, err error) {
					assert.NoError(t, err)
					assert.Equal(t, []string{"atm 1,1"}, ids(r.Features))
					answered++
				})
			}
			m.wait(5 * time.Second)
			assert.Equal(t, 40, answered)
			assert.Len(t, m.scans, 1)
		})
	}
}

func TestAQueryThatWaitsForAnothersRequestOutlivesIt(t *testing.T) {
	for _, second := range []int{0, 2} {
		m := newMesh(t, "cell:3", spatial.Config{})
		m.delay = time.Second
		m.offer(1, town(2, "atm"))
		q := spatial.Query{Collection: "map", Box: cells(0, 0, 1, 1)}
		cancel := m.Stack(0).Spatial.Query(q, func(spatial.Result, error) { t.Error("it was cancelled") })
		m.wait(200 * time.Millisecond)
		m.NodeLoop(0).NewTimer(cancel).Reset(300 * time.Millisecond)
		assert.Len(t, m.ask(second, q).Features, 4)
	}
}

func TestPooledResultsEqualABruteForceScanWhileNodesDieAndReturn(t *testing.T) {
	for i := range 7 {
		p, mode := pooled[(i+2)/3], spatial.QueryMode(i%3)
		if testing.Short() && i > 1 {
			break
		}
		t.Run(fmt.Sprint(p, " ", mode), func(t *testing.T) {
			t.Parallel()
			s := site{rand.New(rand.NewPCG(uint64(i), 10)), []vertex{{}, {halfTurn, 30000}, {500, halfTurn/2 - 6}}[i%3]}
			things, features := s.things(120)
			m := newMesh(t, "grid:4x3", spatial.Config{Eviction: spatial.Eviction{Capacity: 60}})
			m.offer(0, features, placed(p, mode))
			m.SetLoss(engine.Loss{Local: 0.05})
			whole, asked, down := 0, 0, 0
			for round := range 80 {
				if heads := m.heads(); round%20 == 5 {
					down = max(heads[s.IntN(len(heads))], 1)
					m.Kill(down)
				} else if round%20 == 15 {
					m.Restart(down)
					m.wait(10 * time.Second)
				}
				q, want := s.question(things)
				if node := s.IntN(m.Len()); m.Up(node) {
					asked++
					if got := m.ask(node, q); got.Missing == nil {
						require.Equal(t, want, got.Features, "%+v in %v near %v", q, q.Box, q.Near)
						whole++
					}
				}
			}
			assert.Greater(t, whole, asked*9/10)
			assert.Positive(t, m.Counters()["spatial.cached_features"])
			assert.Positive(t, m.Counters()["spatial.answered"])
		})
	}
}
