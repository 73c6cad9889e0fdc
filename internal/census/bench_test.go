package census_test

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/cellcache/cellcache/internal/census"
	"github.com/cellcache/cellcache/psmw"
)

var extraTopology = flag.String("topology", "", "also measure the census on the topology in this file")

// BenchmarkCensus reports simulated figures. Each iteration has a seed and askers of its own.
func BenchmarkCensus(b *testing.B) {
	for _, c := range []struct {
		name   string
		askers int
		setting
	}{
		{"cell:16", 1, setting{topology: "cell:16", loss: 0.1}},
		{"cell:16,askers=16", 16, setting{topology: "cell:16", loss: 0.1}},
		{"line:20", 1, setting{topology: "line:20", loss: 0.1}},
		{"line:20,askers=20", 20, setting{topology: "line:20", loss: 0.1}},
		{"random:200", 1, setting{topology: "random:200", loss: 0.1}},
		{"random:200,askers=10", 10, setting{topology: "random:200", loss: 0.1}},
		{"random:50,1.4m/s", 1, setting{topology: "random:50", loss: 0.1, speed: 1.4}},
		{"random:50,10m/s", 1, setting{topology: "random:50", loss: 0.1, speed: 10}},
		{"file", 1, setting{topology: *extraTopology}},
	} {
		if c.topology != "" {
			b.Run(c.name, func(b *testing.B) { measure(b, c.setting, c.askers) })
		}
	}
}

func measure(b *testing.B, s setting, askers int) {
	var (
		reachable, answered, silent, links, found, frames int
		took, longest, airtime                            time.Duration
	)
	for b.Loop() {
		s.seed++
		m := newMesh(b, s)
		nodes, components := m.spaced(askers), slices.Clone(m.Components())
		for i := range nodes {
			nodes[i] = (nodes[i] + int(s.seed)*37) % m.Len()
		}
		start := m.Now()
		outcomes := m.ask(nodes...)()
		took, longest = took+m.Now()-start, max(longest, m.Now()-start)
		for _, l := range m.Graph().Links {
			if components[l.From] == components[nodes[0]] && components[l.To] == components[nodes[0]] {
				if links++; heard(outcomes[0], m.ID(l.From), m.ID(l.To)) {
					found++
				}
			}
		}
		for i, outcome := range outcomes {
			have, lack := m.split(outcome)
			for node, component := range components {
				if component != components[nodes[i]] {
					continue
				}
				if reachable++; slices.Contains(have, node) {
					answered++
				} else if slices.Contains(lack, node) {
					silent++
				}
			}
		}
		m.run(time.Second)
		frames, airtime = frames+m.frames, airtime+m.airtime
	}
	runs := float64(b.N)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*float64(answered)/float64(reachable), "%answered")
	b.ReportMetric(100*float64(silent)/float64(reachable), "%silent")
	b.ReportMetric(100*float64(found)/float64(links), "%links")
	b.ReportMetric(took.Seconds()/runs, "s")
	b.ReportMetric(longest.Seconds(), "s-longest")
	b.ReportMetric(float64(frames)/runs, "frames")
	b.ReportMetric(1000*airtime.Seconds()/runs, "ms-airtime")
}

// heard reports whether an outcome has one direction of a link.
func heard(outcome census.Mesh, from, to psmw.ID) bool {
	return slices.ContainsFunc(outcome.Nodes, func(n census.Node) bool {
		return n.ID == to && slices.ContainsFunc(n.Links, func(l census.Link) bool { return l.ID == from && l.In > 0 })
	})
}
