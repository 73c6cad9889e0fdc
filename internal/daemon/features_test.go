package daemon

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/daemon/client"
)

func places(id string) string {
	return `{"type":"FeatureCollection","features":[{"type":"Feature","id":"` + id + `","geometry":{"type":"Point","coordinates":[1,2]}}]}`
}

func TestReloadReadsTheFeaturesAgainAndKeepsThemIfTheFileIsBroken(t *testing.T) {
	s := newSite(t, "features: [places=map.json]\nparcel-size: [2km, places=100m]\nparcel-ttl: 5m\neviction: focused\nfocus: 1,2\n")
	s.write("map.json", places("old"))
	s.start()
	c := client.New(filepath.Join(s.dir, "socket"))
	found := func() string {
		page, err := c.Features(t.Context(), "places", map[string][]string{"bbox": {"1,2,1,2"}}, nil)
		require.NoError(t, err)
		require.Len(t, page.Features, 1, page.Cause)
		return string(page.Features[0])
	}
	assert.Contains(t, found(), "old")
	assert.Equal(t, 1, s.status().Parcels)
	all, err := c.Collections(t.Context())
	require.NoError(t, err)
	assert.Equal(t, [2]float64{100, 300}, [2]float64{all[0].ParcelSize, all[0].ParcelTTL})

	s.write("map.json", places("new"))
	assert.NotContains(t, s.reload(), "ERROR")
	assert.Contains(t, found(), "new")
	s.write("map.json", strings.Replace(places("new"), "[1,2]", "[361,2]", 1))
	assert.Regexp(t, "WARN.*places.*line 1: feature 1: a geometry that goes past 180°", s.reload())
	assert.Contains(t, found(), "[1,2]")
	s.write("map.json", "{")
	assert.Contains(t, s.reload(), "map.json: line 1")
	assert.Contains(t, found(), "new")
}

func TestBadMapSettingsStopTheStart(t *testing.T) {
	for settings, cause := range map[string]string{
		"features: map.json":                        "want NAME=FILE",
		"features: a/b=map.json":                    "the name",
		"features: a=none.json":                     "no such file",
		"features: [a=map.json, a=http://h/x]":      "names a twice",
		"features: a=map.json\nparcel-size: 1m":     "not from 10 m",
		"features: a=map.json\nparcel-size: b=100m": "does not name",
		"features: a=map.json\nparcel-ttl: 48h":     "not from 1s",
		"parcel-size: wide":                         "a length such as",
		"max-features: 0":                           "from 1",
		"focus: 1,2":                                "needs focused eviction",
		"focus: 1,99\neviction: focused":            "latitude",
	} {
		s := newSite(t, settings)
		s.write("map.json", places("a"))
		assert.ErrorContains(t, s.run(t.Context()), cause)
	}
}
