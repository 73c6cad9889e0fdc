package pubsub_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/pubsub"
)

const period = 20 * time.Millisecond

// open returns a stream on "topic", and its first answer.
func (m *mesh) open(node, size int, period time.Duration) (*pubsub.Stream, error) {
	var answers []error
	s, err := m.at(node).OpenStream("topic", size, period, func(err error) { answers = append(answers, err) })
	require.NoError(m.t, err)
	require.True(m.t, m.RunUntil(12*time.Second, func() bool { return len(answers) > 0 }))
	return s, answers[0]
}

func (m *mesh) send(s *pubsub.Stream, count int) (texts []string) {
	for range count {
		m.published++
		texts = append(texts, strconv.Itoa(m.published))
		require.NoError(m.t, s.Send([]byte(texts[len(texts)-1])))
		m.run(period)
	}
	m.run(200 * time.Millisecond)
	return texts
}

func (m *mesh) leases() (count int) {
	for node := range m.Len() {
		if m.Up(node) {
			count += m.at(node).Leases()
		}
	}
	return count
}

func TestStreamIsAdmittedAlongItsPathAndReleased(t *testing.T) {
	m := newMesh(t, "line:12", 0, 1)
	l := m.subscribe(11)
	m.run(time.Second)
	s, err := m.open(0, 100, period)
	require.NoError(t, err)
	heads := m.leases()
	require.GreaterOrEqual(t, heads, 3)
	require.Equal(t, m.send(s, 100), l.texts)

	m.run(time.Minute)
	require.NoError(t, s.Err())
	require.Equal(t, heads, m.leases(), "a silent stream keeps its room")

	s.Close()
	m.run(time.Second)
	require.Zero(t, m.leases())
	require.ErrorContains(t, s.Send(nil), "closed")
}

func TestFarHeadRefusesUntilTheRivalDies(t *testing.T) {
	m := newMesh(t, "line:12", 0, 1)
	m.subscribe(11)
	m.run(3 * time.Second)
	rival := m.headOf(6)
	_, err := m.open(rival, 700, 8*time.Millisecond)
	require.NoError(t, err)

	s, err := m.open(0, 160, period)
	require.ErrorIs(t, err, pubsub.ErrRefused)
	require.EqualError(t, err, "reservation refused by "+m.ID(rival).String()+": half of the cluster's slots are reserved already")

	m.Restart(rival)
	require.True(t, m.RunUntil(30*time.Second, func() bool { return s.Err() == nil }), s.Err())
	s.Close()
	m.run(11 * time.Second)
	require.Zero(t, m.leases())
}

func TestRoomIsFreedWhenThePublisherDies(t *testing.T) {
	m := newMesh(t, "line:12", 0, 1)
	m.subscribe(11)
	m.run(3 * time.Second)
	_, err := m.open(0, 160, period)
	require.NoError(t, err)
	m.Kill(0)
	m.run(11 * time.Second)
	require.Zero(t, m.leases())
}

func TestClientMayReserveOnlyItsSlot(t *testing.T) {
	m := newMesh(t, "cell:4", 0, 1)
	head := m.headOf(0)
	m.subscribe(head)
	m.run(time.Second)
	_, err := m.open((head+1)%4, 700, period)
	require.ErrorContains(t, err, "no more than its slots carry")
}

func TestStreamFollowsItsPath(t *testing.T) {
	m := newMesh(t, "grid:6x6", 0, 1)
	s, err := m.open(0, 100, period)
	require.NoError(t, err, "without subscribers there is nothing to refuse")
	l := m.subscribe(35)
	m.run(5 * time.Second)
	require.NoError(t, s.Err())

	victim := 0
	for node := 1; node < 35; node++ {
		if m.at(node).Leases() > 0 && node != m.headOf(0) && node != m.headOf(35) {
			victim = node
		}
	}
	require.NotZero(t, victim)
	m.Kill(victim)
	m.send(s, int(15*time.Second/period))
	require.NoError(t, s.Err())
	l.texts = nil
	floods := m.count("floods")
	require.ElementsMatch(t, m.send(s, 50), l.texts)
	require.Equal(t, floods, m.count("floods"))
	require.NotZero(t, m.leases())
}

func TestStreamKeepsToItsRate(t *testing.T) {
	m := newMesh(t, "cell:2", 0, 1)
	s, err := m.open(0, 4, period)
	require.NoError(t, err)
	require.ErrorIs(t, s.Send(make([]byte, 5)), pubsub.ErrTooLarge)
	require.NoError(t, s.Send(nil))
	require.NoError(t, s.Send(nil))
	require.ErrorIs(t, s.Send(nil), pubsub.ErrBusy)
	m.run(period)
	require.NoError(t, s.Send(nil))

	for size, period := range map[int]time.Duration{0: period, pubsub.MaxStreamMessage + 1: period, 1: 0, 2: time.Hour} {
		_, err := m.at(0).OpenStream("topic", size, period, nil)
		require.ErrorIs(t, err, pubsub.ErrBadRate)
	}
}
