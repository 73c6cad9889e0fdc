package spatial_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/spatial"
)

// scanned returns the scans since the last call, in parcels.
func (m *mesh) scanned() (all []string) {
	for _, s := range m.scans {
		at := func(x float64) int { return int(math.Round(x / side)) }
		all = append(all, fmt.Sprintf("%d,%d-%d,%d%v", at(s.box.Left()), at(s.box.Bottom()), at(s.box.Right())-1, at(s.box.Top())-1, s.types))
	}
	m.scans = nil
	return all
}

func TestOnlyTheRemainderGoesToTheSource(t *testing.T) {
	m := newMesh(t, "cell:6", spatial.Config{})
	m.offer(0, town(6, "atm"))
	m.ask(1, spatial.Query{Box: cells(0, 0, 2, 2)})
	assert.Equal(t, []string{"0,0-2,2[]"}, m.scanned())

	r := m.ask(2, spatial.Query{Box: cells(1, 1, 4, 4)})
	assert.Equal(t, []string{"3,1-4,2[]", "1,3-4,4[]"}, m.scanned())
	assert.Equal(t, [2]int{16, 4}, [2]int{len(r.Features), r.Cached})
	assert.EqualValues(t, 2, m.Counters()["spatial.served"], "both rectangles go in one request")

	assert.Equal(t, 16, m.ask(3, spatial.Query{Box: cells(1, 1, 4, 4)}).Cached)
	assert.Empty(t, m.scanned())
}

func TestAnEmptyParcelIsCachedToo(t *testing.T) {
	m := newMesh(t, "cell:3", spatial.Config{})
	m.offer(0, town(1, "atm"))
	for node := range 3 {
		assert.Empty(t, m.ask(node, spatial.Query{Box: cells(7, 7, 8, 7)}).Features)
	}
	assert.Equal(t, []string{"7,7-8,7[]"}, m.scanned())
}

func TestAParcelIsCompleteForTheTypesThatItLists(t *testing.T) {
	m := newMesh(t, "cell:4", spatial.Config{})
	m.offer(0, town(1, "atm", "school", "well"))
	for i, step := range []struct {
		types   []string
		scanned []string
		found   int
	}{
		{[]string{"atm"}, []string{"0,0-0,0[atm]"}, 1},
		{[]string{"school", "atm"}, []string{"0,0-0,0[school]"}, 2},
		{[]string{"atm"}, nil, 1},
		{nil, []string{"0,0-0,0[]"}, 3},
		{[]string{"well", "zoo"}, nil, 1},
	} {
		assert.Len(t, m.ask(i%4, spatial.Query{Box: cells(0, 0, 0, 0), Types: step.types}).Features, step.found)
		assert.Equal(t, step.scanned, m.scanned(), "for %v", step.types)
	}
}

func TestParcelsStayInTheClusterThatAskedAndComeFromTheNearestProvider(t *testing.T) {
	m := newMesh(t, "line:12", spatial.Config{})
	m.offer(0, town(3, "atm"))
	m.offer(11, town(3, "atm"))
	assert.Len(t, m.ask(9, spatial.Query{Box: cells(0, 0, 2, 2)}).Features, 9)
	m.wait(time.Minute)
	for node := range 7 {
		assert.Empty(t, m.Stack(node).Spatial.Parcels(), "on node %d", node)
	}
	assert.Zero(t, m.ask(2, spatial.Query{Box: cells(0, 0, 2, 2)}).Cached)
	require.Len(t, m.scans, 2)
	assert.Equal(t, [2]int{11, 0}, [2]int{m.scans[0].provider, m.scans[1].provider})
}

func TestWithoutTheSourceAQueryReturnsWhatIsCachedAndNamesTheRest(t *testing.T) {
	for name, lose := range map[string]func(*mesh){
		"the provider has died": func(m *mesh) { m.Kill(0); m.wait(2 * time.Minute) },
		"its server fails":      func(m *mesh) { m.fail = errors.New("the disk\nis \x1b[2Jgone") },
	} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, "cell:2", spatial.Config{})
			m.offer(0, town(4, "atm"))
			m.ask(1, spatial.Query{Box: cells(0, 0, 1, 1)})
			lose(m)
			r := m.ask(1, spatial.Query{Box: cells(0, 0, 3, 1)})
			assert.Equal(t, []string{"atm 0,0", "atm 0,1", "atm 1,0", "atm 1,1"}, ids(r.Features))
			assert.Equal(t, []orb.Bound{{Min: orb.Point{2 * side, 0}, Max: orb.Point{4 * side, 2 * side}}}, r.Missing)
			require.Error(t, r.Cause)
			assert.NotRegexp(t, `[\n\x1b]`, r.Cause.Error())
			assert.Equal(t, -1, r.Matched)

			r = m.ask(1, spatial.Query{Box: cells(1, 0, 99, 99)})
			assert.Equal(t, []string{"atm 1,0", "atm 1,1"}, ids(r.Features))
			assert.Equal(t, []orb.Bound{*cells(1, 0, 99, 99)}, r.Missing)

			assert.Empty(t, m.ask(1, spatial.Query{Near: new(cells(0, 0, 1, 1).Center()), Limit: 4}).Missing, "the cache makes these certain")
			r = m.ask(1, spatial.Query{Near: new(cells(0, 0, 1, 1).Center()), Limit: 5})
			assert.Len(t, r.Features, 4)
			assert.NotEmpty(t, r.Missing)
		})
	}
}

func TestParcelsExpireAndANewRevisionReplacesThem(t *testing.T) {
	m := newMesh(t, "cell:3", spatial.Config{})
	withdraw := m.offer(0, town(1, "atm"), func(c *spatial.Collection) { c.TTL = 20 * time.Second })
	q := spatial.Query{Box: cells(0, 0, 0, 0)}
	m.ask(1, q)
	assert.Equal(t, 1, m.ask(2, q).Cached)
	m.wait(20 * time.Second)
	assert.Equal(t, 0, m.ask(2, q).Cached)
	withdraw()
	m.offer(0, town(1, "well"), func(c *spatial.Collection) { c.Revision = "new" })
	assert.Equal(t, []string{"well 0,0"}, ids(m.ask(2, q).Features))
}

func TestPagesAddUpWithAndWithoutParcels(t *testing.T) {
	m := newMesh(t, "cell:2", spatial.Config{})
	features := town(5, "atm", "well")
	m.offer(0, features)
	for name, box := range map[string]*orb.Bound{"cached": cells(0, 0, 4, 4), "too wide to cache": cells(0, 0, 99, 99), "no window": nil} {
		q, got := spatial.Query{Box: box, Filter: "type = 'well'", Limit: 7}, []string{}
		for more := true; more; q.Offset += q.Limit {
			r := m.ask(1, q)
			got, more = append(got, ids(r.Features)...), r.More
			assert.True(t, r.Matched == 25 || more && r.Matched == -1, name)
		}
		assert.ElementsMatch(t, ids(town(5, "well")), got, name)
	}
	assert.Equal(t, features[3:4], m.ask(1, spatial.Query{ID: features[3].ID}).Features)
}

func TestTheNearestAreFoundHoweverFarOffOrFew(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	m.offer(0, []spatial.Feature{place("Suva", "town", orb.Point{178.4, -18.1}), place("Apia", "town", orb.Point{-171.8, -13.8}), place("Oslo", "town", orb.Point{10.7, 59.9})})
	assert.Equal(t, []string{"Suva"}, ids(m.ask(0, spatial.Query{Near: &orb.Point{-179, -17}, Limit: 1}).Features))
	assert.Equal(t, []string{"Oslo", "Apia", "Suva"}, ids(m.ask(0, spatial.Query{Near: &orb.Point{-100, 89}, Limit: 9}).Features))
}

func TestFeaturesThatOutgrowAReplyComeInSeveral(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	heavy := func(features []spatial.Feature, bytes int) []spatial.Feature {
		for i := range features {
			features[i].Properties = json.RawMessage(`{"photo":"` + strings.Repeat("x", bytes) + `"}`)
		}
		return features
	}
	m.offer(0, append(heavy(town(3, "atm"), 200_000), heavy([]spatial.Feature{place("huge", "atm", cells(9, 9, 9, 9).Center())}, 1<<20)...))
	assert.Len(t, m.ask(0, spatial.Query{Box: cells(0, 0, 2, 2)}).Features, 9)
	assert.Len(t, m.ask(0, spatial.Query{Box: cells(-50, -50, 2, 2)}).Features, 9)
	assert.ErrorContains(t, m.ask(0, spatial.Query{Box: cells(9, 9, 9, 9)}).Cause, "smaller parcels")
}

func TestABadQueryIsRefusedAtOnceWithItsCause(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	m.offer(0, town(1, "atm"))
	box := func(w, s, e, n float64) *orb.Bound { return &orb.Bound{Min: orb.Point{w, s}, Max: orb.Point{e, n}} }
	for cause, q := range map[string]spatial.Query{
		"is north of":             {Box: box(0, 1, 1, 0)},
		"181,0 is not":            {Box: box(0, 0, 181, 0)},
		"NaN,0 is not":            {Near: &orb.Point{math.NaN(), 0}},
		"only one of":             {Box: box(0, 0, 0, 0), Near: &orb.Point{}},
		"a ring needs":            {Polygon: orb.MultiPolygon{{{{0, 0}, {1, 1}}}}},
		"is empty":                {Polygon: orb.MultiPolygon{{}}},
		"over 1024 corners":       {Polygon: orb.MultiPolygon{{slices.Repeat(orb.Ring{{}}, 2000)}}},
		"must be from 1 to 10000": {Limit: 10_001},
		"the offset is -1":        {Offset: -1},
		"the filter ends":         {Filter: "a ="},
	} {
		began := m.Now()
		_, err := m.try(0, q)
		assert.ErrorIs(t, err, spatial.ErrBadQuery)
		assert.ErrorContains(t, err, cause)
		assert.Equal(t, began, m.Now())
	}
	assert.Empty(t, m.scans)
	for _, name := range []string{"other", "a/b\n"} {
		_, err := m.try(0, spatial.Query{Collection: name})
		assert.ErrorIs(t, err, spatial.ErrNoCollection)
	}
}

func TestAMeshWithoutCollectionsSendsNothingForThem(t *testing.T) {
	quiet := newMesh(t, "line:5", spatial.Config{})
	focused := newMesh(t, "line:5", spatial.Config{Eviction: spatial.Eviction{Focused: true}})
	quiet.wait(10 * time.Minute)
	focused.wait(10 * time.Minute)
	assert.Zero(t, quiet.Counters()["cache.puts"]+quiet.Counters()["cache.misses"]+quiet.Counters()["pubsub.calls"])
	assert.Equal(t, quiet.Counters(), focused.Counters())
}

func TestQueriesAreBoundedAndACancelledOneMakesRoom(t *testing.T) {
	m := newMesh(t, "cell:2", spatial.Config{})
	m.offer(0, town(1, "atm"))
	q := spatial.Query{Collection: "map", Box: cells(0, 0, 3, 3)}
	var cancels []func()
	for range 32 {
		cancels = append(cancels, m.Stack(1).Spatial.Query(q, func(spatial.Result, error) { t.Error("it was cancelled") }))
	}
	_, err := m.try(1, q)
	assert.ErrorIs(t, err, clustercache.ErrOverloaded)
	for _, cancel := range cancels {
		cancel()
	}
	assert.Len(t, m.ask(1, q).Features, 1)
}
