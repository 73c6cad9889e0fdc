package sim_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/sim"
)

func TestPublishWaitsForRoom(t *testing.T) {
	net, got := start(t, sim.Config{Topology: "line:5"}), 0
	_, err := net.Node(4).Subscribe("news", func(cellcache.Message) { got++ })
	require.NoError(t, err)
	net.Run(3 * time.Second)
	for range 1500 {
		require.NoError(t, net.Node(0).Publish("news", []byte("more than the outbox holds")))
	}
	net.Run(30 * time.Second)
	require.Equal(t, 1500, got)

	net.Kill(0)
	require.ErrorIs(t, net.Node(0).Publish("news", nil), sim.ErrDown)
}
