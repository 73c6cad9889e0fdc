//go:build linux

package docs_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/sim/scenario"
	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/testkit/manual"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnet"
)

// deliveries are the directions of links, by the ids of sender and receiver.
type deliveries map[[2]string]float64

// operate follows operating.md on a host of a line of daemons that run.
func (r reader) operate(hosts int) {
	t, bin := r.t, r.t.TempDir()
	inCheckout := r.with("GOBIN=" + bin)
	inCheckout.host, inCheckout.dir, inCheckout.page = nil, testenv.Repo(), manual.Read(t, "docs/guide/experiment.md")
	inCheckout.do("Install the simulator")
	r = r.with(pathWith(bin + ":" + filepath.Dir(testnet.Binary(t))))
	r.page = manual.Read(t, "docs/guide/operating.md")

	r.await("cellcache nodes", fmt.Sprintf("%d nodes in ", hosts))

	// A census lasts ten seconds, so most tries see one and the same twice.
	testnet.Wait(t, testnet.Patience, func() error {
		listed := r.listedLinks()
		simulation := r.do("Simulate your mesh")
		if saved := savedLinks(t, filepath.Join(r.dir, "mine.json")); len(saved) != 2*(hosts-1) || !maps.Equal(listed, saved) {
			return fmt.Errorf("the census has %v, and the simulator reads %v", listed, saved)
		}
		assert.Equal(t, float64(hosts), figure(t, simulation, "nodes"))
		assert.Positive(t, figure(t, simulation, "hit_rate"))
		return nil
	})
}

func (r reader) listedLinks() deliveries {
	out, err := r.shell("cellcache nodes --json").Output()
	require.NoError(r.t, err)
	var mesh cellcache.Mesh
	require.NoError(r.t, json.Unmarshal(out, &mesh))
	links := deliveries{}
	for _, n := range mesh.Nodes {
		for _, l := range n.Links {
			links[[2]string{l.ID.String(), n.ID.String()}] = l.In
		}
	}
	return links
}

func savedLinks(t *testing.T, file string) deliveries {
	graph, err := scenario.ReadTopology(file, topology.DefaultRange, 1)
	require.NoError(t, err)
	links := deliveries{}
	for _, l := range graph.Links {
		links[[2]string{graph.Name(l.From), graph.Name(l.To)}] = l.Delivery
	}
	return links
}
