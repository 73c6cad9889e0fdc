package cli

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

// hamlet has a hostile name, a name that two nodes bear, and a silent node that hears nobody.
var hamlet = cellcache.Mesh{Self: 1, Silent: 1, Nodes: []cellcache.MeshNode{
	{ID: 1, Name: "mill", Role: "head", Clusters: []cellcache.ID{1}, Links: []cellcache.MeshLink{{ID: 2, In: 0.5, Out: 0.8}, {ID: 3, In: 1, Out: 1}}},
	{ID: 2, Name: "a\x1b[2J\tb", Role: "client", Clusters: []cellcache.ID{1}, Links: []cellcache.MeshLink{{ID: 1, In: 0.8, Out: 0.5}, {ID: 4, In: 0.3}}},
	{ID: 3, Name: "mill", Role: "client", Clusters: []cellcache.ID{1}, Links: []cellcache.MeshLink{{ID: 1, In: 1, Out: 1}}},
	{ID: 4, Silent: true, Links: []cellcache.MeshLink{{ID: 2, Out: 0.3}}},
}}

func TestTheListOfNodesQuotesNamesAndSaysWhoIsSilent(t *testing.T) {
	var out strings.Builder
	require.NoError(t, printNodes(&out, hamlet))
	assert.Equal(t, `  name           id        role    cluster   links (% in/out)
  "a\x1b[2J\tb"  00000002  client  00000001  00000001 80/50, 00000004 30/0
* mill           00000001  head    00000001  00000003 100/100, "a\x1b[2J\tb" 50/80
  mill           00000003  client  00000001  00000001 100/100
  ?              00000004  silent  ?         "a\x1b[2J\tb" 0/30

3 nodes in 1 cluster answered. This node is marked with *.
Neighbours hear 1 more node that did not answer.
`+whySilent+"\n", out.String())
}

// NetJSON's schema requires all of these members but router_id, label and properties, with these types.
func TestNetJSONIsANetworkGraphWithEachLinkOnce(t *testing.T) {
	var out strings.Builder
	require.NoError(t, writeNetJSON(&out, hamlet, "v1.2.3 (go1.26, linux/mips)"))
	assert.JSONEq(t, `{
		"type": "NetworkGraph", "protocol": "cellcache", "version": "v1.2.3", "metric": "ETX", "router_id": "00000001",
		"nodes": [
			{"id": "00000001", "label": "mill", "properties": {"role": "head", "clusters": ["00000001"]}},
			{"id": "00000002", "label": "a\u001b[2J\tb", "properties": {"role": "client", "clusters": ["00000001"]}},
			{"id": "00000003", "label": "mill", "properties": {"role": "client", "clusters": ["00000001"]}},
			{"id": "00000004", "properties": {"silent": true}}],
		"links": [
			{"source": "00000001", "target": "00000002", "cost": 2.5, "properties": {"link_quality": 0.5, "neighbor_link_quality": 0.8}},
			{"source": "00000001", "target": "00000003", "cost": 1, "properties": {"link_quality": 1, "neighbor_link_quality": 1}},
			{"source": "00000002", "target": "00000004", "cost": 10000, "properties": {"link_quality": 0.3, "neighbor_link_quality": 0}}]
	}`, out.String())
}

func TestNodesAsksTheDaemon(t *testing.T) {
	sh := newShell(t)
	node := testnode.Open(t, testnode.Room(1), 0, cellcache.Config{Name: "mill"})
	sh.serve(node)
	output := func(args ...string) string {
		p := sh.start("", args...)
		require.Equal(t, exitDone, p.exitCode(), p.stderr.String())
		return p.stdout.String()
	}
	assert.Regexp(t, `\* mill +`+node.ID().String()+` +head +mill +none\n`, output("nodes"))
	assert.Regexp(t, `\nname +mill\n`, output("status"))
	assert.Contains(t, output("nodes", "--netjson"), `"links": []`)
	var mesh cellcache.Mesh
	require.NoError(t, json.Unmarshal([]byte(output("nodes", "--json")), &mesh))
	assert.Equal(t, node.ID(), mesh.Self)

	for complaint, args := range map[string][]string{
		"choose one of --json and --netjson": {"nodes", "--json", "--netjson"},
		`"\x1b[2J" is not UTF-8 without`:     {"run", "--name", "\x1b[2J"},
	} {
		p := sh.start("", args...)
		assert.Equal(t, exitError, p.exitCode())
		assert.Contains(t, p.stderr.String(), complaint)
		assert.NotContains(t, p.stderr.String(), "\x1b")
	}
}
