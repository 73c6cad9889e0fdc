package spatial_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/spatial"
)

// disc has a ragged edge, so that it does not shrink when it is packed. Its lengths are in parcels.
func disc(x, y, radius float64, corners int) orb.Polygon {
	random := rand.New(rand.NewPCG(1, 1))
	var ring orb.Ring
	for i := range corners {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(corners))
		r := radius * (1 + random.Float64()/1000)
		ring = append(ring, orb.Point{math.Round((x+r*cos)*side*1e7) / 1e7, math.Round((y+r*sin)*side*1e7) / 1e7})
	}
	return orb.Polygon{append(ring, ring[0])}
}

const boundarySize = 80_000

var district = place("district", "area", disc(10, 10, 20, boundarySize/8))

// airOf returns the bytes that are sent during a query and just after it.
func (m *mesh) airOf(node int, q spatial.Query) (spatial.Result, int) {
	sent := func() int { return int(m.Counters()["psmw.bytes_sent"] + m.Counters()["cell.bytes_sent"]) }
	before, r := sent(), m.ask(node, q)
	m.wait(10 * time.Second)
	return r, sent() - before
}

func TestALargeFeatureIsHeldAndSentOnce(t *testing.T) {
	m := newMesh(t, "cell:6", spatial.Config{})
	m.offer(0, []spatial.Feature{district})
	window := spatial.Query{Box: cells(0, 0, 9, 9)}
	for i, step := range []struct {
		node   int
		q      spatial.Query
		copies float64 // that may cross the air
		cached int
	}{
		{1, window, 3, 0}, // from the provider, and to its keeper
		{1, window, 0.1, 1},
		{2, window, 1.5, 1},
		{2, spatial.Query{Box: cells(15, 15, 16, 16)}, 0.1, 0}, // new parcels under it
		{2, spatial.Query{Box: cells(0, 0, 9, 9), Types: []string{"atm"}}, 0.1, -1},
	} {
		r, air := m.airOf(step.node, step.q)
		assert.Less(t, float64(air), step.copies*boundarySize, "step %d", i)
		if step.cached < 0 {
			assert.Empty(t, r.Features)
			continue
		}
		assert.Equal(t, []spatial.Feature{district}, r.Features)
		assert.Equal(t, step.cached, r.Cached, "step %d", i)
	}
	for node := range 6 {
		assert.Less(t, int(m.Stack(node).Cache.Stats().Bytes), 2*boundarySize)
	}
}

func TestParcelsWhoseLargeFeatureIsLostAreFetchedAgainOrMissing(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	m.offer(0, append(town(2, "atm"), district), func(c *spatial.Collection) { c.TTL = time.Minute })
	m.ask(0, spatial.Query{Box: cells(5, 5, 5, 5)})
	m.wait(40 * time.Second)
	q := spatial.Query{Box: cells(0, 0, 1, 0)}
	want := []string{"atm 0,0", "atm 1,0", "district"}
	assert.Equal(t, want, ids(m.ask(0, q).Features))
	m.wait(30 * time.Second) // the district has expired, and those parcels have not

	m.fail = errors.New("off")
	r := m.ask(0, q)
	assert.Equal(t, want[:2], ids(r.Features))
	assert.Equal(t, []orb.Bound{{Max: orb.Point{2 * side, side}}}, r.Missing)
	assert.Empty(t, m.ask(0, spatial.Query{Box: q.Box, Types: []string{"atm"}}).Missing)

	m.fail = nil
	assert.Equal(t, want, ids(m.ask(0, q).Features))
	assert.Equal(t, 3, m.ask(0, q).Cached)
}

func TestACellWhoseFeaturesOutgrowAReplyIsAnsweredAndCached(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	m.offer(0, []spatial.Feature{place("north", "land", disc(0, 20, 21, 70_000)), place("south", "land", disc(0, -20, 21, 70_000))})
	for _, cached := range []int{0, 2} {
		r := m.ask(0, spatial.Query{Box: cells(0, 0, 0, 0)})
		assert.Equal(t, []string{"north", "south"}, ids(r.Features))
		assert.Equal(t, cached, r.Cached)
	}
}

func TestAParcelKeepsItsLargeFeaturesWhenItGainsAType(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	m.offer(0, append(town(1, "atm"), district))
	for _, kind := range []string{"area", "atm"} {
		require.Len(t, m.ask(0, spatial.Query{Box: cells(0, 0, 0, 0), Types: []string{kind}}).Features, 1)
	}
	assert.Equal(t, 2, m.ask(0, spatial.Query{Box: cells(0, 0, 0, 0), Types: []string{"area", "atm"}}).Cached)
}

func TestALargeFeatureThatAnotherMemberHoldsIsInEveryKindOfResult(t *testing.T) {
	features := []spatial.Feature{
		place("ring road", "road", orb.LineString(disc(0.5, 1.5, 1, 200)[0])),
		place("well", "water", orb.Point{0.5 * side, 0.2 * side}),
	}
	for name, q := range map[string]spatial.Query{
		"polygon": {Polygon: orb.MultiPolygon{cells(0, 0, 0, 0).ToPolygon()}},
		"nearest": {Near: &orb.Point{0.5 * side, 0.4 * side}, Limit: 1},
	} {
		m := newMesh(t, "cell:4", spatial.Config{})
		m.offer(0, features)
		for node := range 4 {
			assert.Contains(t, ids(m.ask(node, q).Features), "ring road", "%s, at node %d", name, node)
		}
	}
}
