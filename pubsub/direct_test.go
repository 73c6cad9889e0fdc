package pubsub_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/pubsub"
)

// direct has every node answer with its id.
func (m *mesh) direct() (services []pubsub.Direct) {
	for i := range m.Len() {
		services = append(services, m.at(i).Direct("who", func(_ pubsub.Request, _ time.Duration, reply func([]byte)) func() {
			reply([]byte(m.Stack(i).Cell.ID().String()))
			return nil
		}))
	}
	return services
}

func (m *mesh) callDirect(d pubsub.Direct, node psmw.ID) *outcome {
	o, began := &outcome{}, m.Now()
	d.Call(node, nil, 0, func(reply []byte, err error) { *o = outcome{reply, err, m.Now() - began, true} })
	return m.finish(o)
}

func TestADirectCallReachesTheNamedHeadOrMemberWithNoLineOfItsOwn(t *testing.T) {
	m := newMesh(t, "line:12", 0, 1)
	services := m.direct()
	m.run(time.Minute)
	require.Zero(t, m.count("lines_written"), "a service that nobody calls costs nothing")

	named := append([]psmw.ID{m.Stack(11).Cell.Clusters()[0].Head}, m.Stack(0).Cell.Clusters()[0].Members...)
	for _, node := range named {
		o := m.callDirect(services[0], node)
		require.NoError(t, o.err)
		assert.Equal(t, node.String(), string(o.reply))
	}
	heads := services[0].Heads()
	assert.Equal(t, m.Stack(0).Cell.Clusters()[0].Head, heads[0])
	assert.Contains(t, heads[len(heads)/2:], named[0], "the nearest come first")

	floods := m.count("floods")
	o := m.callDirect(services[0], 12345)
	assert.ErrorIs(t, o.err, pubsub.ErrNoProvider)
	o = m.callDirect(services[0], 12345)
	assert.Less(t, o.took, 100*time.Millisecond, "no route is waited for once the topology is known")
	assert.Equal(t, floods, m.count("floods"))
}

func TestADirectCallIsRefusedByANodeWithoutTheService(t *testing.T) {
	m := newMesh(t, "cell:3", 0, 1)
	d := m.at(0).Direct("who", func(pubsub.Request, time.Duration, func([]byte)) func() { panic("the caller has run it") })
	o := m.callDirect(d, m.Stack(1).Cell.ID())
	assert.ErrorIs(t, o.err, pubsub.ErrNoProvider)
	assert.Less(t, o.took, 100*time.Millisecond)
}

func TestShortRepliesToDirectCallsAreNotClosedAndYetCrowdNoCallOut(t *testing.T) {
	m := newMesh(t, "cell:2", 0, 1)
	services := m.direct()
	m.provide(1, 0, says("a provider"))
	m.run(5 * time.Second)
	frames := func(call func() *outcome) float64 {
		before := m.Counters()["cell.frames_sent"]
		for range 600 { // over twice as many as a node has room for
			require.NoError(t, call().err)
			m.run(10 * time.Millisecond)
		}
		return float64(m.Counters()["cell.frames_sent"] - before)
	}
	began := m.Now()
	direct := frames(func() *outcome { return m.callDirect(services[0], m.Stack(1).Cell.ID()) })
	require.Less(t, m.Now()-began, 20*time.Second, "for which a reply is kept")
	assert.Less(t, direct/frames(func() *outcome { return m.call(0, nil) }), 0.7)
}

func TestADirectCallUnderLossRunsOnce(t *testing.T) {
	m, runs := newMesh(t, "line:5", 0.4, 1), 0
	var services []pubsub.Direct
	for i := range m.Len() {
		services = append(services, m.at(i).Direct("count", func(_ pubsub.Request, _ time.Duration, reply func([]byte)) func() {
			runs++
			reply([]byte("done"))
			return nil
		}))
	}
	answered := 0
	for range 100 {
		before := runs
		if m.callDirect(services[0], m.Stack(4).Cell.Clusters()[0].Head).err == nil {
			answered++
		}
		require.LessOrEqual(t, runs, before+1)
	}
	assert.Greater(t, answered, 90)
}

func TestAShortReplyThatIsLostIsSentAgainHoweverManyCallsFollow(t *testing.T) {
	m := newMesh(t, "cell:4", 0, 1)
	services, provider := m.direct(), m.Stack(1).Cell.ID()
	m.provide(1, time.Minute, echo)
	for range 250 { // which leave the provider little room
		m.start(0, nil)
	}
	m.run(10 * time.Second)
	m.SetLoss(engine.Loss{Local: 0.5})
	answered := 0
	for i := range 400 {
		services[2+i%2].Call(provider, nil, 0, func(_ []byte, err error) {
			assert.NoError(t, err)
			answered++
		})
		m.run(5 * time.Millisecond)
	}
	require.True(t, m.RunUntil(time.Minute, func() bool { return answered == 400 }))
}

func TestADirectCallLeavesNothingInTheDirectory(t *testing.T) {
	m := newMesh(t, "cell:2", 0, 1)
	services := m.direct()
	require.NoError(t, m.callDirect(services[0], m.Stack(1).Cell.ID()).err)
	assert.Zero(t, m.at(0).Rosters())
}
