package clustercache

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/consistenthash"
)

// lineCost is what a line of fill takes in a store, at most.
const lineCost = entryOverhead + len("key-9999") + 100

// withRoomFor returns an empty mesh whose nodes have room for about so many lines of fill.
func withRoomFor(t *testing.T, lines int) *mesh {
	m := newMesh(t, 1)
	m.memory = int64(lines * lineCost)
	return m
}

// move takes a node out of range of all, and into range of some.
func (m *mesh) move(i int, to ...int) {
	m.link(0, i, upTo(32)...)
	m.link(1, i, to...)
}

// rooms is two clusters of nine, 0 to 8 and 9 to 17, joined by a bridge between clients.
func (m *mesh) rooms() *mesh {
	m.cluster(0, upTo(9)[1:]...).cluster(9, upTo(18)[10:]...)
	m.link(1, 8, 17)
	m.run(20 * time.Second)
	return m
}

func TestWhileItHasRoomANodeHoldsEveryLineAndAnswersWithoutAFrame(t *testing.T) {
	m := formed(t, "grid:5x4", 0.1)
	want := m.fill(7, 200)
	want["never written"] = ""
	m.run(10 * time.Second)
	began := m.world.Now()
	m.sent = nil
	m.requireAllRead(want)
	assert.Equal(t, began, m.world.Now())
	for _, n := range m.up() {
		keys, err := n.keys("key-")
		require.NoError(t, err)
		assert.Len(t, keys, 200)
	}
	m.run(time.Minute)
	assert.Empty(t, m.sent, "neither queries nor hits")
}

func TestAWriterKeepsItsWriteWhenItIsCutOff(t *testing.T) {
	m := cell(t, 4)
	key := m.keyFor(1, false)
	m.nodes[1].set(key, "v")
	m.run(2 * ownWriteFor)
	m.move(1)
	m.run(time.Minute)
	m.nodes[1].requireReads(map[string]string{key: "v"})
}

func TestShardingBeginsWhereMemoryEnds(t *testing.T) {
	m := withRoomFor(t, 400).cluster(0, upTo(16)[1:]...)
	want := map[string]string{}
	for k := range 1200 {
		key := fmt.Sprint("key-", k)
		want[key] = fmt.Sprintf("%0100d", k)
		m.nodes[k%16].set(key, want[key])
		if m.world.Run(200 * time.Millisecond); k == 300 {
			assert.Equal(t, 301, m.nodes[5].Stats().Lines, "there is room still")
		}
	}
	m.run(time.Minute)
	for _, n := range m.up() {
		assert.True(t, covers(n.env.held.sure, n.env.layout.owned), "what a node does not own gives way first")
	}
	m.nodes[3].requireReads(want)
	m.nodes[3].requireReads(map[string]string{m.keyFor(3, false): ""})
}

func TestStoresOfDifferentSizesMix(t *testing.T) {
	m := withRoomFor(t, 100).cluster(0, 1, 2, 3)
	m.nodes[2].SetMaxMemory(DefaultMemory)
	want := m.fill(2, 1000)
	m.run(time.Minute)
	assert.Equal(t, 1000, m.nodes[2].Stats().Lines)
	m.requireAllRead(want)
}

func TestANodeHoldsEverythingAgainOnceItHasTheRoom(t *testing.T) {
	m := withRoomFor(t, 400).cluster(0, 1, 2, 3)
	m.fill(0, 500)
	m.run(time.Minute)
	require.Less(t, m.nodes[2].Stats().Lines, 400)
	m.nodes[2].SetMaxMemory(DefaultMemory)
	m.run(2 * fillAfter)
	assert.Equal(t, 500, m.nodes[2].Stats().Lines)
	assert.False(t, m.nodes[2].env.held.short())
}

func TestASmallNewcomerFetchesLittleMoreThanItKeeps(t *testing.T) {
	m := cell(t, 16)
	m.kill(15)
	m.fill(0, 2000)
	m.memory = int64(700 * lineCost)
	n := m.boot(15)
	m.run(2 * time.Minute)
	assert.True(t, n.inSync())
	assert.InDelta(t, 550, n.Stats().Lines, 100)
	assert.Less(t, moved(n.Stats()), uint64(800))
}

func TestASwapOfRoomsCostsTheSameWhateverIsStored(t *testing.T) {
	cost := func(lines int) time.Duration {
		m := newMesh(t, 1).rooms()
		m.fill(0, lines)
		m.run(time.Minute)
		before := m.total(moved)
		m.move(3, upTo(18)[9:]...)
		m.move(12, 0, 1, 2, 4, 5, 6, 7, 8)
		m.link(0, 3, 12)
		air := m.airDuring(time.Minute)
		assert.Equal(t, before, m.total(moved))
		assert.Equal(t, m.nodes[9].cell.ID(), m.nodes[3].cell.Clusters()[0].Head)
		return air
	}
	assert.InEpsilon(t, cost(20), cost(2000), 0.2)
}

func TestANodeThatMovesKeepsItsShare(t *testing.T) {
	m := withRoomFor(t, 450).rooms()
	want := m.fill(0, 900)
	m.run(3 * time.Minute)
	n := m.nodes[3]
	require.True(t, n.env.held.short())
	owned, fetched := n.env.layout.owned, moved(n.Stats())
	m.move(3, upTo(18)[9:]...)
	m.run(2 * time.Minute)
	require.Equal(t, m.nodes[9].cell.ID(), n.cell.Clusters()[0].Head)
	assert.Equal(t, owned, n.env.layout.owned)
	assert.Equal(t, fetched, moved(n.Stats()))
	n.requireReads(want)
}

func TestAShareOutlastsASpellInASmallCluster(t *testing.T) {
	m := withRoomFor(t, 400).cluster(0, 1, 2, 3, 4)
	m.fill(0, 560)
	m.run(time.Minute)
	n := m.nodes[4]
	share := n.env.layout.owned
	m.memory = 0
	m.move(4, 5)
	other := m.boot(5)
	m.run(30 * time.Second)
	require.Equal(t, consistenthash.Everything(), n.env.layout.owned)
	for k := range 50 {
		other.set(fmt.Sprint("new-", k), noise(100))
		m.run(100 * time.Millisecond)
	}
	assert.True(t, covers(n.env.held.sure, share))
	assert.True(t, n.holds("new-49"))
}

func TestAClusterThatCannotHoldALineAsksTheNext(t *testing.T) {
	m := withRoomFor(t, 100).cluster(0, 1, 2)
	m.memory = 0
	m.cluster(3, 4, 5)
	m.link(1, 2, 5)
	m.run(20 * time.Second)
	want := m.fill(4, 500)
	m.run(10 * time.Second)
	require.False(t, m.nodes[1].holds("key-0"))
	want["never written"] = ""
	m.nodes[1].requireReads(want)
}

func TestOwnersThatAreNoNeighboursCompareInRounds(t *testing.T) {
	m := withRoomFor(t, 50).cluster(0)
	m.memory = 0
	for leaf := 1; leaf < 3; leaf++ { // they hear only the head, which is too small to be of use
		m.link(1, 0, leaf)
		m.boot(leaf)
	}
	m.run(20 * time.Second)
	m.fill(1, 300)
	m.nodes[1].slip("unnoticed", "v", Version{m.nodes[1].Clock(), 99})
	m.until(15*time.Minute, func() bool { return m.nodes[2].holds("unnoticed") })
	m.nodes[1].slip("below the head's floor", "v", Version{1, 99})
	m.until(15*time.Minute, func() bool { return m.nodes[2].holds("below the head's floor") })
}

func TestANodeThatMovesGetsTheLinesOfItsNewClustersScope(t *testing.T) {
	m := newMesh(t, 1).rooms()
	m.fill(0, 100)
	m.nodes[10].setWith("near", "v", PutOptions{Scope: Cluster})
	m.run(10 * time.Second)
	m.nodes[3].requireReads(map[string]string{"near": ""})
	fetched := moved(m.nodes[3].Stats())
	m.move(3, upTo(18)[9:]...)
	m.run(time.Minute)
	m.nodes[3].requireReads(map[string]string{"near": "v"})
	assert.Equal(t, fetched+1, moved(m.nodes[3].Stats()))
}
