package sim_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/sim"
)

func TestNodesAreListedByTheirNumbers(t *testing.T) {
	network, err := sim.New(sim.Config{Topology: "line:3"})
	require.NoError(t, err)
	network.Run(10 * time.Second)
	mesh, err := network.Node(0).Nodes()
	require.NoError(t, err)
	links := map[string]int{}
	for _, n := range mesh.Nodes {
		links[n.Name] = len(n.Links)
	}
	assert.Equal(t, map[string]int{"0": 1, "1": 2, "2": 1}, links)

	network.Kill(0)
	_, err = network.Node(0).Nodes()
	assert.ErrorIs(t, err, sim.ErrDown)
}
