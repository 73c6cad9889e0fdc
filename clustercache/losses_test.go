package clustercache

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/consistenthash"
)

// eitherHolding runs a test on a cluster of nine in which all hold everything, and on one
// in which each holds only what it owns. Neither the head nor the writer owns the key.
func eitherHolding(t *testing.T, test func(t *testing.T, m *mesh, writer *node, key string, owners []int)) {
	for _, name := range []string{"ample", "sharded"} {
		t.Run(name, func(t *testing.T) {
			m := cell(t, 9)
			if m.fill(0, 300); name == "sharded" {
				m.sharded()
			}
			key := m.keyFor(0, false)
			var owners []int
			for _, id := range m.nodes[0].env.layout.home().owners(consistenthash.Residue(key)) {
				owners = append(owners, int(id)-1)
			}
			writer := 1 + slices.IndexFunc(upTo(9)[1:], func(i int) bool { return !slices.Contains(owners, i) })
			test(t, m, m.nodes[writer], key, owners)
		})
	}
}

// apart cuts some nodes off from the others for a while.
func (m *mesh) apart(some []int, during func()) {
	others := slices.DeleteFunc(upTo(len(m.nodes)), func(i int) bool { return slices.Contains(some, i) })
	for _, i := range some {
		m.link(0, i, others...)
	}
	during()
	for _, i := range some {
		m.link(1, i, others...)
	}
}

func TestAWriteThatNoOwnerHeardStillEndsTheVersionBefore(t *testing.T) {
	for want, ttl := range map[string]time.Duration{"": 200 * time.Millisecond, "new": time.Hour} {
		t.Run(fmt.Sprint("for ", ttl), func(t *testing.T) {
			eitherHolding(t, func(_ *testing.T, m *mesh, writer *node, key string, owners []int) {
				m.apart(owners, func() {
					m.nodes[owners[0]].slip(key, "old", Version{writer.Clock(), 99})
					m.run(time.Millisecond)
					writer.setWith(key, "new", PutOptions{TTL: ttl})
					m.run(12 * time.Second)
				})
				m.run(2 * time.Minute)
				m.requireAllRead(map[string]string{key: want})
			})
		})
	}
}

func TestAWriteOutlivesAllItsOwnersWhileItsWriterRuns(t *testing.T) {
	eitherHolding(t, func(_ *testing.T, m *mesh, writer *node, key string, owners []int) {
		writer.set(key, "v")
		m.run(time.Minute)
		for _, i := range append(owners, 0) {
			m.boot(i)
		}
		m.run(2 * time.Minute)
		m.requireAllRead(map[string]string{key: "v"})
	})
}

func TestAWriterReadsItsWriteThoughNoOwnerHasRoomForIt(t *testing.T) {
	eitherHolding(t, func(_ *testing.T, m *mesh, writer *node, key string, owners []int) {
		writer.set(key, "old")
		m.run(time.Second)
		for _, i := range owners {
			m.nodes[i].SetMaxMemory(MinMemory)
		}
		writer.set(key, noise(10_000))
		m.run(2 * time.Minute)
		writer.requireReads(map[string]string{key: noise(10_000)})
	})
}

func TestAWriterReadsItsWriteAfterTheOwnersHaveEvictedIt(t *testing.T) {
	m := withRoomFor(t, 60).cluster(0, 1, 2, 3)
	writer := m.nodes[0]
	writer.SetMaxMemory(DefaultMemory)
	key := m.keyFor(0, false)
	writer.set(key, "mine")
	m.spread("key-", 600, lasting)
	require.False(t, m.nodes[1].holds(key) || m.nodes[2].holds(key) || m.nodes[3].holds(key))
	writer.requireReads(map[string]string{key: "mine"})
}

func TestAStoreThatRegainsRoomFetchesWhatItEvictedThoughNothingElseChanges(t *testing.T) {
	m := cell(t, 4)
	for _, i := range []int{1, 2} {
		m.nodes[i].SetMaxMemory(MinMemory)
	}
	want := m.spread("key-", 200, lasting)
	m.run(10 * time.Minute)
	for _, i := range []int{1, 2} {
		require.Positive(t, m.nodes[i].Stats().Evictions)
		m.nodes[i].SetMaxMemory(DefaultMemory)
	}
	m.run(time.Minute)
	for _, n := range m.up() {
		assert.Equal(t, len(want), n.Stats().Lines)
	}
}

func TestAVersionDoesNotReturnToAStoreThatHasNoRoomForItsSuccessor(t *testing.T) {
	m := cell(t, 3)
	small := m.nodes[1]
	small.SetMaxMemory(MinMemory)
	m.link(0, 0, 2)
	m.nodes[0].set("k", "old")
	m.run(time.Minute)
	old, _ := small.Peek("k")
	m.nodes[0].set("k", noise(10_000))
	m.run(5 * time.Second)
	require.False(t, small.holds("k"))
	m.kill(0)
	m.nodes[2].env.store.remove(m.nodes[2].env.store.get(idOf("k")))
	m.nodes[2].slip("k", "old", old.Version)
	returns := 0
	small.OnStore(func(Record) { returns++ })
	m.run(20 * time.Minute)
	assert.Zero(t, returns)
}

func TestAmongEvictingStoresAMissedWriteArrivesSoonAfterTheHealing(t *testing.T) {
	for seed := range uint64(3) {
		m := newMesh(t, seed)
		m.memory = int64(300 * lineCost)
		m.cluster(0, 1, 2, 3).cluster(4, 5, 6, 7)
		m.link(1, 3, 5)
		m.run(time.Minute)
		m.spread("key-", 800, lasting)
		want, pinned := map[string]string{}, PutOptions{TTL: 12 * time.Hour, Pinned: true}
		for k := range 8 {
			want[fmt.Sprint("k", k)] = "new"
			m.nodes[0].setWith(fmt.Sprint("k", k), "old", pinned)
		}
		m.run(5 * time.Second)
		m.link(0, 3, 5)
		for k := range 8 {
			m.nodes[0].setWith(fmt.Sprint("k", k), "new", pinned)
		}
		m.spread("more-", 1500, lasting)
		m.link(1, 3, 5)
		m.run(time.Minute)
		m.requireAllRead(want)
	}
}

func TestAnExpiredLineIsNotSentAgainToAnOwnerThatHasIt(t *testing.T) {
	m := cell(t, 3)
	m.nodes[1].setWith("k", "v", PutOptions{TTL: time.Second})
	m.run(10 * time.Second)
	m.sent = nil
	var result error
	m.nodes[1].Confirm("k", func(err error) { result = err })
	m.run(10 * time.Second)
	require.ErrorIs(t, result, ErrOverloaded)
	assert.Equal(t, "1:offer", m.transcript(kindLines, kindOffer))
}

func TestAnEvictedWriteIsNotConfirmedByAnOlderVersionInItsPlace(t *testing.T) {
	m := cell(t, 2)
	writer := m.nodes[0]
	writer.set("k", "old")
	m.run(time.Second)
	old, _ := writer.Peek("k")
	var result error
	m.apart([]int{0}, func() {
		writer.set("k", "new")
		writer.Confirm("k", func(err error) { result = err })
		writer.env.store.remove(writer.env.store.get(idOf("k")))
		writer.slip("k", "old", old.Version)
		m.run(10 * time.Second)
	})
	m.run(10 * time.Second)
	require.ErrorIs(t, result, ErrOverloaded)
}
