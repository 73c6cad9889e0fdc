package spatial_test

import (
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/spatial"
	"github.com/cellcache/cellcache/spatial/source"
)

func revision(name string, size float64) func(*spatial.Collection) {
	return func(c *spatial.Collection) { c.Revision, c.ParcelSize = name, size }
}

func TestOldFeaturesAreNotCachedAsTheNewRevisionWhileProvidersAreUpdatedInTurn(t *testing.T) {
	for name, size := range map[string]float64{"the data changes": parcelSize, "the grid changes too": 3 * parcelSize} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, "line:12", spatial.Config{})
			far, near := m.offer(0, town(2, "old"), revision("1", parcelSize)), m.offer(11, town(2, "old"), revision("1", parcelSize))
			q := spatial.Query{Box: cells(0, 0, 1, 0)}
			far()
			m.offer(0, town(2, "new"), revision("2", size))
			for cached := range 2 {
				r := m.ask(9, q)
				assert.Equal(t, []string{"old 0,0", "old 1,0"}, ids(r.Features), "from its nearest provider")
				assert.Equal(t, 2*cached, r.Cached)
			}
			near()
			m.offer(11, town(2, "new"), revision("2", size))
			assert.Equal(t, []string{"new 0,0", "new 1,0"}, ids(m.ask(9, q).Features))
		})
	}
}

func TestAResultNeverMixesRevisions(t *testing.T) {
	m := newMesh(t, "cell:2", spatial.Config{})
	withdraw := m.offer(0, town(2, "old"), revision("1", parcelSize))
	m.ask(1, spatial.Query{Box: cells(0, 0, 0, 0)})
	var got []string
	m.Stack(1).Spatial.Query(spatial.Query{Collection: "map", Box: cells(0, 0, 1, 0)}, func(r spatial.Result, _ error) { got = ids(r.Features) })
	withdraw()
	m.offer(0, town(2, "new"), revision("2", parcelSize))
	m.wait(10 * time.Second)
	assert.Equal(t, []string{"new 0,0", "new 1,0"}, got)
}

func TestAProviderOfTheFirstReleaseStillServes(t *testing.T) {
	m := newMesh(t, "cell:2", spatial.Config{})
	c, err := source.Memory("map", append(town(3, "atm"), district))
	require.NoError(t, err)
	c.ParcelSize, c.Extent = parcelSize, nil
	require.NoError(t, m.Stack(0).Spatial.OfferAsRelease1(c))
	m.wait(5 * time.Second)
	assert.Equal(t, []string{"atm 0,0", "district"}, ids(m.ask(1, spatial.Query{Box: cells(0, 0, 0, 0)}).Features))
	assert.Equal(t, []string{"atm 1,0", "district"}, ids(m.ask(1, spatial.Query{Box: cells(1, 0, 1, 0)}).Features))
	far := spatial.Query{Near: &orb.Point{2, 2.5 * side}, Types: []string{"atm"}, Limit: 2}
	assert.Equal(t, []string{"atm 2,2", "atm 2,1"}, ids(m.ask(1, far).Features))
}
