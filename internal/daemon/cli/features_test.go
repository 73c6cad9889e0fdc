package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/daemon/client"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

func TestFeatures(t *testing.T) {
	s := newShell(t)
	node := testnode.Alone(t)
	s.serve(node)
	withdraw := testnode.Offer(t, node, node, testnode.Places(t, 10_050))
	count := func(args ...string) int {
		var all client.Features
		require.NoError(t, json.Unmarshal([]byte(s.run(append([]string{"features", "places"}, args...)...)), &all))
		assert.Equal(t, "FeatureCollection", all.Type)
		return len(all.Features)
	}
	require.NoError(t, os.WriteFile(filepath.Join(s.dir, "area"), []byte(`{"type":"Polygon","coordinates":[[[105.8,21],[105.801,21],[105.8,21.001],[105.8,21]]]}`), 0o600))

	assert.Equal(t, "places\n", s.run("features"))
	assert.Equal(t, 10_050, count(), "it takes two pages")
	assert.Equal(t, 3, count("--bbox", "105.8,21,105.803,21.001", "--type", "atm", "--filter", "n > 0"))
	assert.Equal(t, 4, count("--near", "105.8,21", "--limit", "4"))
	assert.Equal(t, 3, count("--polygon", "area"))
	s.fails(exitError, "is north of", "features", "places", "--bbox", "-180,90,180,-90")
	s.fails(exitError, "no such collection", "features", "roads")
	s.fails(exitError, "needs the name of a collection", "features", "--near", "1,2")

	withdraw()
	p := s.start("", "features", "places", "--bbox", "105.8,21,105.8,21.1")
	assert.Equal(t, exitError, p.exitCode())
	assert.Contains(t, p.stderr.String(), "incomplete")
	assert.Regexp(t, `"missing":\[\[.*"node/0"`, p.stdout.String())
}
