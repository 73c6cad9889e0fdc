package simnet_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/internal/sim/simnet"
	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/sim/trace"
	"github.com/cellcache/cellcache/radio"
)

// A bench is a network whose nodes send only what the test tells them to.
type bench struct {
	*simnet.Network
	radios [4]radio.Radio
	// heard counts the frames of one round at each node, and aired those that each put on the air.
	heard, aired [4]int
}

type mute struct{ simnet.Node }

func (mute) AddCounters(map[string]uint64) {}

func newBench(t *testing.T, links string) *bench {
	t.Helper()
	g, _, err := topology.Parse([]byte(`{"nodes": [{"id": 0}, {"id": 1}, {"id": 2}, {"id": 3}], "links": [`+links+`]}`), topology.DefaultUses)
	require.NoError(t, err)
	b := &bench{}
	b.Network, err = simnet.New(simnet.Config{
		Graph: g, Tap: func(f trace.Frame) { b.aired[f.From]++ },
		Protocol: func(gea.Loop, radio.Radio, stack.Config) (simnet.Node, error) { return mute{}, nil },
		Wrap: func(node int, _ gea.Loop, r radio.Radio) radio.Radio {
			b.radios[node] = r
			r.Listen(func([]byte) { b.heard[node]++ })
			return r
		},
	})
	require.NoError(t, err)
	return b
}

// round lets the nodes send one frame each, in the same instant.
func (b *bench) round(t *testing.T, nodes ...int) (heard [4]int) {
	t.Helper()
	b.heard, b.aired = [4]int{}, [4]int{}
	for _, node := range nodes {
		require.NoError(t, b.radios[node].Send([]byte("frame")))
	}
	require.NoError(t, b.Run(time.Second))
	return b.heard
}

// hub has a radio link from 0 to 1, and wires from 1 to 2 and from 2 to 3.
const hub = `{"source": 0, "target": 1}, {"source": 1, "target": 2, "type": "cable"}, {"source": 2, "target": 3, "type": "cable"}`

func TestWiresTakeNoAirtimeAndDisturbNothing(t *testing.T) {
	b := newBench(t, hub)
	assert.Equal(t, [4]int{0, 2, 1, 1}, b.round(t, 0, 2, 3))
	assert.Equal(t, [4]int{1, 0, 0, 0}, b.aired)
	assert.Equal(t, [4]int{1, 0, 2, 0}, b.round(t, 1, 3))
	assert.Equal(t, [4]int{0, 1, 0, 0}, b.aired)
	assert.Zero(t, b.Counters()["air."+engine.Collisions])
	assert.EqualValues(t, 5, b.Counters()["wires.delivered"])

	b.SetLoss(engine.Loss{Local: 1, Global: 1})
	assert.Equal(t, [4]int{0, 0, 1, 0}, b.round(t, 1))
}

func TestFaultsBefallWires(t *testing.T) {
	b := newBench(t, hub)
	assert.Equal(t, []int{0, 0, 0, 0}, b.Components())
	b.Block(2, 1)
	assert.Equal(t, [4]int{0, 0, 0, 1}, b.round(t, 2))
	b.Partition(3)
	assert.Equal(t, []int{0, 0, 2, 3}, b.Components())
	assert.Equal(t, [4]int{}, b.round(t, 2))
	b.Heal()
	b.Kill(3)
	assert.Equal(t, [4]int{0, 1, 0, 0}, b.round(t, 2))
	assert.ErrorIs(t, b.radios[3].Send([]byte("frame")), radio.ErrClosed)
	b.Restart(3)
	assert.Equal(t, [4]int{0, 1, 0, 1}, b.round(t, 2))
}

func TestAWireHasItsOwnLossBesideARadioLink(t *testing.T) {
	b := newBench(t, `{"source": 0, "target": 1}, {"source": 0, "target": 1, "type": "cable", "source_tq": 0.25, "target_tq": 1}`)
	assert.Equal(t, []topology.Link{{From: 0, To: 1, Delivery: 1}, {From: 1, To: 0, Delivery: 1}}, b.Graph().Links)
	heard := 0
	for range 1000 {
		heard += b.round(t, 0)[1]
	}
	assert.InDelta(t, 1250, heard, 60)
}
