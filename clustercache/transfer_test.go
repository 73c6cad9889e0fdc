package clustercache

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// got is how many bytes of a key's value have come.
func (n *node) got(key string) (bytes int) {
	if job := n.assembler.byID[idOf(key)]; job != nil {
		bytes, _ = job.progress()
	}
	return bytes
}

// halfway writes the largest value to "k" on node 0, and returns it once half has reached a node.
func (m *mesh) halfway(to int) string {
	value := noise(MaxValue)
	m.nodes[0].set("k", value)
	m.until(30*time.Second, func() bool { return m.nodes[to].got("k") > MaxValue/2 })
	return value
}

func (m *mesh) allHold(key string) bool {
	return !slices.ContainsFunc(m.up(), func(n *node) bool { return !n.holds(key) })
}

// requireReleased expects that no node keeps anything for a transfer.
func (m *mesh) requireReleased() {
	m.t.Helper()
	for _, n := range m.up() {
		require.Empty(m.t, n.assembler.all, "node %d", n.cell.ID()-1)
		require.False(m.t, n.transferring(), "node %d", n.cell.ID()-1)
		require.Zero(m.t, n.env.store.transferBytes, "node %d", n.cell.ID()-1)
	}
}

// A reading is a Get that may not have ended.
type reading struct {
	Line
	err  error
	done bool
}

func (n *node) beginRead(key string) *reading {
	r := &reading{}
	n.Get(key, func(l Line, err error) {
		require.False(n.m.t, r.done, "done was called twice")
		*r = reading{l, err, true}
	})
	return r
}

func TestAnOverwriteHalfwayServesTheNewValueWhole(t *testing.T) {
	for _, next := range []string{"", "small", strings.Repeat("x", MaxValue)} {
		m := formed(t, "line:4", 0.1)
		m.halfway(3)
		r := m.nodes[3].beginRead("k")
		if next == "" {
			m.nodes[0].del("k")
		} else {
			m.nodes[0].set("k", next)
		}
		m.until(30*time.Second, func() bool { return r.done })
		if assert.True(t, next == string(r.Value), "%d bytes for %d", len(r.Value), len(next)); next == "" {
			assert.ErrorIs(t, r.err, ErrNotFound)
		}
		m.run(5 * time.Second)
		m.requireAllRead(map[string]string{"k": next})
		m.requireReleased()
	}
}

func TestAValueThatExpiresHalfwayIsGivenUp(t *testing.T) {
	m := formed(t, "line:3", 0)
	m.nodes[0].setWith("k", noise(MaxValue), PutOptions{TTL: time.Second})
	m.run(500 * time.Millisecond)
	require.Positive(t, m.nodes[1].got("k"))
	m.nodes[1].requireReads(map[string]string{"k": ""})
	m.run(2 * time.Second)
	m.requireReleased()
}

func TestReadersOfAValueOnItsWayWaitOrAreToldSo(t *testing.T) {
	m := formed(t, "line:4", 0.1)
	value := m.halfway(1)
	var readings []*reading
	for range maxQueries + 1 {
		readings = append(readings, m.nodes[3].beginRead("k"))
	}
	m.until(30*time.Second, func() bool { return readings[0].done })
	assert.True(t, value == string(readings[maxQueries-1].Value))
	assert.ErrorIs(t, readings[maxQueries].err, ErrOverloaded)
}

func TestNoneOfManyValuesOnTheirWayIsReadAsMissing(t *testing.T) {
	m := formed(t, "line:6", 0.1)
	var keys []string
	for k := range 12 {
		keys = append(keys, fmt.Sprint("k", k))
		m.nodes[k%2*5].set(keys[k], noise(MaxValue/2))
	}
	announced := map[[2]int]bool{}
	for end := m.world.Now() + 2*time.Minute; slices.ContainsFunc(keys, func(key string) bool { return !m.allHold(key) }); m.run(100 * time.Millisecond) {
		require.Less(t, m.world.Now(), end)
		for i, n := range m.up() {
			for k, key := range keys {
				if at := [2]int{i, k}; n.holds(key) || n.assembler.busy(idOf(key)) {
					announced[at] = true
				} else if announced[at] {
					_, err := n.read(key)
					require.NotErrorIs(t, err, ErrNotFound, "%s on node %d at %v", key, i, m.world.Now())
				}
			}
		}
	}
}

func TestAValueWhoseOnlyHolderDiesIsReportedAndThenForgotten(t *testing.T) {
	m := formed(t, "cell:5", 0.1)
	m.halfway(1)
	m.kill(0)
	_, err := m.nodes[1].read("k")
	require.ErrorIs(t, err, ErrNoAnswer)
	assert.ErrorContains(t, err, "on its way")
	m.run(abandonAfter + 10*time.Second)
	m.requireReleased()
	m.requireAllRead(map[string]string{"k": ""})
}

func TestReadersDoNotKeepALostValueAlive(t *testing.T) {
	m := formed(t, "cell:6", 0).sharded()
	key := m.keyFor(5, false)
	m.nodes[0].set(key, noise(MaxValue))
	m.run(time.Second)
	m.kill(0)
	var err error
	for end := m.world.Now() + 3*abandonAfter; m.world.Now() < end; m.run(2 * time.Second) {
		for _, n := range m.up() {
			_, err = n.read(key)
			require.Error(t, err)
		}
	}
	assert.ErrorIs(t, err, ErrNotFound)
	m.requireReleased()
}

func TestAValueGoesOnFromARelayWhenItsWriterDies(t *testing.T) {
	m := formed(t, "line:5", 0.1)
	value := noise(MaxValue)
	m.nodes[0].set("k", value)
	m.until(30*time.Second, func() bool { return m.nodes[1].holds("k") })
	require.False(t, m.nodes[4].holds("k"))
	m.kill(0)
	m.until(10*time.Second, func() bool { return m.allHold("k") })
	m.requireAllRead(map[string]string{"k": value})
}

func TestAReceiverThatMovesHalfwayKeepsWhatItHas(t *testing.T) {
	m := formed(t, "line:5", 0.1)
	value := m.halfway(4)
	m.link(0, 4, 3)
	m.run(stallAfter + 5*time.Second)
	require.Greater(t, m.nodes[4].got("k"), MaxValue/2)
	m.link(0.9, 4, 0)
	m.until(20*time.Second, func() bool { return m.allHold("k") })
	m.requireAllRead(map[string]string{"k": value})
}

func TestTransfersStayWithinTheMemoryLimit(t *testing.T) {
	m := newMesh(t, 1)
	m.memory = 1 << 20
	m.form("cell:4", 0.1)
	for k := range 12 {
		m.nodes[k%4].set(fmt.Sprint("k", k), noise(100_000))
	}
	var most int64
	for end := m.world.Now() + 30*time.Second; m.world.Step(end); {
		for _, n := range m.nodes {
			var running int64
			for _, job := range n.assembler.all {
				if job.fetch != nil {
					running += int64(job.line.size)
				}
			}
			if s := n.env.store; s.bytes > s.limit || running > s.transferBytes || running > s.limit/4 {
				require.Failf(t, "too much", "%d bytes stored, %d reserved, %d on their way", s.bytes, s.transferBytes, running)
			}
			most = max(most, running)
		}
	}
	assert.EqualValues(t, 200_000, most)
	m.run(3 * time.Minute)
	m.requireReleased()
}

func TestAStoredValueTakesAboutTheMemoryThatIsCounted(t *testing.T) {
	m := cell(t, 2)
	m.nodes[0].set("k", noise(fragmentSize+100))
	m.until(time.Second, func() bool { return m.nodes[1].assembler.busy(idOf("k")) })
	pieces := m.nodes[1].assembler.byID[idOf("k")]
	var joined []byte
	pieces.readers = append(pieces.readers, func(l Line, _ error) { joined = l.Value })
	m.until(time.Second, func() bool { return m.allHold("k") })
	assert.NotSame(t, &joined[0], &m.nodes[1].env.store.get(idOf("k")).value[0], "it keeps two whole pieces")
}

func TestAReaderWithoutRoomFetchesOverARoute(t *testing.T) {
	m := newMesh(t, 1)
	m.link(1, 0, 1, 2)
	m.memory = MinMemory
	m.boot(0)
	m.run(2 * time.Second)
	m.boot(1)
	m.memory = 0
	m.boot(2)
	m.run(20 * time.Second)
	value := noise(200_000)
	m.nodes[2].set("k", value)
	m.run(10 * time.Second)
	r := m.nodes[1].beginRead("k")
	m.until(time.Second, func() bool { return m.nodes[1].got("k") > 0 })
	m.link(0.9, 0, 1, 2)
	m.until(10*time.Second, func() bool { return r.done })
	require.NoError(t, r.err)
	assert.True(t, value == string(r.Value))
	assert.False(t, m.nodes[0].holds("k") || m.nodes[1].holds("k"))
	m.run(5 * time.Second)
	m.requireReleased()
}

func TestALargeWriteThatIsRestampedArrivesUnderItsNewName(t *testing.T) {
	m := newMesh(t, 1)
	m.cluster(0, 1)
	value := noise(200_000)
	late := m.bootAt(2, today.Add(-time.Hour))
	late.set("k", value)
	before, _ := late.Peek("k")
	m.link(1, 2, 0, 1)
	m.until(30*time.Second, func() bool { return m.allHold("k") })
	m.run(3 * crateFor)
	for _, n := range m.up() {
		r, _ := n.Peek("k")
		assert.Greater(t, r.Version.Time, before.Version.Time+time.Hour.Microseconds()/2)
	}
	m.requireAllRead(map[string]string{"k": value})
	m.requireReleased()
}

func TestSmallWritesStayPromptWhileALargeValueSpreads(t *testing.T) {
	for _, spec := range []string{"cell:8", "star:9", "line:6"} {
		m := formed(t, spec, 0.1)
		var delays []time.Duration
		written := map[string]time.Duration{}
		for _, n := range m.up() {
			n.Watch("small", func(l Line) { delays = append(delays, m.world.Now()-written[l.Key]) })
		}
		for round := range 3 {
			large := fmt.Sprint("large", round)
			for m.nodes[1].set(large, noise(MaxValue)); !m.allHold(large); m.run(100 * time.Millisecond) {
				require.Less(t, len(written), 1000)
				key := fmt.Sprint("small", len(written))
				written[key] = m.world.Now()
				m.nodes[len(written)%len(m.nodes)].set(key, "v")
			}
		}
		m.run(10 * time.Second)
		require.Len(t, delays, len(written)*len(m.nodes))
		slices.Sort(delays)
		assert.Less(t, delays[len(delays)*99/100], 300*time.Millisecond, spec)
	}
}

func TestALostValueDoesNotKeepTheOneBeforeItOut(t *testing.T) {
	m := cell(t, 3)
	m.move(2)
	m.run(10 * time.Second)
	older := strings.Repeat("o", 2000)
	m.nodes[0].set("k", older)
	m.run(time.Second)
	m.move(2, 1)
	m.nodes[2].assembler.begin(wireLine{Line: Line{Key: "k", Version: Version{m.nodes[0].Clock(), 9}, TTL: time.Hour}, size: 20_000}, fromWriter, route{}, true)
	m.run(abandonAfter / 2)
	assert.True(t, m.nodes[2].holds("k"))
}

func TestAWriteThatHasWaitedForAClusterIsNoSignOfOverload(t *testing.T) {
	m := cell(t, 2)
	n := m.nodes[1]
	m.link(0, 0, 1)
	m.medium.SetLink(0, 1, 1) // it has a neighbour, and no cluster
	m.run(time.Minute)
	n.setWith("near", "v", PutOptions{Scope: Cluster})
	m.run(time.Second)
	n.propagator.timer.Reset(time.Hour) // as while it repeats a service's line that nobody takes
	m.run(2 * maxOutboxWait)
	m.link(1, 0, 1)
	m.until(time.Minute, n.env.layout.connected)
	_, err := n.Put("k", nil, PutOptions{})
	assert.NoError(t, err)
}
