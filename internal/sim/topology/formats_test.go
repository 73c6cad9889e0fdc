package topology_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/topology"
)

func sample(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return string(text)
}

// describe gives a graph's nodes, its radio links as a>b and its wires as a=b.
func describe(g *topology.Graph) string {
	words := []string{strings.Join(g.Names, " ")}
	for i, links := range [][]topology.Link{g.Links, g.Wires} {
		for _, l := range links {
			words = append(words, fmt.Sprintf("%s%c%s %.3g", g.Name(l.From), ">="[i], g.Name(l.To), l.Delivery))
		}
	}
	return strings.Join(words, "; ")
}

// expect reads a map, and wants one note for each of the given parts, and no other.
func expect(t *testing.T, text, graph string, notes ...string) {
	t.Helper()
	g, reading, err := topology.Parse([]byte(text), topology.DefaultUses)
	require.NoError(t, err)
	assert.Equal(t, graph, describe(g))
	require.Len(t, reading.Notes, len(notes), "%q", reading.Notes)
	for i, note := range notes {
		assert.Contains(t, reading.Notes[i], note)
	}
}

func TestMeshviewer(t *testing.T) {
	expect(t, sample(t, "meshviewer.json"), "a b c gw; a>b 0.9; b>a 0.7; b=c 1; c=b 1",
		"offline are left out (1, on line 6)", "the best counts", "to itself are left out (1, on line 11)",
		"cable links are wired", "VPN links are left out", "2 parts, and the largest has 3 of the 4 nodes")
}

func TestTunnelsAndCablesBecomeWhatTheUserChooses(t *testing.T) {
	for uses, want := range map[topology.Uses]string{
		{VPN: topology.Wired, Cable: topology.Omit}:  "a b c gw; a>b 0.9; b>a 0.7; a=gw 1; gw=a 0.8",
		{VPN: topology.Radio, Cable: topology.Radio}: "a b c gw; a>b 0.9; a>gw 1; b>a 0.7; b>c 1; c>b 1; gw>a 0.8",
	} {
		g, reading, err := topology.Parse([]byte(sample(t, "meshviewer.json")), uses)
		require.NoError(t, err)
		assert.Equal(t, want, describe(g))
		assert.Equal(t, uses, reading.Uses)
	}
	expect(t, `{"links": [{"source": 1, "target": 2, "type": "Cable", "source_tq": 1}, {"source": 1, "target": 2, "type": "laser\n", "target_tq": 0.5}]}`,
		"1 2; 1>2 0.5; 2>1 0.5; 1=2 1; 2=1 1", `unknown type, such as "laser"`, "cable links", "one direction only are taken to have it in both (2,")
}

func TestGraphJSONHasInverseQualities(t *testing.T) {
	expect(t, sample(t, "graph.json"), "a b 02:00:00:00:00:03; a>b 0.8; b>a 0.8", "tq of 0", "VPN links", "2 parts")
}

func TestHopGlassLinksAreReportedByTheirTarget(t *testing.T) {
	expect(t, sample(t, "hopglass.json"), "a b c; a>b 0.8; b>a 0.5; b>c 0.25; c>b 0.25", "VPN links", "in both (1, on line 6)")
}

func TestAllFormsOfBatadvVisGiveOneGraph(t *testing.T) {
	records := sample(t, "vis.jsonl")
	asList := "[" + strings.ReplaceAll(strings.TrimSpace(records), "\n", ",") + "]"
	for _, text := range []string{records, asList, sample(t, "vis.json"), sample(t, "vis.dot")} {
		expect(t, text, "02:0a 02:0b 02:0c; 02:0a>02:0b 0.8; 02:0b>02:0a 0.5; 02:0b>02:0c 0.25; 02:0c>02:0b 0.25",
			"all are taken as radio links", `such as "02:0c", are added`, "one direction only")
	}
}

func TestOLSRSendsWithTheNeighboursLinkQuality(t *testing.T) {
	for _, name := range []string{"olsr.json", "olsr.txt"} {
		expect(t, strings.ReplaceAll(sample(t, name), "10.0.0.", ""), "1 2 3; 1>2 0.8; 2>1 0.4; 2>3 1; 3>2 0.25", "all are taken as radio links")
	}
	expect(t, strings.Replace(sample(t, "olsr.json"), "topology", "other", 1),
		"10.1.0.1 10.0.0.2; 10.1.0.1>10.0.0.2 0.8; 10.0.0.2>10.1.0.1 0.5", "links of one router", "all are taken as radio links")
}

func TestOLSRsCostServesWhereTheQualitiesAreMissing(t *testing.T) {
	expect(t, `{"topology": [{"lastHopIP": "a", "destinationIP": "b", "tcEdgeCost": 4096}]}`, "a b; a>b 0.5; b>a 0.5", "radio links", "1024 times")
}

func TestFlawlessEthernetCostsATenthToOLSR(t *testing.T) {
	const graph = `{"metric": "etx_ffeth", "links": [{"source": "a", "target": "b", "cost": %s}, {"source": "b", "target": "c", "cost": %s}]}`
	const want = "a b c; a>b 1; b>a 1; b>c 0.5; c>b 0.5"
	expect(t, fmt.Sprintf(graph, "0.099609", "4"), want, "flawless Ethernet", "only an ETX cost")
	expect(t, fmt.Sprintf(graph, "0.1", "4"), want, "flawless Ethernet", "only an ETX cost")
	expect(t, fmt.Sprintf(graph, "102", "4096"), want, "1024 times")
}

func TestAnHTTPHeaderBeforeAMapIsPassedOver(t *testing.T) {
	for _, header := range []string{"HTTP/1.0 200 OK\nContent-type: text/plain\n\n", "HTTP/1.1 200 OK\r\nServer: olsrd\r\n\r\n"} {
		for name, line := range map[string]string{"olsr.json": "line 9:", "olsr.txt": "line 11:"} {
			want, err := parse([]byte(sample(t, name)))
			require.NoError(t, err)
			got, err := parse([]byte(header + sample(t, name)))
			require.NoError(t, err)
			assert.Equal(t, want, got)
			_, err = parse([]byte(header + strings.Replace(sample(t, name), "0.75", "75", 1)))
			assert.ErrorContains(t, err, line)
		}
	}
	_, err := parse([]byte("HTTP/1.1 404 Not Found\r\n\r\n{}"))
	assert.ErrorContains(t, err, "an HTTP reply with no map")
}

func TestOLSRv2CountsEachRouterOnceAndNoPrefix(t *testing.T) {
	expect(t, sample(t, "olsr2.json"), "id_fd::1 id_fd::2; id_fd::1>id_fd::2 1; id_fd::2>id_fd::1 1",
		"no NetworkGraph are left out", "other kind of IP address are left out (1, on line 2)", "prefixes", `"ff_dat_metric" say nothing about loss`)
}

func TestNetJSONsOptionalMembers(t *testing.T) {
	expect(t, sample(t, "netjson.json"), "a b c; a>b 0.5; b>a 0.5; b=c 1; c=b 0.5", "only an ETX cost", "down are left out", "cable links")
}

func TestTheGraphsOfACollectionAreMergedEachWithItsMetric(t *testing.T) {
	expect(t, `{"type": "NetworkCollection", "collection": [
		{"type": "NetworkGraph", "metric": "etx", "links": [{"source": "a", "target": "b", "cost": 4}]},
		{"type": "NetworkCollection", "collection": [
			{"type": "NetworkGraph", "metric": "tq", "links": [{"source": "b", "target": "c", "cost": 4}]}]}]}`,
		"a b c; a>b 0.5; b>a 0.5; b>c 0.25; c>b 0.25", "2 graphs are merged", "ETX", "255/TQ")
}

func TestEachMetricHasItsMeaningOfCost(t *testing.T) {
	for _, c := range []struct {
		protocol, metric string
		costs, want      [2]float64
		note             string
	}{
		{"olsr", "ETX", [2]float64{1, 4}, [2]float64{1, 0.5}, "only an ETX cost"},
		{"olsrv1", "", [2]float64{1, 4}, [2]float64{1, 0.5}, "only an ETX cost"},
		{"olsr", "etx_ffeth", [2]float64{1024, 4096}, [2]float64{1, 0.5}, "1024 times"},
		{"babel", "etx", [2]float64{96, 1024}, [2]float64{1, 0.5}, "256 times"},
		{"babeld", "", [2]float64{256, 65535}, [2]float64{1, 0}, "256 times"},
		{"babel", "etx", [2]float64{1, 4}, [2]float64{1, 0.5}, "only an ETX cost"},
		{"batman-adv", "TQ", [2]float64{1, 2}, [2]float64{1, 0.5}, "255/TQ"},
		{"batman-adv", "TQ", [2]float64{255, 51}, [2]float64{1, 0.2}, "TQ itself"},
		{"batman-adv", "TQ", [2]float64{1, 0.25}, [2]float64{1, 0.25}, "shares"},
		{"static", "hop", [2]float64{1, 7}, [2]float64{1, 1}, "say nothing about loss"},
	} {
		g, reading, err := topology.Parse(fmt.Appendf(nil, `{"protocol": %q, "metric": %q, "links": [
			{"source": 0, "target": 1, "cost": %g}, {"source": 1, "target": 2, "cost": %g}]}`,
			c.protocol, c.metric, c.costs[0], c.costs[1]), topology.DefaultUses)
		require.NoError(t, err, c)
		assert.Equal(t, c.want, [2]float64{g.Delivery(0, 1), g.Delivery(2, 1)}, c)
		assert.Contains(t, strings.Join(reading.Notes, "\n"), c.note, c)
	}
}

func TestNetworkX(t *testing.T) {
	expect(t, `{"directed": false, "graph": {}, "nodes": [{"id": [0, 0]}, {"id": [0, 1]}], "edges": [{"source": [0, 0], "target": [0, 1], "weight": 7}]}`,
		"0,0 0,1; 0,0>0,1 1; 0,1>0,0 1", "no quality of a known kind")
	expect(t, `{"directed": true, "links": [{"source": 0, "target": 1}, {"source": 1, "target": 0}, {"source": 1, "target": 2}]}`,
		"0 1 2; 0>1 1; 1>0 1; 1>2 1", "2 parts")
	expect(t, `{"nodes": [{"id": "a"}, {"id": "b"}], "adjacency": [[{"id": "b"}], [{"id": "a"}]]}`, "a b; a>b 1; b>a 1")
	expect(t, `{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]}`, "a b; a>b 1; b>a 1", "places in the list")
}

func TestPythonsNaNAndInfinityMatterOnlyWhereTheyAreUsed(t *testing.T) {
	expect(t, `{"metric": "ETX", "nodes": [{"id": "a \\\"NaN", "height": NaN}, {"id": "b", "low": -Infinity}],
		"links": [{"source": "a \\\"NaN", "target": "b", "cost": Infinity}]}`, `a \"NaN b`, "ETX", "2 parts")
}

func TestANodeThatOnlyALinkNamesIsAdded(t *testing.T) {
	expect(t, `{"nodes": [{"id": 0}, {"id": 1}], "links": [{"source": 0, "target": 1}, {"source": "hub", "target": 1}]}`,
		"0 1 hub; 0>1 1; 1>0 1; 1>hub 1; hub>1 1", `"hub", are added`)
}

func TestErrorsInEachFormatNameCauseAndLine(t *testing.T) {
	for want, c := range map[string][3]string{
		`line 4: tq is "0.8", want a number from 1 on`:                    {"graph.json", "1.25", "0.8"},
		`line 5: the link's target is "3", want a place in the list of 3`: {"graph.json", `"target": 2`, `"target": 3`},
		`line 7: label is "good"`:                                         {"vis.jsonl", "2.000", "good"},
		`line 7: not valid JSON`:                                          {"vis.jsonl", `"2.000"`, `"2.000`},
		`line 5: want an object of batadv-vis`:                            {"vis.jsonl", `"primary" : "02:0b"`, ""},
		`line 9: the link has no "neighbor"`:                              {"vis.json", `"neighbor" : "02:0c",`, ""},
		`line 12: of dot files only those of batadv-vis`:                  {"vis.dot", `"06:0b" ->`, `"06:0b" --`},
		`line 13: the braces do not match`:                                {"vis.dot", "]\n}", "]"},
		`line 6: linkQuality is "75"`:                                     {"olsr.json", "0.75", "75"},
		`line 8: linkQuality is "0,750"`:                                  {"olsr.txt", "0.750", "0,750"},
		`line 9: want a destination, a last hop`:                          {"olsr.txt", "\t4.000", ""},
		`there is no table "Topology"`:                                    {"olsr.txt", "Topology", "Routes"},
		`line 5: the ETX cost is "0.5", want a number from 1 on`:          {"netjson.json", `"cost": 4,`, `"cost": 0.5,`},
	} {
		_, err := parse([]byte(strings.Replace(sample(t, c[0]), c[1], c[2], 1)))
		assert.ErrorContains(t, err, want)
	}
}

func TestTooManyNodesAreRefused(t *testing.T) {
	var text strings.Builder
	for node := range topology.MaxNodes + 1 {
		fmt.Fprintf(&text, "{\"primary\": %d}\n", node)
	}
	_, err := parse([]byte(text.String()))
	assert.EqualError(t, err, "line 20001: more than 20000 nodes")
}
