package sim_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/sim"
)

func start(t *testing.T, cfg sim.Config) *sim.Network {
	t.Helper()
	net, err := sim.New(cfg)
	require.NoError(t, err)
	net.Run(30 * time.Second)
	return net
}

func put(t *testing.T, n *sim.Node, key, value string) {
	t.Helper()
	require.NoError(t, n.Put(key, []byte(value), 0))
}

// read gives the value, or the error's text.
func read(n *sim.Node, key string) string {
	value, err := n.Get(key)
	if err != nil {
		return err.Error()
	}
	return string(value)
}

func TestAMapsVPNLinksAreLeftOutUnlessWired(t *testing.T) {
	path := filepath.Join(t.TempDir(), "map.json")
	require.NoError(t, os.WriteFile(path, []byte(`{"links": [{"source": 0, "target": 1, "type": "vpn"}]}`), 0o600))
	for _, wired := range []bool{false, true} {
		net, err := sim.New(sim.Config{Topology: path, WiredVPN: wired})
		require.NoError(t, err)
		net.Run(30 * time.Second)
		require.NoError(t, net.Node(0).Put("gate", []byte("open"), time.Hour))
		net.Run(10 * time.Second)
		_, err = net.Node(1).Get("gate")
		assert.Equal(t, wired, err == nil, err)
	}
}

func TestAnEmptyValueSpreadsAsAValue(t *testing.T) {
	net := start(t, sim.Config{Topology: "line:5"})
	far := net.Node(net.Len() - 1)
	put(t, net.Node(0), "k", "old")
	net.Run(10 * time.Second)
	var seen []string
	_, err := far.Watch("k", func(l cellcache.Line) { seen = append(seen, fmt.Sprintf("%q %t", l.Value, l.Deleted)) })
	require.NoError(t, err)
	put(t, net.Node(0), "k", "")
	net.Run(10 * time.Second)
	assert.Equal(t, []string{`"" false`}, seen)
	assert.Empty(t, read(far, "k"))

	net.Restart(net.Len() - 1)
	net.Run(30 * time.Second)
	assert.Empty(t, read(far, "k"))
}

func TestWritesAreReadListedWatchedAndDeleted(t *testing.T) {
	net := start(t, sim.Config{Topology: "grid:3x3"})
	far := net.Node(net.Len() - 1)
	var seen []string
	cancel, err := far.Watch("a/", func(l cellcache.Line) { seen = append(seen, fmt.Sprint(l.Key, " ", l.Deleted)) })
	require.NoError(t, err)

	put(t, net.Node(0), "a/1", "one")
	put(t, net.Node(0), "b/2", "two")
	net.Run(10 * time.Second)
	assert.Equal(t, "one", read(far, "a/1"))
	entries, err := far.List("b/")
	require.NoError(t, err)
	require.Len(t, entries, 1)
	assert.Equal(t, "b/2", entries[0].Key)

	require.NoError(t, net.Node(1).Delete("a/1"))
	net.Run(10 * time.Second)
	_, err = far.Get("a/1")
	require.ErrorIs(t, err, cellcache.ErrNotFound)

	cancel()
	put(t, net.Node(0), "a/3", "three")
	net.Run(10 * time.Second)
	assert.Equal(t, []string{"a/1 false", "a/1 true"}, seen)
}

func TestOnlyAReadOfALineThatANodeHasNoRoomForTakesSimulatedTime(t *testing.T) {
	for memory, remote := range map[int64]bool{0: false, 16 << 10: true} {
		net := start(t, sim.Config{Topology: "cell:16", MaxMemory: memory})
		for i := range 100 {
			put(t, net.Node(0), strconv.Itoa(i), "v")
			net.Run(100 * time.Millisecond)
		}
		before := net.Now()
		for i := range net.Len() {
			assert.Equal(t, "v", read(net.Node(i), "0"))
		}
		assert.Equal(t, remote, net.Now() > before)
		assert.Less(t, net.Now(), before+time.Second)
	}
}

func TestAKilledNodeIsDownAndRestartsEmpty(t *testing.T) {
	net := start(t, sim.Config{Topology: "cell:3"})
	node := net.Node(2)
	put(t, node, "k", "v")
	net.Run(time.Second)
	before, err := node.Status()
	require.NoError(t, err)
	assert.Equal(t, 1, before.Lines)
	assert.Len(t, before.Clusters[0].Members, 3)

	net.Kill(2)
	_, err = node.Get("k")
	require.ErrorIs(t, err, sim.ErrDown)
	require.ErrorIs(t, node.Put("k", []byte("w"), 0), sim.ErrDown)

	net.Restart(2)
	after, err := node.Status()
	require.NoError(t, err)
	assert.Equal(t, before.ID, after.ID)
	assert.Zero(t, after.Lines)
	net.Run(time.Minute)
	assert.Equal(t, "v", read(node, "k"))
}

func TestFaultsKeepAWriteAwayUntilTheyEnd(t *testing.T) {
	for name, fault := range map[string]func(*sim.Network){
		"partition": func(n *sim.Network) { n.Partition(0, 1) },
		"one way":   func(n *sim.Network) { n.Block(1, 2) },
		"all lost":  func(n *sim.Network) { n.SetLoss(1) },
	} {
		t.Run(name, func(t *testing.T) {
			net := start(t, sim.Config{Topology: "line:4"})
			fault(net)
			put(t, net.Node(0), "k", "v")
			net.Run(time.Minute)
			assert.NotEqual(t, "v", read(net.Node(3), "k"))
			net.Heal()
			net.SetLoss(0)
			net.Run(time.Minute)
			assert.Equal(t, "v", read(net.Node(3), "k"))
		})
	}
}

func TestTheLaterWriteWinsWhateverTheDate(t *testing.T) {
	net := start(t, sim.Config{Topology: "cell:3"})
	put(t, net.Node(0), "k", "old")
	net.Run(time.Second)
	net.StepClock(0, -50*365*24*time.Hour)
	net.Restart(0)
	put(t, net.Node(0), "k", "new")
	net.Run(time.Minute)
	assert.Equal(t, "new", read(net.Node(1), "k"))
}

func TestABurstOfWritesWaitsForRoom(t *testing.T) {
	net := start(t, sim.Config{Topology: "cell:2"})
	before := net.Now()
	for i := 0; net.Now() == before; i++ {
		require.Less(t, i, 100_000, "the node never asked the writer to wait")
		require.NoError(t, net.Node(0).Put(fmt.Sprint(i), make([]byte, 1000), 0))
	}
}

func TestBadInputIsRefused(t *testing.T) {
	for want, cfg := range map[string]sim.Config{
		"line:N":          {},
		"from 1 to 20000": {Topology: "line:0"},
		"the loss is 10":  {Topology: "line:2", Loss: 10},
		"node 0":          {Topology: "line:2", MaxMemory: 1},
	} {
		_, err := sim.New(cfg)
		assert.ErrorContains(t, err, want)
	}
	node := start(t, sim.Config{Topology: "line:1"}).Node(0)
	assert.ErrorIs(t, node.Put("", []byte("v"), 0), cellcache.ErrBadKey)
	assert.ErrorIs(t, node.Put("k", []byte("v"), -time.Second), cellcache.ErrBadTTL)
	_, err := node.Watch("a\n", func(cellcache.Line) {})
	assert.ErrorIs(t, err, cellcache.ErrBadKey)
}
