package census_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/internal/census"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/internal/sim/simnet"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/radio"
)

func TestEveryNodeAnswersWithAFewFramesEach(t *testing.T) {
	for _, topology := range []string{"cell:16", "line:20", "star:12", "grid:6x6"} {
		for seed := range uint64(3) {
			m := newMesh(t, setting{topology: topology, seed: seed, loss: 0.1})
			start := m.Now()
			m.requireAll(m.take(int(seed)))
			assert.Less(t, m.Now()-start, time.Second, topology)
			m.run(afterAll)
			assert.Less(t, m.frames, 8*m.Len(), topology)
			assert.Zero(t, m.floods, topology)
		}
	}
}

func TestTheOutcomeHasNamesRolesClustersAndBothDirections(t *testing.T) {
	m := newMesh(t, setting{topology: "line:6", seed: 1})
	m.SetLink(3, 4, 0.6)
	for i := range 200 { // frames to measure the link by
		require.NoError(t, m.Node(3).Put("k", []byte{byte(i)}, time.Minute))
		m.run(100 * time.Millisecond)
	}
	m.Stack(5).Census.SetName("größe")
	outcome := m.take(0)
	m.requireAll(outcome)
	assert.Equal(t, m.ID(0), outcome.Self)
	for number, name := range []string{"0", "1", "2", "3", "4", "größe"} {
		n, cell := m.node(outcome, number), m.Stack(number).Cell
		assert.Equal(t, name, n.Name)
		assert.Equal(t, cell.Role(), n.Role)
		assert.Equal(t, cell.Clusters()[0].Head, n.Cluster)
		assert.Len(t, n.Clusters, len(cell.Clusters()))
		require.Len(t, n.Links, len(cell.Neighbours()))
		for _, l := range n.Links {
			other := m.Number(l.ID)
			assert.InDelta(t, m.Delivery(other, number), l.In, 0.15, "from %d to %d", other, number)
			assert.Contains(t, m.node(outcome, other).Links, census.Link{ID: n.ID, In: l.Out, Out: l.In, Bridge: l.Bridge})
		}
	}
}

func TestANodeAloneListsItself(t *testing.T) {
	m := newMesh(t, setting{topology: "line:1"})
	m.requireAll(m.take(0))
}

func TestANodeCanAskAsSoonAsItHasBooted(t *testing.T) {
	m := newMesh(t, setting{topology: "line:5", seed: 1})
	m.Restart(2)
	m.requireAll(m.take(2))
}

func TestTheClassicProfileAnswersToo(t *testing.T) {
	m := newMesh(t, setting{topology: "grid:3x3", seed: 1, config: simnet.Config{Stack: stack.Config{Classic: true}}})
	m.requireAll(m.take(0))
}

func TestASlowChannelAnswersWithoutAFlood(t *testing.T) {
	m := newMesh(t, setting{topology: "grid:5x5", seed: 1, loss: 0.1, config: simnet.Config{Stack: stack.Config{BitRate: stack.MinBitRate}}})
	m.requireAll(m.take(0))
	assert.Zero(t, m.floods)
}

func TestMovingNodesAnswer(t *testing.T) {
	for seed := range uint64(3) {
		m := newMesh(t, setting{topology: "random:30", seed: seed, loss: 0.1, speed: 10})
		components := slices.Clone(m.Components())
		answered, _ := m.split(m.take(0))
		for node, component := range components {
			if component == components[0] {
				assert.Contains(t, answered, node)
			}
		}
	}
}

func TestAskingAgainCostsNothingWhileTheCensusIsFresh(t *testing.T) {
	m := newMesh(t, setting{topology: "grid:4x4", seed: 1})
	m.requireAll(m.ask(0, 0, 0)()...)
	m.run(time.Second)
	once := m.sent
	m.Stack(9).Census.SetName("renamed")
	for range 8 {
		outcome := m.take(0)
		assert.Equal(t, "9", m.node(outcome, 9).Name)
		assert.GreaterOrEqual(t, outcome.AgeMS, int64(1000))
		m.run(time.Second)
	}
	assert.Equal(t, once, m.sent)
	m.run(time.Second)
	assert.Equal(t, "renamed", m.node(m.take(0), 9).Name)
}

func TestAskersOnManyNodesShareOneCensus(t *testing.T) {
	for _, topology := range []string{"cell:16", "line:16", "grid:4x4"} {
		for _, late := range []bool{false, true} {
			m := newMesh(t, setting{topology: topology, seed: 1, loss: 0.1})
			m.take(0)
			m.run(afterAll)
			alone := m.airtime
			if late {
				m.take(0)
				m.run(census.Fresh / 2)
			}
			m.requireAll(m.ask(m.spaced(16)...)()...)
			m.run(afterAll)
			assert.Less(t, m.airtime-alone, 6*alone, "16 askers on %s", topology)
			assert.Zero(t, m.floods)
		}
	}
}

func TestACancelledAskerIsNotCalled(t *testing.T) {
	m := newMesh(t, setting{topology: "line:3"})
	cancel := m.Stack(0).Census.Take(func(census.Mesh) { t.Error("called") })
	wait := m.ask(0, 2)
	cancel()
	m.requireAll(wait()...)
}

func TestARestartedAskerGetsAnAnswerWhateverCensusLives(t *testing.T) {
	for seed := range uint64(4) {
		for _, after := range []time.Duration{time.Second, 2 * census.Fresh} {
			m := newMesh(t, setting{topology: "line:6", seed: seed})
			m.take(0)
			m.run(after)
			m.Restart(0)
			m.run(3 * time.Second)
			m.requireAll(m.take(0))
		}
	}
}

func TestADeadNodeIsSilentWhileItsNeighboursRememberIt(t *testing.T) {
	m := newMesh(t, setting{topology: "line:5", seed: 1})
	m.Kill(3)
	outcome := m.take(0)
	answered, silent := m.split(outcome)
	assert.Equal(t, []int{0, 1, 2}, answered)
	assert.Equal(t, []int{3}, silent)
	assert.Equal(t, 1, outcome.Silent)
	require.Len(t, m.node(outcome, 3).Links, 1)
	assert.Equal(t, m.ID(2), m.node(outcome, 3).Links[0].ID)
}

func TestANodeThatCannotHearIsSilentWithAOneWayLink(t *testing.T) {
	m := newMesh(t, setting{topology: "line:3", seed: 1})
	m.Block(1, 2)
	m.run(time.Minute)
	deaf := m.node(m.take(0), 2)
	assert.True(t, deaf.Silent)
	require.Len(t, deaf.Links, 1)
	assert.Greater(t, deaf.Links[0].Out, 0.8)
}

// Whenever a relay or the root dies, with whatever records it holds, the other askers get all the rest.
func TestADeathDuringTheCensusLosesNobodyElse(t *testing.T) {
	for _, victim := range []int{0, 5} {
		for delay := 5 * time.Millisecond; delay < 150*time.Millisecond; delay += 10 * time.Millisecond {
			m := newMesh(t, setting{topology: "grid:4x4", seed: uint64(delay)})
			m.ask(0)
			m.run(delay)
			m.Kill(victim)
			for _, outcome := range m.ask(1, 15)() {
				answered, _ := m.split(outcome)
				assert.Len(t, slices.DeleteFunc(answered, func(node int) bool { return node == victim }), m.Len()-1, "%d dies after %v", victim, delay)
			}
		}
	}
}

// unaware is the radio of a node that has no service at the census's port, as in the
// first release. It swaps that port with an unused one, on the way in and out.
type unaware struct{ radio.Radio }

func (u unaware) Listen(receive func([]byte)) {
	u.Radio.Listen(func(f []byte) { receive(swapPorts(f)) })
}
func (u unaware) Send(f []byte) error { return u.Radio.Send(swapPorts(f)) }

func swapPorts(frame []byte) []byte {
	const unused = 99
	frame = slices.Clone(frame)
	for r := wire.NewReader(frame[frameHeader:]); r.More(); {
		if kind, body := r.U8(), r.Bytes(math.MaxUint16); kind == kindData && (body[1] == unused || body[1] == byte(census.Port)) {
			body[1] ^= unused ^ byte(census.Port)
		}
	}
	return frame
}

func withUnaware(nodes ...int) simnet.Config {
	return simnet.Config{Wrap: func(node int, _ gea.Loop, r radio.Radio) radio.Radio {
		if slices.Contains(nodes, node) {
			return unaware{r}
		}
		return r
	}}
}

func TestNodesBeyondThoseOfTheFirstReleaseAnswer(t *testing.T) {
	for seed := range uint64(4) {
		for _, askers := range [][]int{{0}, {0, 1, 5, 9}} {
			t.Run(fmt.Sprint(seed, askers), func(t *testing.T) {
				m := newMesh(t, setting{topology: "line:10", seed: seed, loss: 0.1, config: withUnaware(2, 3, 7)})
				for _, outcome := range m.ask(askers...)() {
					answered, silent := m.split(outcome)
					assert.Equal(t, []int{0, 1, 4, 5, 6, 8, 9}, answered)
					assert.Equal(t, []int{2, 3, 7}, silent)
				}
				m.run(time.Second)
				sent := m.sent
				m.run(2 * afterAll)
				assert.Equal(t, sent, m.sent, "the mesh is quiet again")
			})
		}
	}
}

// A timed is a loop that knows its timers.
type timed struct {
	gea.Loop
	timers []gea.Timer
}

func (l *timed) NewTimer(fn func()) gea.Timer {
	l.timers = append(l.timers, l.Loop.NewTimer(fn))
	return l.timers[len(l.timers)-1]
}

func TestBetweenCensusesThereIsNoFrameAndNoTimer(t *testing.T) {
	m := newMesh(t, setting{topology: "line:4", seed: 1})
	assert.Zero(t, m.sent)
	m.take(0)
	m.run(time.Second)
	sent := m.sent
	m.run(2 * afterAll)
	assert.Equal(t, sent, m.sent)

	world := gea.NewWorld(1)
	loop := &timed{Loop: world.NewLoop(simnet.Epoch)}
	cell := psmw.New(loop.Loop, mute{}, psmw.Config{Params: psmw.Default()})
	taker := census.New(loop, cell, "", nil)
	assert.Empty(t, loop.timers)
	taker.Take(func(census.Mesh) {})
	world.Run(afterAll + time.Millisecond)
	require.NotEmpty(t, loop.timers)
	assert.False(t, slices.ContainsFunc(loop.timers, gea.Timer.Pending))
}

type mute struct{}

func (mute) Listen(func([]byte)) {}
func (mute) Send([]byte) error   { return nil }

func TestACrowdReportsItsBestLinksAndCountsTheRest(t *testing.T) {
	m := newMesh(t, setting{topology: "star:140", seed: 1})
	outcome := m.take(1)
	hub := m.node(outcome, 0)
	assert.Equal(t, len(m.Stack(0).Cell.Neighbours())-128, hub.Omitted)
	for _, n := range outcome.Nodes {
		if !n.Silent {
			assert.Equal(t, strconv.Itoa(m.Number(n.ID)), n.Name)
		}
	}
	m.requireAll(outcome)
}

func TestALoneNodesCensusDoesNotOutlastItsSolitude(t *testing.T) {
	m := newMesh(t, setting{topology: "line:3", seed: 1})
	m.Partition(0)
	m.Restart(0)
	require.Len(t, m.take(0).Nodes, 1)
	m.Heal()
	m.run(census.Fresh / 2)
	m.requireAll(m.take(0))
}

func TestARestartedAskerBeyondTheFirstReleaseReplacesAStaleCensus(t *testing.T) {
	for seed := range uint64(6) {
		m := newMesh(t, setting{topology: "line:4", seed: seed, config: withUnaware(1)})
		m.take(0)
		m.run(2 * census.Fresh) // until no neighbour can offer the old search
		m.Restart(0)
		m.run(3 * time.Second)
		answered, _ := m.split(m.take(0))
		assert.Equal(t, []int{0, 2, 3}, answered)
	}
}
