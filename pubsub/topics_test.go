package pubsub_test

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/pubsub"
)

// A listener is a subscription to "topic", and what it has got.
type listener struct {
	texts  []string
	at     []time.Duration
	cancel func()
}

func (m *mesh) subscribe(node int) *listener {
	l := &listener{}
	var err error
	l.cancel, err = m.at(node).Subscribe("topic", func(msg pubsub.Message) {
		l.texts, l.at = append(l.texts, string(msg.Value)), append(l.at, m.Now())
	})
	require.NoError(m.t, err)
	return l
}

// publish sends the next numbers, with a pause after each, and returns them.
func (m *mesh) publish(node, count int, pause time.Duration) (texts []string) {
	for range count {
		m.published++
		texts = append(texts, strconv.Itoa(m.published))
		require.NoError(m.t, m.at(node).Publish("topic", []byte(texts[len(texts)-1])))
		m.run(pause)
	}
	m.run(2 * time.Second)
	return texts
}

func (m *mesh) headOf(node int) int { return m.Number(m.Stack(node).Cell.Clusters()[0].Head) }

// framesOf counts what each node sends while fn runs.
func (m *mesh) framesOf(fn func()) []uint64 {
	frames := make([]uint64, m.Len())
	for node := range frames {
		frames[node] = m.Stack(node).Cell.Counters().FramesSent
	}
	fn()
	for node := range frames {
		frames[node] = m.Stack(node).Cell.Counters().FramesSent - frames[node]
	}
	return frames
}

func TestUnusedServiceSendsNothing(t *testing.T) {
	m := newMesh(t, "grid:4x4", 0.1, 1)
	m.Kill(m.headOf(5))
	m.run(5 * time.Minute)
	for _, counter := range []string{"floods", "lookups", "lines_written"} {
		require.Zero(t, m.count(counter), counter)
	}
}

func TestMessagesGoOnlyTowardsSubscribersAndShareHops(t *testing.T) {
	m := newMesh(t, "line:24", 0, 1)
	listeners := []*listener{m.subscribe(10), m.subscribe(17), m.subscribe(20), m.subscribe(23)}
	m.run(5 * time.Second)
	var sent []string
	frames := m.framesOf(func() { sent = m.publish(10, 200, 50*time.Millisecond) })
	for _, l := range listeners {
		require.Equal(t, sent, l.texts)
	}
	require.Zero(t, m.count("floods"))
	require.Less(t, slices.Max(frames[:7]), uint64(20), "behind the publisher there are only beacons")
	require.InDelta(t, 200, frames[13], 40, "one frame a message serves three subscribers")
}

func TestTopicWithoutSubscribersIsNotSent(t *testing.T) {
	m := newMesh(t, "line:8", 0, 1)
	l := m.subscribe(7)
	m.run(3 * time.Second)
	require.Equal(t, 1, m.at(0).Subscribers("topic"))
	l.cancel()
	m.run(time.Second)
	require.Zero(t, m.at(0).Subscribers("topic"))
	frames := m.framesOf(func() { m.publish(0, 200, 10*time.Millisecond) })
	require.Less(t, slices.Max(frames), uint64(15))
	require.Empty(t, l.texts)
}

func TestFirstMessageNeedsNoTopology(t *testing.T) {
	m := newMesh(t, "line:12", 0, 1)
	l := m.subscribe(11)
	m.run(100 * time.Millisecond)
	require.Equal(t, m.publish(0, 1, 0), l.texts)
	require.EqualValues(t, 1, m.count("floods"), "no head has written its links yet")
	m.publish(0, 10, 0)
	require.Len(t, l.texts, 11)
	require.EqualValues(t, 1, m.count("floods"))
}

func TestLateComerAsksTheCache(t *testing.T) {
	m := newMesh(t, "line:12", 0, 1)
	m.Kill(0)
	l := m.subscribe(11)
	m.run(30 * time.Second)
	m.Restart(0)
	m.run(time.Minute)
	require.Equal(t, m.publish(0, 3, 0), l.texts)
	require.Zero(t, m.count("floods"))
}

func TestMessageOfANodeThatHasJustBootedIsNotLost(t *testing.T) {
	for seed := range uint64(4) {
		m := newMesh(t, "line:6", 0, seed)
		l := m.subscribe(5)
		m.run(5 * time.Second)
		m.Restart(0)
		sent := m.publish(0, 1, 10*time.Second)
		require.Equal(t, sent, l.texts, "seed %d", seed)
	}
}

func TestBurstArrivesWholeAndInOrder(t *testing.T) {
	for _, shape := range []string{"cell:8", "line:10"} {
		m := newMesh(t, shape, 0, 1)
		l := m.subscribe(m.Len() - 1)
		m.run(5 * time.Second)
		sent := m.publish(0, 1000, 0)
		m.run(10 * time.Second)
		require.Equal(t, sent, l.texts, shape)
	}
}

func TestLargeMessages(t *testing.T) {
	m := newMesh(t, "grid:5x5", 0.1, 1)
	l := m.subscribe(24)
	m.run(5 * time.Second)
	sizes := []int{0, 768, 769, pubsub.MaxMessage, 1, 5000}
	for _, size := range sizes {
		require.NoError(t, m.at(0).Publish("topic", noise(size)))
	}
	m.run(30 * time.Second)
	require.Len(t, l.texts, len(sizes))
	for _, size := range sizes {
		require.Contains(t, l.texts, string(noise(size)))
	}
	require.Zero(t, m.count("floods"))
}

func TestManySubscribersAreFlooded(t *testing.T) {
	m := newMesh(t, "grid:8x7", 0, 1)
	var listeners []*listener
	for node := range m.Len() {
		listeners = append(listeners, m.subscribe(node))
		m.run(100 * time.Millisecond)
	}
	m.run(5 * time.Second)
	sent := m.publish(3, 5, time.Second)
	m.run(10 * time.Second)
	for node, l := range listeners {
		require.ElementsMatch(t, sent, l.texts, "node %d", node)
	}
	require.EqualValues(t, 5, m.count("floods"))
}

func TestAtMostOnceThroughFaults(t *testing.T) {
	for seed := range uint64(3) {
		m := newMesh(t, "random:40", 0.2, seed)
		listeners := []*listener{m.subscribe(1), m.subscribe(2), m.subscribe(3)}
		var sent []string
		for round := range 8 {
			victim := max(4, m.headOf(round%4))
			m.Kill(victim)
			sent = append(sent, m.publish(0, 40, 200*time.Millisecond)...)
			m.Restart(victim)
		}
		m.run(10 * time.Second)
		for _, l := range listeners {
			require.Len(t, slices.Compact(slices.Sorted(slices.Values(l.texts))), len(l.texts), "seed %d", seed)
			require.Subset(t, sent, l.texts)
			require.Greater(t, len(l.texts), len(sent)/2)
		}
		require.NotZero(t, m.count("floods"), "routes did break")
	}
}

func TestSubscriberThatMovesIsFollowed(t *testing.T) {
	m := newMesh(t, "line:12", 0, 1)
	l := m.subscribe(11)
	m.run(5 * time.Second)
	m.Cut(10, 11)
	m.SetLink(3, 11, 1)
	m.SetLink(11, 3, 1)
	m.publish(7, 30, 500*time.Millisecond)
	l.texts = nil
	floods := m.count("floods")
	require.Equal(t, m.publish(7, 10, 100*time.Millisecond), l.texts)
	require.Equal(t, floods, m.count("floods"))
}

func TestSubscriptionVanishesWithItsNode(t *testing.T) {
	m := newMesh(t, "line:9", 0, 1)
	living := m.subscribe(5)
	m.subscribe(8)
	m.run(5 * time.Second)
	m.Kill(8)
	m.publish(0, 30, time.Second)
	floods := m.count("floods")
	m.publish(0, 120, time.Second)
	require.LessOrEqual(t, m.count("floods")-floods, uint64(5), "it is searched for twice a minute")

	m.run(10 * time.Minute)
	floods = m.count("floods")
	m.publish(0, 60, time.Second)
	require.Equal(t, floods, m.count("floods"))
	require.Equal(t, 1, m.at(0).Subscribers("topic"))
	require.Len(t, living.texts, 210)
}

func TestPartitionHeals(t *testing.T) {
	m := newMesh(t, "line:12", 0, 1)
	early := m.subscribe(11)
	m.run(5 * time.Second)
	m.Cut(5, 6)
	m.publish(0, 60, time.Second)
	late := m.subscribe(10)
	m.run(10 * time.Second)
	m.Heal()
	m.publish(0, 45, time.Second)
	early.texts, late.texts = nil, nil
	sent := m.publish(0, 5, time.Second)
	require.Equal(t, sent, early.texts)
	require.Equal(t, sent, late.texts)
}

func TestFloodStandsInForACacheThatDoesNotAnswer(t *testing.T) {
	var m *mesh
	owns := func(node int) bool { return m.Stack(node).Cache.Owns(m.ID(m.headOf(0)), pubsub.TopicPrefix("topic")) }
	for seed := uint64(1); m == nil || owns(m.headOf(0)); seed++ { // the head has to outlive the owners
		m = newMesh(t, "cell:9", 0, seed)
	}
	for node := range m.Len() { // so that only the owners hold a line
		m.Stack(node).Cache.SetMaxMemory(clustercache.MinMemory)
	}
	for i := range 200 {
		_, err := m.Stack(0).Cache.Put(fmt.Sprint(i), []byte("ballast"), clustercache.PutOptions{})
		require.NoError(t, err)
		m.run(50 * time.Millisecond)
	}
	var owners, others []int
	for node := range m.Len() {
		if owns(node) {
			owners = append(owners, node)
		} else if node != m.headOf(0) {
			others = append(others, node)
		}
	}
	publisher, subscriber := others[0], others[1]
	m.Partition(publisher) // too briefly to leave the cluster, but it misses the line
	l := m.subscribe(subscriber)
	for range 6 {
		_, err := m.Stack(m.headOf(0)).Cache.Put("chatter", []byte("uses up the adverts"), clustercache.PutOptions{})
		require.NoError(t, err)
		m.run(150 * time.Millisecond)
	}
	m.Heal()
	m.run(2 * time.Second)
	for _, node := range owners {
		m.Kill(node)
	}
	require.Zero(t, m.at(publisher).Subscribers("topic"))
	require.Equal(t, m.publish(publisher, 1, 0), l.texts)
	m.publish(publisher, 10, 100*time.Millisecond)
	require.Len(t, l.texts, 11)
	require.EqualValues(t, 1, m.count("floods"), "the result of the flood is kept")
}

func TestUsersNeitherSeeNorEvictTheLines(t *testing.T) {
	m := newMeshOf(t, "line:6", 0, 1, clustercache.MinMemory*4)
	m.Kill(0)
	l := m.subscribe(5)
	for i := range 600 {
		_, err := m.Stack(3).Cache.Put(fmt.Sprint("n{", i), noise(500), clustercache.PutOptions{})
		require.NoError(t, err)
		m.run(50 * time.Millisecond)
	}
	require.NotZero(t, m.Counters()["cache.evictions"])
	m.Stack(2).Cache.List("", func(entries []clustercache.Entry, err error) {
		require.NoError(t, err)
		for _, e := range entries {
			require.Equal(t, 500, e.Size, "%q", e.Key)
		}
	})
	_, err := m.Stack(2).Cache.Put(pubsub.TopicPrefix("topic"), []byte("x"), clustercache.PutOptions{})
	require.ErrorIs(t, err, clustercache.ErrBadKey)

	m.Restart(0)
	m.run(time.Minute)
	require.Equal(t, m.publish(0, 3, 0), l.texts)
}

func TestPublishingLimits(t *testing.T) {
	m := newMesh(t, "cell:2", 0, 1)
	n := m.at(0)
	for _, topic := range []string{"", "a\nb", "\xff", string(bytes.Repeat([]byte("x"), pubsub.MaxName+1))} {
		require.ErrorIs(t, n.Publish(topic, nil), pubsub.ErrBadName)
		_, err := n.Subscribe(topic, nil)
		require.ErrorIs(t, err, pubsub.ErrBadName)
	}
	require.ErrorIs(t, n.Publish("topic", make([]byte, pubsub.MaxMessage+1)), pubsub.ErrTooLarge)
	for range 16 {
		require.NoError(t, n.Publish("topic", make([]byte, pubsub.MaxMessage)))
	}
	require.ErrorIs(t, n.Publish("topic", []byte("x")), pubsub.ErrBusy)
	m.run(time.Second)
	require.NoError(t, n.Publish("topic", []byte("x")))

	var err error
	for i := range 257 {
		require.NoError(t, err)
		_, err = n.Subscribe(fmt.Sprint(i), func(pubsub.Message) {})
	}
	require.ErrorIs(t, err, pubsub.ErrBusy)
}

func TestMessageNamesItsPublisher(t *testing.T) {
	m := newMesh(t, "line:5", 0, 1)
	var from []psmw.ID
	_, err := m.at(4).Subscribe("topic", func(msg pubsub.Message) { from = append(from, msg.From) })
	require.NoError(t, err)
	m.run(3 * time.Second)
	require.NoError(t, m.at(0).Publish("another topic", nil))
	m.publish(0, 1, 0)
	m.publish(4, 1, 0)
	require.Equal(t, []psmw.ID{m.ID(0), m.ID(4)}, from)
}

func TestBurstRightAfterSubscribingIsFloodedWhole(t *testing.T) {
	for seed := range uint64(8) {
		m := newMesh(t, "line:9", 0.1, seed)
		l := m.subscribe(8)
		require.True(t, m.RunUntil(time.Minute, func() bool { return m.at(0).Subscribers("topic") == 1 }))
		sent := m.publish(0, 100, time.Millisecond)
		m.run(10 * time.Second)
		require.ElementsMatch(t, sent, l.texts, "seed %d", seed)
	}
}

func TestAPublisherThatTakesANewIDGetsItsOwnMessagesOnce(t *testing.T) {
	const twinID = 77
	twins := []int{0, 5}
	m := newMeshWith(t, "line:6", 0, 1, func(node int, cfg *stack.Config) {
		if cfg.FloodTopics = true; slices.Contains(twins, node) {
			cfg.ID = twinID
		}
	})
	m.Partition(0, 1, 2)
	got := map[int][]pubsub.Message{}
	for _, node := range twins {
		m.Restart(node)
		_, err := m.at(node).Subscribe("topic", func(msg pubsub.Message) { got[node] = append(got[node], msg) })
		require.NoError(t, err)
	}
	m.run(20 * time.Second)
	renamed := func() bool { return m.Stack(0).Cell.ID() != m.Stack(5).Cell.ID() }
	require.False(t, renamed())
	m.Heal()
	for i := 0; !renamed(); i++ { // so that some are under way at the change
		require.Less(t, i, 3000)
		require.NoError(t, m.at(twins[i%2]).Publish("topic", fmt.Append(nil, "early ", i)))
		m.run(20 * time.Millisecond)
	}
	m.run(10 * time.Second)
	for _, node := range twins {
		last := m.publish(node, 1, 0)[0]
		for _, subscriber := range twins {
			require.Equal(t, pubsub.Message{From: m.Stack(node).Cell.ID(), Value: []byte(last)}, got[subscriber][len(got[subscriber])-1])
		}
	}
	for _, node := range twins {
		seen := map[string]bool{}
		for _, msg := range got[node] {
			require.False(t, seen[string(msg.Value)], "node %d gets %q twice", node, msg.Value)
			seen[string(msg.Value)] = true
		}
	}
}

func TestASubscriptionThatFullStoresHaveEvictedComesBack(t *testing.T) {
	m := newMeshOf(t, "cell:2", 0, 1, clustercache.MinMemory)
	listings := func() (count int) {
		m.Stack(0).Cache.Reserved().List("n{", func(entries []clustercache.Entry, err error) {
			require.NoError(t, err)
			count = len(entries)
		})
		m.run(time.Second)
		return count
	}
	fill := func(prefix string) {
		for i := range 200 {
			_, err := m.Stack(0).Cache.Reserved().Put(fmt.Sprint(prefix, i), nil, clustercache.PutOptions{TTL: time.Hour})
			require.NoError(t, err)
			m.run(50 * time.Millisecond)
		}
	}
	fill("early/") // these take the room that is safe from eviction
	m.subscribe(1)
	m.run(time.Second)
	require.Equal(t, 1, listings())
	fill("late/")
	require.Zero(t, listings(), "the line was to be evicted")
	for node := range m.Len() {
		m.Stack(node).Cache.SetMaxMemory(1 << 20)
	}
	m.run(time.Minute)
	require.Equal(t, 1, listings())
}

func TestASubscriptionOnASlowClockOutlastsTheWithdrawalOfAnEarlierRun(t *testing.T) {
	m := newMesh(t, "line:8", 0, 1)
	m.subscribe(1) // or the publisher would flood
	earlier := m.subscribe(7)
	m.run(5 * time.Second)
	earlier.cancel()
	m.run(5 * time.Second)
	m.Partition(6, 7)
	m.Kill(6)
	m.Kill(7)
	for _, node := range []int{6, 7} {
		m.StepClock(node, -time.Hour)
		m.Restart(node)
	}
	l := m.subscribe(7)
	m.run(10 * time.Second)
	m.Heal()
	m.run(90 * time.Second)
	m.publish(0, 1, 5*time.Second) // which may ask the cache
	m.publish(0, 1, 5*time.Second)
	require.Len(t, l.texts, 2)
}
