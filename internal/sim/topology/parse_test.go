package topology_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
)

func parse(text []byte) (*topology.Graph, error) {
	g, _, err := topology.Parse(text, topology.DefaultUses)
	return g, err
}

const plain = `{"nodes": [{"id": 7}, {"id": 8}, {"id": 9}], "links": [
{"source": 7, "target": 8, "source_tq": 0.5, "target_tq": 0.25},
{"source": 8, "target": 9, "source_tq": 1, "target_tq": 0}
]}`

func TestSpellingsOfOneFileGiveOneGraph(t *testing.T) {
	want := &topology.Graph{Nodes: 3, Names: []string{"7", "8", "9"}, Links: []topology.Link{link(0, 1, 0.5), link(1, 0, 0.25), link(1, 2, 1)}}
	for name, change := range map[string][]string{
		"plain":         {},
		"string ids":    {`"source": 7`, `"source": " 7"`, `"id": 9`, `"id": "9"`},
		"float ids":     {`"id": 8`, `"id": 8.0`},
		"string values": {`0.5`, `"0.5"`},
		"tabs":          {" ", "\t"},
		"link twice":    {"\n]", `,{"source": 7, "target": 8, "source_tq": 0.5, "target_tq": 0.25}]`},
		"link reversed": {"\n]", `,{"source": 8, "target": 7, "source_tq": 0.25, "target_tq": 0.5}]`},
		"no node list":  {`"nodes"`, `"comment"`},
	} {
		got, err := parse([]byte(strings.NewReplacer(change...).Replace(plain)))
		require.NoError(t, err, name)
		assert.Equal(t, want, got, name)
	}
}

const netJSON = `{"type": "NetworkGraph", "protocol": "olsr", "metric": "ETX",
"nodes": [{"id": "a"}, {"id": "b"}, {"id": "c"}, {"id": "d"}],
"links": [{"source": "a", "target": "b", "cost": 4},
{"source": "b", "target": "c", "cost": 1}, {"source": "c", "target": "b", "cost": 16},
{"source": "c", "target": "d", "cost": 2, "properties": {"link_quality": 0.5, "neighbor_link_quality": 1}}]}`

func TestNetJSONCostsBecomeDeliveries(t *testing.T) {
	g, err := parse([]byte(netJSON))
	require.NoError(t, err)
	assert.Equal(t, []topology.Link{link(0, 1, 0.5), link(1, 0, 0.5), link(1, 2, 1), link(2, 1, 0.25), link(2, 3, 1), link(3, 2, 0.5)}, g.Links)

	g, err = parse([]byte(strings.Replace(netJSON, `"ETX"`, "null", 1)))
	require.NoError(t, err)
	assert.Equal(t, 1.0, g.Delivery(0, 1), "a cost in an unknown metric says nothing about loss")
}

func TestErrorsNameCauseAndLine(t *testing.T) {
	for want, change := range map[string][]string{
		`line 3: not valid JSON`:                                                  {`0.25},`, `0.25}`},
		`line 3: the link has no "target"`:                                        {`"target": 9,`, ``},
		`line 2: source_tq is "255", want a number from 0`:                        {`0.5`, `255`},
		`line 2: source_tq is "0,5"`:                                              {`0.5`, `"0,5"`},
		`line 2: source_tq is "NaN"`:                                              {`0.5`, `"NaN"`},
		`line 2: source_tq is "true"`:                                             {`0.5`, `true`},
		`line 2: source: want a string or a number`:                               {`"source": 7`, `"source": {"id": 7}`},
		`line 2: target_tq is "NaN"`:                                              {`0.25`, `NaN`},
		`line 2: source: want a string or a number, not "[7, null]"`:              {`"source": 7`, `"source": [7, null]`},
		`line 1: not valid JSON: it has no comments; remove this one (column 12)`: {`[{"id": 7}`, `[// a`},
		`line 4: not valid JSON: a comma stands`:                                  {"\n]", ",\n]"},
		`line 2: not valid JSON: a no-break space`:                                {` 0.5`, "\u00a00.5"},
		`line 5: not valid JSON: a Markdown fence`:                                {"]}", "]}\n```"},
		`line 1: not valid JSON: this is HTML`:                                    {plain, "<!DOCTYPE html>"},
		`line 3: not valid JSON: unexpected end`:                                  {"\n]}", ""},
		`line 5: a second JSON value`:                                             {"]}", "]}\n{}"},
		`line 1: nodes: want an object, not "7"`:                                  {`{"id": 7}`, `7`},
		`line 1: nodes: want a list`:                                              {`{"nodes"`, `{"nodes": 3, "old"`},
		`line 1: the node has no "id"`:                                            {`"id": 7`, `"name": 7`},
		`no list of "links"; beside a community's nodes.json`:                     {`"links"`, `"timestamp"`},
		`a NetJSON NetworkRoutes`:                                                 {plain, `{"type": "NetworkRoutes", "routes": []}`},
		`holds no NetworkGraph`:                                                   {plain, `{"type": "NetworkCollection", "collection": []}`},
		`nested more than 4 deep`:                                                 {plain, strings.Repeat(`{"type": "NetworkCollection", "collection": [`, 5) + strings.Repeat("]}", 5)},
		`the file is empty`:                                                       {plain, "\n"},
		`there are no nodes`:                                                      {plain, `{"links": []}`},
	} {
		_, err := parse([]byte(strings.NewReplacer(change...).Replace(plain)))
		assert.ErrorContains(t, err, want)
	}
}

func TestCommunityMeshesAreRead(t *testing.T) {
	for name, nodes := range map[string]int{"freifunk-leipzig.json": 87, "freifunk-aachen.json": 1057} {
		text, err := os.ReadFile(testenv.Data(t, name))
		require.NoError(t, err)
		g, err := parse(text)
		require.NoError(t, err)
		assert.Equal(t, nodes, g.Nodes)
		assert.Greater(t, g.MeanDegree(), 2.0)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(plain))
	f.Add([]byte(netJSON))
	f.Add([]byte(nil))
	paths, err := filepath.Glob("testdata/*.*")
	require.NoError(f, err)
	for _, path := range paths {
		f.Add([]byte(sample(f, filepath.Base(path))))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		g, reading, err := topology.Parse(text, topology.DefaultUses)
		if err != nil {
			require.Regexp(t, `^(line [1-9]\d*: .*|the file is empty|there are no nodes)$`, err.Error())
			return
		}
		require.Len(t, slices.Compact(slices.Sorted(slices.Values(g.Names))), g.Nodes)
		for _, links := range [][]topology.Link{g.Links, g.Wires} {
			for _, l := range links {
				require.True(t, l.From != l.To && max(l.From, l.To) < g.Nodes && l.Delivery > 0 && l.Delivery <= 1, "%v", l)
				require.Equal(t, l.Delivery, topology.Delivery(links, l.From, l.To))
			}
		}
		require.NotRegexp(t, `[\x00-\x1f]`, strings.Join(reading.Notes, ""), "a file's text cannot forge a line")
		again, sameReading, _ := topology.Parse(text, topology.DefaultUses)
		require.Equal(t, g, again)
		require.Equal(t, reading, sameReading)
	})
}
