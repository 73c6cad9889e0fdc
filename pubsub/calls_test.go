package pubsub_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/pubsub"
)

// provide has a node answer after a delay, and returns the requests that it got.
func (m *mesh) provide(node int, delay time.Duration, answer func([]byte) []byte) (requests *[]pubsub.Request, withdraw func()) {
	requests = new([]pubsub.Request)
	withdraw, err := m.at(node).Provide("service", func(req pubsub.Request, reply func([]byte)) {
		*requests = append(*requests, req)
		gea.After(m.NodeLoop(node), delay, func() { reply(answer(req.Body)) })
	})
	require.NoError(m.t, err)
	m.run(time.Second)
	return requests, withdraw
}

func echo(body []byte) []byte { return body }

func says(text string) func([]byte) []byte { return func([]byte) []byte { return []byte(text) } }

type outcome struct {
	reply []byte
	err   error
	took  time.Duration
	ended bool
}

func (m *mesh) start(node int, body []byte) *outcome {
	o, began := &outcome{}, m.Now()
	m.at(node).Call("service", body, func(reply []byte, err error) {
		require.False(m.t, o.ended, "done was called twice")
		*o = outcome{reply, err, m.Now() - began, true}
	})
	require.False(m.t, o.ended, "done was called before Call returned")
	return o
}

func (m *mesh) finish(o *outcome) *outcome {
	require.True(m.t, m.RunUntil(10*time.Minute, func() bool { return o.ended }))
	return o
}

func (m *mesh) call(node int, body []byte) *outcome { return m.finish(m.start(node, body)) }

func TestCallGoesToTheNearestProvider(t *testing.T) {
	m := newMesh(t, "line:14", 0, 1)
	m.provide(0, 0, says("west"))
	_, withdraw := m.provide(13, 0, says("east"))
	m.run(5 * time.Second)
	for node, want := range []string{0: "west", 3: "west", 10: "east", 13: "east"} {
		if want != "" {
			require.Equal(t, want, string(m.call(node, nil).reply), "from node %d", node)
		}
	}
	require.Zero(t, m.count("floods"))

	withdraw()
	require.Equal(t, "west", string(m.call(10, nil).reply))
}

func TestCallsRunOnceUnderLoss(t *testing.T) {
	for seed := range uint64(3) {
		m := newMesh(t, "line:8", 0.3, seed)
		requests, _ := m.provide(7, 300*time.Millisecond, echo)
		m.run(time.Minute) // repair brings a line that a node has missed
		for i := range 30 {
			body := noise(i * i * 17)
			o := m.call(0, body)
			require.NoError(t, o.err, "seed %d, call %d", seed, i)
			require.True(t, bytes.Equal(body, o.reply))
		}
		require.Len(t, *requests, 30)
		require.Equal(t, m.ID(0), (*requests)[0].From)
	}
}

func TestLargestBodyCrossesALossyLine(t *testing.T) {
	for _, loss := range []float64{0, 0.3} {
		m := newMesh(t, "line:6", loss, 1)
		m.provide(5, 0, echo)
		body := noise(pubsub.MaxBody)
		o := m.call(0, body)
		require.NoError(t, o.err)
		require.True(t, bytes.Equal(body, o.reply))
		t.Logf("there and back at a loss of %v: %v", loss, o.took)
	}
}

func TestAskerWaitsWhileTheProviderWorks(t *testing.T) {
	m := newMesh(t, "line:6", 0.1, 1)
	_, withdraw := m.provide(5, time.Minute, says("late"))
	o := m.start(0, nil)
	m.run(10 * time.Second)
	withdraw()
	require.Equal(t, "late", string(m.finish(o).reply))

	m.provide(5, time.Hour, says("too late"))
	m.run(time.Second)
	require.ErrorContains(t, m.call(0, nil).err, "has not replied within 2m")
	require.ErrorContains(t, m.call(5, nil).err, "has not replied within 2m")
}

func TestNoProviderIsToldAtOnce(t *testing.T) {
	m := newMesh(t, "grid:4x4", 0, 1)
	for node := range m.Len() {
		o := m.call(node, nil)
		require.ErrorIs(t, o.err, pubsub.ErrNoProvider)
		require.Less(t, o.took, 100*time.Millisecond)
	}
	require.Zero(t, m.count("floods")+m.count("lines_written"))
}

func TestProviderDies(t *testing.T) {
	m := newMesh(t, "line:12", 0, 1)
	m.provide(11, 0, says("far"))
	m.provide(0, time.Minute, says("near"))
	m.run(5 * time.Second)
	running := m.start(3, nil)
	m.run(time.Second)
	m.Kill(0)
	require.Equal(t, "far", string(m.call(2, nil).reply), "a call that it never confirmed goes to the next")
	require.ErrorIs(t, m.finish(running).err, pubsub.ErrProviderLost)

	m.Kill(11)
	m.run(time.Minute)
	require.ErrorIs(t, m.call(3, nil).err, pubsub.ErrNoProvider)
	require.Less(t, m.call(3, nil).took, 100*time.Millisecond)
}

func TestRestartedProviderDoesNotRunACallAgain(t *testing.T) {
	m := newMesh(t, "cell:3", 0, 1)
	m.provide(2, time.Minute, echo)
	o := m.start(0, nil)
	m.run(time.Second)
	m.Restart(2)
	requests, _ := m.provide(2, 0, echo)
	require.ErrorIs(t, m.finish(o).err, pubsub.ErrProviderLost)
	require.Empty(t, *requests)
	m.run(10 * time.Second)
	require.NoError(t, m.call(0, nil).err)
}

func TestWatchProviders(t *testing.T) {
	m := newMesh(t, "line:6", 0, 1)
	var far, own int
	m.at(0).WatchProviders("service", func() { far++ })
	m.at(5).WatchProviders("service", func() { own++ })
	m.provide(5, 0, echo)
	m.run(25 * time.Minute)
	require.Equal(t, [2]int{1, 1}, [2]int{far, own}, "a renewal is no news")
	require.NoError(t, m.call(0, nil).err, "the lines were renewed")
	require.Zero(t, m.count("floods"))
}

func TestCallLimits(t *testing.T) {
	m := newMesh(t, "cell:2", 0, 1)
	m.provide(1, time.Second, func([]byte) []byte { return make([]byte, pubsub.MaxBody+1) })
	require.ErrorIs(t, m.call(0, make([]byte, pubsub.MaxBody+1)).err, pubsub.ErrTooLarge)
	require.ErrorIs(t, m.call(0, nil).err, pubsub.ErrTooLarge)
	require.ErrorIs(t, m.call(1, nil).err, pubsub.ErrTooLarge)

	var cancels []func()
	for range 256 {
		cancels = append(cancels, m.at(0).Call("service", nil, func([]byte, error) { t.Error("done after cancel") }))
	}
	require.ErrorIs(t, m.call(0, nil).err, pubsub.ErrBusy)
	for _, cancel := range cancels {
		cancel()
	}
	m.run(time.Second)
	require.ErrorIs(t, m.call(0, nil).err, pubsub.ErrTooLarge)

	_, err := m.at(1).Provide("service", nil)
	require.ErrorContains(t, err, "already")
	for i := range 64 {
		_, err = m.at(1).Provide(fmt.Sprint(i), func(pubsub.Request, func([]byte)) {})
	}
	require.ErrorIs(t, err, pubsub.ErrBusy)
}

func TestACallThatSearchesForALongMissedProviderAwaitsItsAnswer(t *testing.T) {
	m := newMesh(t, "line:6", 0, 1)
	m.provide(5, 0, says("back"))
	require.NoError(t, m.call(0, nil).err)
	m.at(0).Doubt("service", m.ID(5))
	m.run(2 * time.Minute)
	o := m.call(0, nil)
	require.NoError(t, o.err)
	require.Equal(t, "back", string(o.reply))
}

func TestATwinsRefusalDoesNotDenyThatACallHasRun(t *testing.T) {
	const asker, provider, twin = 0, 1, 2
	m := newMeshWith(t, "cell:3", 0, 1, func(node int, cfg *stack.Config) { cfg.ID = psmw.ID(1 + min(node, provider)) })
	m.Kill(twin)
	m.Restart(provider)
	m.run(20 * time.Second)
	requests, _ := m.provide(provider, time.Minute, echo)
	m.Block(provider, asker)
	m.Cut(provider, twin)
	m.Restart(twin)
	m.run(time.Second)
	require.ErrorIs(t, m.call(asker, nil).err, pubsub.ErrProviderLost)
	require.Len(t, *requests, 1)
}

// The asker cannot mend a link that only its far end has dropped, since its own letters cross it.
func TestAHeadFindsAnotherWayForAnAnswer(t *testing.T) {
	m := newMesh(t, "line:12", 0, 1)
	m.provide(0, 0, echo)
	m.run(10 * time.Second)
	home, far := m.Stack(0).Cell.Clusters()[0], m.Stack(11).Cell.Clusters()[0]
	const unlinked = 12345
	arrived := m.at(0).AnswerAlong(m.at(11), home.Head, home.Adjacent[0], unlinked, far.Head)
	m.run(time.Second)
	require.True(t, *arrived)
}
