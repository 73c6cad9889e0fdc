package operation_test

import (
	"encoding/json"
	"html"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/daemon/httpapi"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

func TestTheStatusPageDrawsTheMeshAndKeepsNamesText(t *testing.T) {
	needBrowser(t)
	names := []string{`<img src=x>`, `</title><script>document.body.remove()</script>`, `"><svg onload=x>`}
	air := testnode.Room(len(names))
	var nodes []*cellcache.Node
	for station, name := range names {
		nodes = append(nodes, testnode.Open(t, air, station, cellcache.Config{Name: name}))
	}
	testnode.AwaitCluster(t, nodes...)
	var mesh cellcache.Mesh
	testnode.Eventually(t, func(c *assert.CollectT) {
		var err error
		mesh, err = nodes[0].Nodes(t.Context())
		require.NoError(c, err)
		require.Len(c, mesh.Nodes, len(names))
		for _, n := range mesh.Nodes {
			require.Equal(c, []cellcache.ID{mesh.Nodes[0].Cluster}, n.Clusters)
			require.Len(c, n.Links, len(names)-1)
			require.Positive(c, min(n.Links[0].In, n.Links[1].In))
		}
		traffic, err := nodes[0].Traffic()
		require.NoError(c, err)
		require.NotEmpty(c, traffic.Steps)
	})
	// One more node is heard, and silent.
	mesh.Nodes[0].Links = append(mesh.Nodes[0].Links, cellcache.MeshLink{ID: 1, In: 0.4})
	mesh.Nodes = append(mesh.Nodes, cellcache.MeshNode{ID: 1, Silent: true, Clusters: []cellcache.ID{}, Links: []cellcache.MeshLink{{ID: mesh.Nodes[0].ID, Out: 0.4}}})
	mesh.Silent++

	api := httpapi.New(nodes[0])
	page := browse(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/v1/nodes" {
			api.ServeHTTP(w, r)
			return
		}
		assert.NoError(t, json.NewEncoder(w).Encode(mesh))
	}))

	assert.Contains(t, page, "3 nodes in 1 cluster, at ")
	assert.Contains(t, page, `<p id="silent" class="notice">Neighbours hear 1 more node that did not answer.`)
	_, graph, _ := strings.Cut(page, `<div id="graph">`)
	graph, _, _ = strings.Cut(graph, "</div>")
	assert.Equal(t, 4, strings.Count(graph, `class="mark"`))
	assert.Equal(t, 4, strings.Count(graph, "<line "))
	assert.Equal(t, 1, strings.Count(graph, `<line class="one-way`))
	assert.Equal(t, 1, strings.Count(graph, `<g class="silent"`))
	assert.Contains(t, graph, "&lt;img src=x&gt;</text>")
	assert.NotContains(t, page, "NaN")
	for _, name := range names {
		assert.Contains(t, page, "<bdi>"+strings.ReplaceAll(html.EscapeString(name), "&#34;", `"`)+"</bdi>")
		assert.NotContains(t, page, name)
	}
	// The history is the node's, so it is there at the first look.
	assert.Regexp(t, `<div id="bytes"><svg.*<path class="heard" d="M[\d.]+ [\d.]+V[\d.]+H.*<path class="sent"`, page)
	assert.Regexp(t, `<span id="frames-sent">[\d.]+ /s</span>`, page)
}
