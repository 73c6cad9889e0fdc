package wireshark

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/census"
	"github.com/cellcache/cellcache/internal/sim/simnet"
	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/sim/trace"
)

// A second asker makes a want, and a dead node a search.
func TestACensusIsDissectedToItsLastByte(t *testing.T) {
	graph, err := topology.Generate("line:4", topology.DefaultRange, 1)
	require.NoError(t, err)
	var frames [][]byte
	net, err := simnet.New(simnet.Config{Graph: graph, Seed: 1, Tap: func(f trace.Frame) { frames = append(frames, slices.Clone(f.Data)) }})
	require.NoError(t, err)
	require.NoError(t, net.Run(30*time.Second))
	net.Kill(3)
	net.Stack(2).Census.SetName("Mühle")
	for node := range 2 {
		net.Stack(node).Census.Take(func(census.Mesh) {})
		require.NoError(t, net.Run(4*time.Second))
	}

	kinds, names := map[string]bool{}, ""
	for _, row := range dissect(t, frames, "_ws.expert.message", "cellcache.census", "cellcache.name") {
		assert.Empty(t, row["_ws.expert.message"])
		for kind := range strings.FieldsFuncSeq(row["cellcache.census"], func(r rune) bool { return r == ',' }) {
			kinds[kind] = true
		}
		names += row["cellcache.name"]
	}
	assert.Len(t, kinds, declared(t, "internal/census", "kind"))
	assert.Contains(t, names, "Mühle")
}
