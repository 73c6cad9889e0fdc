// Package spatial_test tries map queries with other people's tools, and at full size.
package spatial_test

import (
	"fmt"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/daemon/auth"
	"github.com/cellcache/cellcache/internal/daemon/httpapi"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
	"github.com/cellcache/cellcache/spatial"
)

// GDAL must find through a node just what it finds in the file that another node offers.
func TestOgrinfoReadsACollectionAsItReadsTheFile(t *testing.T) {
	testenv.System(t)
	t.Parallel()
	ogrinfo, file := testenv.Program(t, "ogrinfo"), testnode.Places(t, 1200)
	nodes, _ := testnode.Cluster(t, 3)
	testnode.Offer(t, nodes[0], nodes[1], file)
	server := httptest.NewServer(httpapi.Guard(httpapi.New(nodes[1]), new(auth.Tokens)))
	defer server.Close()
	run := func(args ...string) string {
		out, err := exec.Command(ogrinfo, append([]string{"-ro"}, args...)...).CombinedOutput()
		require.NoError(t, err, "%s", out)
		require.NotRegexp(t, "ERROR|Warning", string(out))
		return string(out)
	}
	found := func(out string) []string {
		return slices.Sorted(slices.Values(regexp.MustCompile(`n \(Integer\) = \d+\s+POINT \(.*\)`).FindAllString(out, -1)))
	}

	assert.Contains(t, run("OAPIF:"+server.URL+"/v1"), "1: places")
	assert.Contains(t, run("-so", "-al", "OAPIF:"+server.URL+"/v1/collections/places"), "Feature Count: 1200\nExtent: (105.800000, 21.000000) - (105.809000, 21.119000)")
	window := []string{"-spat", "105.8015", "21.0005", "105.8065", "21.0205"}
	for _, c := range []struct {
		args  []string
		count int
	}{{nil, 1200}, {window, 100}, {append(window, "-where", "type = 'atm' AND n > 100"), 33}} {
		got := found(run(slices.Concat(c.args, []string{"OAPIF:" + server.URL + "/v1", "places"})...))
		assert.Len(t, got, c.count)
		assert.Equal(t, found(run(slices.Concat(c.args, []string{file, "places"})...)), got)
	}
	assert.Positive(t, testnode.Status(t, nodes[1]).Counters["features_from_cache"])
}

const mapFile = `MAP
  NAME "test"
  EXTENT 105 20 107 22
  PROJECTION "init=epsg:4326" END
  WEB METADATA
    "oga_onlineresource" "%s/test/ogcapi"
    "oga_enable_request" "*"
    "oga_max_limit" "40"
  END END
  LAYER
    NAME "places"
    TYPE POINT
    STATUS ON
    CONNECTIONTYPE OGR
    CONNECTION "%s"
    TEMPLATE "unused"
    PROJECTION "init=epsg:4326" END
    METADATA
      "gml_include_items" "all"
      "gml_featureid" "id"
      "gml_types" "auto"
    END
  END
END
`

// mapServer serves a file in pages of 40, and counts the requests.
func mapServer(t *testing.T, file string) (*httptest.Server, *atomic.Int32) {
	dir, requests := t.TempDir(), new(atomic.Int32)
	config, mapPath := filepath.Join(dir, "mapserver.conf"), filepath.Join(dir, "test.map")
	program := &cgi.Handler{Path: testenv.Program(t, "mapserv"), Env: []string{"MAPSERVER_CONFIG_FILE=" + config}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		program.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	require.NoError(t, os.WriteFile(config, fmt.Appendf(nil, "CONFIG\n  MAPS\n    test %q\n  END\nEND\n", mapPath), 0o600))
	require.NoError(t, os.WriteFile(mapPath, fmt.Appendf(nil, mapFile, server.URL, file), 0o600))
	return server, requests
}

func TestMapServerAsTheSource(t *testing.T) {
	testenv.System(t)
	t.Parallel()
	server, requests := mapServer(t, testnode.Places(t, 300))
	nodes, _ := testnode.Cluster(t, 3)
	testnode.Offer(t, nodes[0], nodes[1], server.URL+"/test/ogcapi/collections/places")
	ask := func(c require.TestingT, node int, north float64) (r spatial.Result, ids []string) {
		box := orb.Bound{Min: orb.Point{105.8, 21}, Max: orb.Point{105.809, north}}
		r, err := nodes[node].Features(t.Context(), spatial.Query{Collection: "places", Box: &box, Types: []string{"atm"}, Filter: "n >= 10"})
		require.NoError(c, err)
		for _, f := range r.Features {
			ids = append(ids, f.ID)
		}
		return r, ids
	}
	var want []string
	for n := 10; n < 110; n += 2 {
		want = append(want, fmt.Sprint("node/", n))
	}

	before := requests.Load()
	r, got := ask(t, 1, 21.01)
	require.NoError(t, r.Cause)
	assert.ElementsMatch(t, want, got)
	assert.GreaterOrEqual(t, requests.Load()-before, int32(3), "110 features or more, in pages of 40")

	r, err := nodes[1].Features(t.Context(), spatial.Query{Collection: "places", ID: "node/207"})
	require.NoError(t, err)
	require.Len(t, r.Features, 1, r.Cause)
	assert.Equal(t, "node/207", r.Features[0].ID)

	server.Close()
	testnode.Eventually(t, func(c *assert.CollectT) {
		r, got := ask(c, 2, 21.01)
		assert.NoError(c, r.Cause)
		assert.ElementsMatch(c, want, got)
	})
	r, got = ask(t, 2, 21.03)
	assert.Subset(t, got, want)
	assert.NotEmpty(t, r.Missing)
	assert.ErrorContains(t, r.Cause, "the server")
}
