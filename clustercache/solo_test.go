package clustercache

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (n *node) readSolo(key string) (value string, err error) {
	done := false
	n.Solo().Get(key, func(v []byte, _ time.Duration, e error) { value, err, done = string(v), e, true })
	n.m.until(time.Minute, func() bool { return done })
	return value, err
}

// keepers lists the nodes that hold a solo line, and not as a spare copy.
func (m *mesh) keepers(key string) (nodes []int) {
	for _, n := range m.up() {
		if n.holds(soloPrefix+key) && !n.Solo().Standing(key).Spare {
			nodes = append(nodes, int(n.cell.ID())-1)
		}
	}
	return nodes
}

func TestAClusterHoldsASoloLineOnceAndAllItsMembersReadIt(t *testing.T) {
	m := cell(t, 9)
	shares := map[int]int{}
	for i := range 90 {
		key, value := fmt.Sprint(i), noise(1+i%3*2000)
		require.NoError(t, m.nodes[1].Solo().Put(key, []byte(value), time.Hour, false))
		m.run(time.Second)
		keepers := m.keepers(key)
		require.Len(t, keepers, 1)
		shares[keepers[0]]++
		if keepers[0] != 1 {
			m.nodes[1].Solo().Evict(key)
		}
		got, err := m.nodes[i%9].readSolo(key)
		require.NoError(t, err)
		require.Equal(t, value, got)
	}
	assert.Len(t, shares, 9)
	keys, err := m.nodes[2].keys("")
	require.NoError(t, err)
	assert.Empty(t, keys)
	assert.Zero(t, m.total(func(s Stats) uint64 { return uint64(s.Lines) + s.RepairedLines + s.SyncedLines }))
}

func TestASoloLineStaysInItsCluster(t *testing.T) {
	m := ring(t, false)
	require.NoError(t, m.nodes[1].Solo().Put("k", []byte("v"), time.Hour, false))
	m.run(time.Minute)
	for _, far := range []int{4, 7} {
		began := m.world.Now()
		_, err := m.nodes[far].readSolo("k")
		assert.ErrorIs(t, err, ErrNotFound)
		assert.Less(t, m.world.Now()-began, 100*time.Millisecond)
	}
}

func TestASpareCopyAnswersWhenTheKeeperHasGone(t *testing.T) {
	m := cell(t, 6)
	for i := range 30 {
		require.NoError(t, m.nodes[1].Solo().Put(fmt.Sprint(i), []byte("v"), time.Hour, false))
	}
	m.run(time.Second)
	m.kill(3)
	for i := range 30 {
		_, err := m.nodes[0].readSolo(fmt.Sprint(i))
		assert.NoError(t, err)
		_, err = m.nodes[2].readSolo(fmt.Sprint("never ", i))
		assert.ErrorIs(t, err, ErrNotFound, "the head speaks for a silent keeper")
	}
}

func TestSoloLinesDoNotCrowdOutThoseOfOtherServices(t *testing.T) {
	m := newMesh(t, 1)
	m.memory = 64 << 10
	m.cluster(0, 1)
	for i := range 1000 {
		require.NoError(t, m.nodes[0].Solo().Put(fmt.Sprint(i), []byte("v"), time.Hour, false))
		m.run(time.Millisecond)
	}
	assert.Equal(t, [protections]int64{unprotected: m.nodes[0].Stats().Bytes}, m.nodes[0].env.store.protected)
	_, err := m.nodes[0].Reserved().Put("~k", []byte("v"), PutOptions{})
	assert.ErrorIs(t, err, ErrBadKey)
}
