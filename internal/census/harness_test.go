package census_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/internal/census"
	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/internal/sim/movement"
	"github.com/cellcache/cellcache/internal/sim/scenario"
	"github.com/cellcache/cellcache/internal/sim/simnet"
	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/sim/trace"
)

const (
	warmUp   = 40 * time.Second
	afterAll = census.Fresh + census.MaxWait // when a census is forgotten
)

// Of docs/spec/cluster.md.
const frameHeader, kindData, kindAck, modeFlood = 8, 4, 5, 3

// A mesh is a simulated network whose clusters stand. Its nodes' names are their numbers.
type mesh struct {
	*simnet.Network
	t testing.TB

	// Of the frames that carry the census or an ack.
	frames  int
	airtime time.Duration
	floods  int // frames with a flooded message of the census
	sent    int // frames with any message of the census
}

type setting struct {
	topology string
	seed     uint64
	loss     float64
	speed    float64 // in m/s
	config   simnet.Config
}

func newMesh(t testing.TB, s setting) *mesh {
	t.Helper()
	m := &mesh{t: t}
	graph, err := scenario.ReadTopology(s.topology, topology.DefaultRange, s.seed)
	require.NoError(t, err)
	s.config.Graph, s.config.Seed, s.config.Tap = graph, s.seed, m.count
	m.Network, err = simnet.New(s.config)
	require.NoError(t, err)
	m.SetLoss(engine.Loss{Local: s.loss})
	if s.speed > 0 {
		m.wander(movement.Waypoint{MinSpeed: s.speed, MaxSpeed: s.speed}.Tracks(graph.Positions, 2*(warmUp+afterAll), s.seed))
	}
	m.run(warmUp)
	m.frames, m.airtime = 0, 0
	return m
}

func (m *mesh) wander(tracks *movement.Tracks) {
	const every = 200 * time.Millisecond
	var step gea.Timer
	step = gea.After(m.Loop(), every, func() {
		m.Move(func(node int) topology.Point { return tracks.Position(node, m.Now()) })
		step.Reset(every)
	})
}

func (m *mesh) count(f trace.Frame) {
	var acks, carries, floods bool
	for r := wire.NewReader(f.Data[frameHeader:]); r.More(); {
		kind, body := r.U8(), r.Bytes(math.MaxUint16)
		ours := kind == kindData && body[1] == byte(census.Port)
		acks, carries, floods = acks || kind == kindAck, carries || ours, floods || ours && body[0]&modeFlood == modeFlood
	}
	if acks || carries {
		m.frames++
		m.airtime += f.Airtime
	}
	if carries {
		m.sent++
	}
	if floods {
		m.floods++
	}
}

func (m *mesh) run(d time.Duration) { require.NoError(m.t, m.Run(d)) }

// ask starts a census at each of the nodes, and returns a function that waits for the outcomes.
func (m *mesh) ask(nodes ...int) (wait func() []census.Mesh) {
	outcomes, left := make([]census.Mesh, len(nodes)), len(nodes)
	for i, node := range nodes {
		m.Stack(node).Census.Take(func(outcome census.Mesh) { outcomes[i], left = outcome, left-1 })
	}
	return func() []census.Mesh {
		require.True(m.t, m.RunUntil(census.MaxWait+time.Millisecond, func() bool { return left == 0 }), "an asker is still waiting")
		return outcomes
	}
}

func (m *mesh) take(node int) census.Mesh { return m.ask(node)()[0] }

// split returns the numbers of the nodes that answered and of the silent ones, in order.
func (m *mesh) split(outcome census.Mesh) (answered, silent []int) {
	for _, n := range outcome.Nodes {
		if n.Silent {
			silent = append(silent, m.Number(n.ID))
		} else {
			answered = append(answered, m.Number(n.ID))
		}
	}
	slices.Sort(answered)
	slices.Sort(silent)
	return answered, silent
}

func (m *mesh) requireAll(outcomes ...census.Mesh) {
	m.t.Helper()
	for _, outcome := range outcomes {
		answered, silent := m.split(outcome)
		require.Empty(m.t, silent)
		require.Len(m.t, answered, m.Len())
	}
}

// node finds a node in an outcome.
func (m *mesh) node(outcome census.Mesh, number int) census.Node {
	i := slices.IndexFunc(outcome.Nodes, func(n census.Node) bool { return n.ID == m.ID(number) })
	require.GreaterOrEqual(m.t, i, 0, "node %d is not listed", number)
	return outcome.Nodes[i]
}

// spaced picks so many nodes, evenly from all.
func (m *mesh) spaced(count int) (nodes []int) {
	for i := range count {
		nodes = append(nodes, i*m.Len()/count)
	}
	return nodes
}
