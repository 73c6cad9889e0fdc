package clustercache

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/consistenthash"
)

// spread writes numbered keys through all nodes in turn, slowly enough for small stores.
func (m *mesh) spread(prefix string, count int, o PutOptions) map[string]string {
	want, nodes := map[string]string{}, m.up()
	for k := range count {
		key := fmt.Sprint(prefix, k)
		want[key] = fmt.Sprintf("%0100d", k)
		nodes[k%len(nodes)].setWith(key, want[key], o)
		m.world.Run(100 * time.Millisecond)
	}
	m.run(5 * time.Second)
	return want
}

var lasting = PutOptions{TTL: 12 * time.Hour}

func TestPinnedLinesOutlastTheirOwnersInAClusterThatEvicts(t *testing.T) {
	m := withRoomFor(t, 100).cluster(0, 1, 2, 3)
	pinned := m.spread("pin-", 16, PutOptions{TTL: 12 * time.Hour, Pinned: true})
	m.spread("key-", 600, lasting)
	m.run(time.Minute)
	m.spread("more-", 300, lasting)
	plan := m.nodes[0].plan()
	others := plan.Owners[1-m.nodes[0].env.layout.home().bucket]
	for _, id := range others {
		m.kill(int(id) - 1)
		m.run(3 * time.Minute)
	}
	m.spread("last-", 300, lasting)
	m.requireAllRead(pinned)
}

func TestWhatIsHeldAgainIncludesTheLinesOfClusterScope(t *testing.T) {
	m := cell(t, 9)
	m.fill(0, 2000)
	n := m.sharded().nodes[4]
	want := map[string]string{}
	for k := range 60 {
		want[fmt.Sprint("near-", k)] = "v"
		m.nodes[0].setWith(fmt.Sprint("near-", k), "v", PutOptions{Scope: Cluster})
	}
	m.run(5 * time.Second)
	n.SetMaxMemory(DefaultMemory)
	m.run(time.Minute)
	n.requireReads(want)
}

func TestOwnersThatRegainTheRoomGoOnAnswering(t *testing.T) {
	m := withRoomFor(t, 200).cluster(0, 1, 2, 3, 4)
	m.nodes[4].SetMaxMemory(DefaultMemory)
	m.fill(4, 1500)
	m.kill(4)
	m.run(2 * time.Minute)
	for _, n := range m.up() {
		n.SetMaxMemory(int64(250 * lineCost))
	}
	m.run(3 * time.Second)
	for k := range 20 {
		m.nodes[1].requireReads(map[string]string{fmt.Sprint("never-", k): ""})
	}
}

func TestASmallNodeListsWhatALargeNeighbourHolds(t *testing.T) {
	m := withRoomFor(t, 100).cluster(0, 1, 2, 3)
	m.nodes[2].SetMaxMemory(DefaultMemory)
	m.fill(2, 500)
	m.run(time.Minute)
	for _, n := range m.up() {
		keys, err := n.keys("key-")
		require.NoError(t, err)
		assert.Equal(t, 500, len(keys))
	}
}

func TestAFormerOwnerDoesNotVouchForWhatItHasEvicted(t *testing.T) {
	m := cell(t, 3)
	m.fill(0, 3000)
	m.link(1, 3, 0, 1, 2)
	m.boot(3)
	m.run(15 * time.Second)
	n := m.nodes[1]
	require.False(t, n.env.layout.handingOver(n.loop.Now()).Empty())
	n.SetMaxMemory(int64(2000 * lineCost))
	m.world.Run(100 * time.Millisecond)
	keys, err := n.keys("key-")
	require.NoError(t, err)
	assert.Equal(t, 3000, len(keys))
}

func TestANeighbourThatHasGivenAResidueUpDoesNotFillIt(t *testing.T) {
	m := cell(t, 9)
	want := m.fill(0, 2000)
	n := m.nodes[4]
	n.SetMaxMemory(int64(1900 * lineCost))
	m.run(time.Minute)
	lacking := consistenthash.Everything().Minus(n.env.held.whole)
	m.sharded()
	for _, p := range n.env.peers.byID {
		p.sure = consistenthash.Everything() // as their beacons said a moment ago
	}
	n.SetMaxMemory(DefaultMemory)
	m.until(time.Minute, func() bool { return covers(n.env.held.sure, lacking) })
	for key := range want {
		if lacking.Has(consistenthash.Residue(key)) {
			require.True(t, n.holds(key), key)
		}
	}
}

func TestAnEmptyNodeThatKnowsOfNoLineIsNoWitness(t *testing.T) {
	m := cell(t, 3)
	want := m.fill(0, 200)
	lone := m.boot(4)
	m.run(10 * time.Second)
	m.link(1, 3, 0, 1, 2)
	n := m.boot(3)
	m.until(10*time.Second, func() bool { return n.env.populated })
	n.heardNote(lone.cell.ID(), lone.note(nil))
	n.requireReads(want)
}

func TestADifferenceThatNoPullMendsIsLeftAlone(t *testing.T) {
	m := twoClusters(t)
	m.nodes[1].set("k", "everywhere")
	m.run(5 * time.Second)
	m.nodes[1].setWith("k", "here", PutOptions{TTL: 12 * time.Hour, Scope: Cluster})
	m.run(15 * time.Minute)
	pulls := func(s Stats) uint64 { return s.RepairRounds }
	before := m.total(pulls)
	m.run(10 * time.Minute)
	assert.Less(t, m.total(pulls)-before, uint64(20))

	m.nodes[1].slip("unnoticed", "v", Version{m.nodes[1].Clock(), 2})
	m.until(time.Minute, func() bool { return m.nodes[12].holds("unnoticed") })
}

func TestOneLargeTagDoesNotKeepANewcomerFromHoldingTheRest(t *testing.T) {
	m := withRoomFor(t, 1000).cluster(0, upTo(16)[1:]...)
	tag := "{" + m.keyFor(15, true) + "}"
	m.kill(15)
	m.spread(tag, 780, lasting)
	m.spread("key-", 50, lasting)
	n := m.boot(15)
	m.run(5 * time.Minute)
	require.True(t, n.Owns(1, tag))
	assert.Equal(t, 830, n.Stats().Lines)
}

func TestAFullNodeThatJoinsAClusterHandsOverWhatOnlyItHas(t *testing.T) {
	m := cell(t, 8)
	m.fill(0, 1)
	m.memory = int64(100 * lineCost)
	m.cluster(8, 9)
	n := m.nodes[9]
	var keys []string
	for k := range 400 {
		keys = append(keys, fmt.Sprint("apart-", k))
		n.set(keys[k], noise(100))
		m.run(50 * time.Millisecond)
	}
	m.run(time.Minute)
	keys = slices.DeleteFunc(keys, func(key string) bool { return !n.holds(key) })[1:] // it will make room for the cluster's line
	m.kill(8)
	m.move(9)
	m.until(time.Minute, func() bool { return n.env.layout.home() == nil })
	n.reconciler.step()
	n.env.held.floor, n.puller.savingSince = n.Clock(), n.loop.Now() // a routine round would pass over all of them
	m.move(9, upTo(8)...)
	m.run(2 * time.Minute)
	assert.Empty(t, slices.DeleteFunc(keys, m.nodes[0].holds))
}

func TestReadsKeepALineInAClusterThatEvicts(t *testing.T) {
	m := withRoomFor(t, 200).cluster(0, upTo(9)[1:]...)
	hot := m.spread("hot-", 20, lasting)
	for round := range 20 {
		m.spread(fmt.Sprint("cold-", round, "-"), 150, lasting)
		m.nodes[5].requireReads(hot)
	}
	began := m.world.Now()
	m.nodes[5].requireReads(map[string]string{"cold-0-0": "", "cold-0-1": "", "never written": ""})
	assert.Less(t, m.world.Now()-began, 300*time.Millisecond)
}

func TestInTheClassicProfileWhatIsNoLongerOwnedGivesWayFirst(t *testing.T) {
	m := withRoomFor(t, 200)
	m.classic = true
	m.cluster(0, 1, 2)
	m.spread("key-", 180, lasting)
	m.link(1, 3, 0, 1, 2)
	m.boot(3)
	m.run(2 * time.Minute)
	m.spread("more-", 100, lasting)
	for _, n := range m.up() {
		assert.True(t, n.env.held.partial().Empty())
	}
}

func TestALargeStoreShrinksInShortSteps(t *testing.T) {
	m := newMesh(t, 1)
	n := m.boot(0)
	for k := range 20 * stepLines {
		n.set(fmt.Sprint("{tag}", k), "v")
	}
	s := n.env.store
	n.SetMaxMemory(s.bytes / 2)
	assert.False(t, s.misfiled.done(), "one callback has walked the whole store")
	m.world.Run(time.Second)
	require.NoError(t, n.CheckBounds())
}

func TestTheGapThatALargeLineLeavesIsNoRoomToFetchItAgain(t *testing.T) {
	m := newMesh(t, 1)
	m.memory = 32 << 10
	m.cluster(0, 1)
	m.nodes[0].SetMaxMemory(DefaultMemory)
	for k := range 40 {
		m.nodes[0].setWith(fmt.Sprint("large-", k), strings.Repeat("v", 8000), lasting)
		m.run(time.Second)
	}
	m.run(15 * time.Second)
	small := m.nodes[1]
	require.Less(t, small.Stats().Bytes, small.env.store.mark(roomToGrow))
	before := small.Stats().Evictions
	m.run(5 * time.Minute)
	assert.Equal(t, before, small.Stats().Evictions)
}

func TestAListingHasWhatOnlyItsOwnNodeHolds(t *testing.T) {
	m := cell(t, 9)
	m.fill(0, 2000)
	n := m.sharded().nodes[4]
	m.lose = func(_ int, s sent) bool { _, is := s.message.(*write); return is }
	n.set("key-0", "written again")
	for k := range 20 {
		n.set(fmt.Sprint("key-new-", k), "v")
	}
	keys, err := n.keys("key-")
	require.NoError(t, err)
	assert.Equal(t, 2020, len(keys))
}
