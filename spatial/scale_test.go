package spatial_test

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/spatial"
	"github.com/cellcache/cellcache/spatial/source"
)

// city scatters features over a square of parcels.
func city(count int, parcels float64) (features []spatial.Feature) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range count {
		features = append(features, place(fmt.Sprint(i), "atm", orb.Point{random.Float64() * parcels * side, random.Float64() * parcels * side}))
	}
	return features
}

func (m *mesh) pages(node int, q spatial.Query) (all []string) {
	for more := true; more; q.Offset += q.Limit {
		r := m.ask(node, q)
		require.NoError(m.t, r.Cause)
		all, more = append(all, ids(r.Features)...), r.More
	}
	return all
}

func TestAWindowOfAnySizeIsAnswered(t *testing.T) {
	world := orb.Bound{Min: orb.Point{-180, -90}, Max: orb.Point{180, 90}}
	for cached, extent := range []*orb.Bound{nil, cells(0, 0, 0, 0)} {
		m := newMesh(t, "cell:2", spatial.Config{})
		m.offer(0, town(1, "atm"), func(c *spatial.Collection) { c.Extent = extent })
		for i, q := range []spatial.Query{
			{Box: &world}, {Box: &orb.Bound{Min: orb.Point{1, 0}, Max: orb.Point{0.995, 1}}}, {Polygon: orb.MultiPolygon{world.ToPolygon()}},
		} {
			r := m.ask(1, q)
			assert.Equal(t, []string{"atm 0,0"}, ids(r.Features))
			assert.Equal(t, min(i, cached), r.Cached)
		}
	}
}

func TestTheNearestAreFoundFromFarOutsideACity(t *testing.T) {
	m := newMesh(t, "cell:2", spatial.Config{})
	features := city(spatial.MaxLimit+1000, 10)
	m.offer(0, features)
	for _, away := range []float64{40, 4000} {
		near := orb.Point{away * side, 5 * side}
		distances := map[string]float64{}
		for _, f := range features {
			distances[f.ID] = spatial.Distance(near, f.Geometry)
		}
		want := slices.SortedFunc(slices.Values(ids(features)), func(a, b string) int { return cmp.Compare(distances[a], distances[b]) })
		r, air := m.airOf(1, spatial.Query{Near: &near, Limit: 3})
		assert.Equal(t, want[:3], ids(r.Features))
		assert.Less(t, air, 250_000, "the empty parcels around the point, and not the city")
	}
}

func TestPagingGathersAWindowOnce(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	features := city(1000, 5)
	m.offer(0, features)
	lookups := func() int { return int(m.Counters()["spatial.parcel_hits"] + m.Counters()["spatial.parcel_misses"]) }
	q := spatial.Query{Box: cells(-1, -1, 5, 5), Limit: 70}
	assert.Equal(t, slices.Sorted(slices.Values(ids(features))), m.pages(0, q))
	assert.Equal(t, 49, lookups())

	m.ask(0, q)
	q.Offset = 70
	second := m.ask(0, q)
	assert.Equal(t, [3]int{2 * 49, 70, 1000}, [3]int{lookups(), second.Cached, second.Matched})
	m.wait(time.Minute)
	assert.Equal(t, second, m.ask(0, q))
	assert.Equal(t, 3*49, lookups(), "a listing that nobody reads is dropped")
	q.Filter = "type = 'well'"
	assert.Empty(t, m.ask(0, q).Features)
}

func TestALaterPageIsOfTheCurrentRevision(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	withdraw := m.offer(0, town(2, "old"), revision("1", parcelSize))
	m.ask(0, spatial.Query{Box: cells(0, 0, 1, 1), Limit: 3})
	withdraw()
	m.offer(0, town(2, "new"), revision("2", parcelSize))
	assert.Equal(t, []string{"new 1,1"}, ids(m.ask(0, spatial.Query{Box: cells(0, 0, 1, 1), Offset: 3}).Features))
}

func TestTheProviderPagesAWindowThatIsTooFullToGather(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	features := town(5, "atm")[:17]
	for i := range features {
		features[i].Properties = json.RawMessage(`{"photo":"` + strings.Repeat("x", 1_000_000) + `"}`)
	}
	m.offer(0, features)
	for offset := range 2 {
		assert.Equal(t, ids(features[offset:offset+1]), ids(m.ask(0, spatial.Query{Box: cells(0, 0, 4, 4), Offset: offset, Limit: 1}).Features))
	}
	assert.EqualValues(t, 25, m.Counters()["spatial.parcel_hits"]+m.Counters()["spatial.parcel_misses"])
}

// A countingSource counts the features that its scans read.
type countingSource struct {
	spatial.Source
	spatial.Finder
	read      int
	forgetful bool
}

func (s *countingSource) ScanFrom(ctx context.Context, box orb.Bound, types []string, mark string, each func(spatial.Feature, string) bool) error {
	if s.forgetful && mark != "" {
		return errors.New("no such mark")
	}
	return s.Source.(spatial.Resumer).ScanFrom(ctx, box, types, mark, func(f spatial.Feature, mark string) bool {
		s.read++
		return each(f, mark)
	})
}

func TestAProviderReadsItsSourceOnceForAllPagesAndNotAtAllForAnID(t *testing.T) {
	m, features := newMesh(t, "cell:1", spatial.Config{}), city(1000, 200)
	memory, err := source.Memory("map", features)
	require.NoError(t, err)
	s := &countingSource{Source: memory.Source, Finder: memory.Source.(spatial.Finder)}
	m.offer(0, nil, func(c *spatial.Collection) { c.Source = s })
	assert.Equal(t, features[7:8], m.ask(0, spatial.Query{ID: "7"}).Features)
	assert.Empty(t, m.ask(0, spatial.Query{ID: "7", Types: []string{"well"}}).Features)
	assert.Empty(t, m.ask(0, spatial.Query{ID: "none"}).Features)
	assert.Zero(t, s.read)

	halves := orb.MultiPolygon{cells(-1, -1, 99, 200).ToPolygon(), cells(99, -1, 200, 200).ToPolygon()}
	for _, q := range []spatial.Query{{Limit: 50}, {Limit: 50, Polygon: halves}} {
		s.read, s.forgetful = 0, false
		all := m.pages(0, q)
		assert.ElementsMatch(t, ids(features), all)
		assert.Less(t, s.read, 1100)
		s.forgetful = true
		assert.Equal(t, all, m.pages(0, q))
	}
}
