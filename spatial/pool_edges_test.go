package spatial_test

import (
	"slices"
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/pubsub"
	"github.com/cellcache/cellcache/spatial"
)

var inZones = placed(spatial.PlaceInZones, spatial.AskCooperative)

func TestAPoolAnswersACellWhoseFeaturesOutgrowAReply(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	m.offer(0, []spatial.Feature{place("north", "land", disc(0, 20, 21, 70_000)), place("south", "land", disc(0, -20, 21, 70_000))}, inZones)
	r := m.ask(0, spatial.Query{Box: cells(0, 0, 0, 0)})
	assert.NoError(t, r.Cause)
	assert.Equal(t, []string{"north", "south"}, ids(r.Features))
}

func TestAWideWindowWithoutASourceLeavesThePoolInUse(t *testing.T) {
	m := newMesh(t, "cell:2", spatial.Config{})
	withdraw := m.offer(0, town(2, "atm"), inZones)
	m.ask(1, spatial.Query{Box: cells(0, 0, 31, 31)})
	m.ask(1, spatial.Query{Box: cells(32, 0, 35, 31)})
	require.Greater(t, m.Stack(1).Spatial.Stats().Parcels, 1024)
	withdraw()
	m.wait(time.Minute)
	calls := m.Counters()["pubsub.calls"]
	assert.Equal(t, 4, m.ask(1, spatial.Query{Box: cells(0, 0, 99, 99)}).Cached)
	assert.Equal(t, calls+1, m.Counters()["pubsub.calls"], "it has asked only for the source")
}

func TestAChangeOfPlacementTakesEffectWhileQueriesRun(t *testing.T) {
	m := newMesh(t, "line:9", spatial.Config{})
	features := town(8, "atm")
	withdraw := m.offer(0, features, inZones)
	m.ask(0, spatial.Query{Box: cells(0, 0, 7, 7)})
	last := slices.Max(m.heads()) // the only one that is asked, and not the steward
	zone := m.places()[slices.IndexFunc(m.places(), func(p spatial.Place) bool { return p.Head == m.ID(last) })].Zone
	q := spatial.Query{Box: new(orb.Point{max(zone.Min[0], 0) + side/2, max(zone.Min[1], 0) + side/2}.Bound())}
	askFor := func(d time.Duration) {
		for range d / (200 * time.Millisecond) {
			require.Nil(t, m.ask(last, q).Missing)
		}
	}
	askFor(2 * time.Second)
	withdraw()
	withdraw = m.offer(0, features, placed(spatial.PlaceByVoronoi, spatial.AskCooperative))
	askFor(time.Minute)
	assert.NotNil(t, m.places()[0].Focus)
	withdraw()
	m.offer(0, features)
	askFor(time.Second)
	assert.Empty(t, m.places())
}

func TestAMapOfOnePointIsPooledEvenAtAPoleOrByOneNode(t *testing.T) {
	eachPlacement(t, func(t *testing.T, p spatial.Placement) {
		for _, spec := range []string{"cell:1", "line:6"} {
			for _, at := range []orb.Point{{0, 0}, {180, 90}, {-180, -90}} {
				m := newMesh(t, spec, spatial.Config{})
				m.offer(0, []spatial.Feature{place("only", "atm", at)}, placed(p, spatial.AskLeastLoaded), func(c *spatial.Collection) { c.Extent = new(at.Bound()) })
				for range 40 {
					require.Len(t, m.ask(m.Len()-1, spatial.Query{Near: &at, Limit: 3}).Features, 1)
				}
				m.wait(time.Minute)
				assert.Equal(t, 1, m.ask(0, spatial.Query{Box: new(at.Bound())}).Cached)
			}
		}
	})
}

func TestASourceThatHangsIsNotTriedThroughOneHeadAfterTheOther(t *testing.T) {
	m := newMesh(t, "line:9", spatial.Config{})
	m.offer(0, town(8, "atm"), inZones)
	m.ask(0, spatial.Query{Box: cells(0, 0, 7, 7)})
	m.delay = time.Hour
	var got spatial.Result
	m.Stack(8).Spatial.Query(spatial.Query{Collection: "map", Box: cells(7, 7, 8, 7)}, func(r spatial.Result, _ error) { got = r })
	m.wait(pubsub.ReplyWithin)
	assert.Equal(t, []string{"atm 7,7"}, ids(got.Features))
	assert.Len(t, got.Missing, 1)
	assert.ErrorIs(t, got.Cause, pubsub.ErrProviderLost)
}

func TestAHeadWithTooManyCallsDoesNotGiveUpItsMembers(t *testing.T) {
	m := newMesh(t, "cell:8", spatial.Config{Eviction: spatial.Eviction{Capacity: 12}})
	m.offer(0, town(6, "atm"), inZones)
	q := spatial.Query{Collection: "map", Box: cells(0, 0, 5, 5)}
	m.ask(1, q)
	const burst = 7 * 30
	answered := 0
	for i := range burst {
		m.Stack(1+i%7).Spatial.Query(q, func(r spatial.Result, err error) {
			assert.NoError(t, err)
			assert.Len(t, r.Features, 36)
			answered++
		})
	}
	require.True(t, m.RunUntil(time.Minute, func() bool { return answered == burst }))
	assert.Greater(t, m.ask(0, q).Cached, 2*12, "which takes more than two members")
}

func TestANodeWithMoreOrdersThanItMayHaveCallsPassesOverNoHead(t *testing.T) {
	c := newCrowd(t, spatial.PlaceInZones)
	c.ask(90 * time.Second)
	const asker, queries = 14, 32
	require.Greater(t, queries*len(c.places()), 256)
	q := spatial.Query{Collection: "map", Box: cells(0, 0, 7, 7)}
	require.Equal(t, 64, c.mesh.ask(asker, q).Cached)
	c.scans = nil
	answered := 0
	for range queries {
		c.Stack(asker).Spatial.Query(q, func(r spatial.Result, err error) {
			assert.NoError(t, err)
			assert.Equal(t, 64, r.Cached)
			answered++
		})
	}
	require.True(t, c.RunUntil(time.Minute, func() bool { return answered == queries }))
	assert.Empty(t, c.scans)
}
