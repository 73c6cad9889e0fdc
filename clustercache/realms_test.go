package clustercache

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/psmw"
)

var near = PutOptions{TTL: time.Hour, Scope: Cluster}

// requireKeptIn expects the members of a node's first cluster to read a key, and no other node to know it.
func (m *mesh) requireKeptIn(i int, key, value string) {
	m.t.Helper()
	members := m.nodes[i].cell.Clusters()[0].Members
	for _, n := range m.up() {
		keys, _ := n.keys(key)
		if slices.Contains(members, n.cell.ID()) {
			n.requireReads(map[string]string{key: value})
		} else {
			n.requireReads(map[string]string{key: ""})
			require.Empty(m.t, keys)
		}
	}
}

func TestLinesOfClusterScopeAreRepairedInTheirCluster(t *testing.T) {
	for _, lacking := range [][]int{{2}, {0, 2, 3, 4, 5, 6, 7, 8}} { // a client, and all but the writer
		m := twoClusters(t)
		for _, key := range []string{"changed", "deleted"} {
			m.nodes[1].setWith(key, "old", near)
		}
		m.run(time.Second)
		writer, before := m.nodes[1], map[int][]entry{}
		for _, i := range lacking {
			before[i] = []entry{*m.nodes[i].env.store.get(idOf("changed")), *m.nodes[i].env.store.get(idOf("deleted"))}
		}
		writer.setWith("new", noise(3000), near)
		writer.setWith("changed", "new", near)
		_, err := writer.Delete("deleted", Cluster)
		require.NoError(t, err)
		m.run(5 * time.Second)
		for _, i := range lacking { // as if they had missed the three
			s, now := m.nodes[i].env.store, m.nodes[i].loop.Now()
			s.remove(s.get(idOf("new")))
			s.put(&before[i][0], now)
			s.put(&before[i][1], now)
		}
		m.run(45 * time.Second)
		for key, value := range map[string]string{"new": noise(3000), "changed": "new", "deleted": ""} {
			m.requireKeptIn(1, key, value)
		}
	}
}

func TestSteadyWritesOfClusterScopeSetOffNoSurvey(t *testing.T) {
	m := cell(t, 6)
	for k := range 300 {
		m.nodes[k%6].setWith(fmt.Sprint("k", k), "v", PutOptions{TTL: 7 * time.Second, Scope: Cluster})
		m.run(200 * time.Millisecond)
	}
	m.run(time.Minute)
	assert.Empty(t, m.transcript(kindSurvey, kindSurvey))
}

func TestAGatewayDoesNotCarryLinesOfClusterScopeAcross(t *testing.T) {
	m := newMesh(t, 1).cluster(0, 1, 2, 3).cluster(4, 5, 6, 7)
	m.link(1, 3, 4, 5, 6, 7)
	m.link(1, 7, 0, 1, 2)
	m.run(30 * time.Second)
	require.True(t, len(m.nodes[3].cell.Clusters())+len(m.nodes[7].cell.Clusters()) > 2, "one is a gateway")
	m.nodes[1].setWith("left", "v", near)
	m.nodes[5].setWith("right", "v", near)
	m.run(10 * time.Second)
	for _, i := range []int{2, 6} {
		m.boot(i)
		m.run(700 * time.Millisecond)
		_, _ = m.nodes[i].read("left")
		_, _ = m.nodes[i].read("right")
	}
	m.run(time.Minute)
	m.requireKeptIn(1, "left", "v")
	m.requireKeptIn(5, "right", "v")
}

func TestANodeThatMovesDoesNotHandOnTheLinesOfItsOldCluster(t *testing.T) {
	for _, mover := range []int{0, 2} { // the head, and a client
		m := newMesh(t, 1).cluster(0, 1, 2, 3).cluster(4, 5, 6, 7)
		m.nodes[1].setWith("left", "v", near)
		m.nodes[5].setWith("right", "v", near)
		m.run(time.Second)
		if mover == 0 { // or the other cluster would join it
			m.move(mover)
			m.run(time.Minute)
		}
		m.move(mover, 4, 5, 6, 7, 8)
		m.run(90 * time.Second)
		m.link(1, 8, 4, 5, 6, 7)
		m.link(1, 9, 1, 2-mover, 3)
		m.boot(8)
		m.boot(9)
		m.run(time.Minute)
		for i := 4; i <= 8; i++ {
			m.nodes[i].requireReads(map[string]string{"left": "", "right": "v"})
		}
		m.nodes[9].requireReads(map[string]string{"left": "v"})
	}
}

func TestLinesOfClusterScopeOutliveARestartOfAll(t *testing.T) {
	m := cell(t, 3)
	m.nodes[1].setWith("k", "v", near)
	m.run(time.Second)
	m.restart(0)
	m.restart(1)
	m.boot(2)
	m.run(time.Minute)
	m.requireAllRead(map[string]string{"k": "v"})
}

func TestARenewedLineOfClusterScopeGoesWhereItsWriterDoes(t *testing.T) {
	m := newMesh(t, 1).cluster(0, 1, 2, 3).cluster(4, 5, 6, 7)
	m.nodes[2].setWith("here", "v", PutOptions{TTL: time.Minute, Scope: Cluster, Renew: true})
	m.run(time.Second)
	m.move(2, 4, 5, 6, 7)
	m.run(3 * time.Minute)
	m.requireKeptIn(2, "here", "v")
}

func TestAGatewayThatHasTheSameKeysFromTwoClustersDoesNotFetchThemWithoutEnd(t *testing.T) {
	m := newMesh(t, 1).cluster(0, 1, 2, 3).cluster(4, 5, 6, 7)
	m.link(1, 3, 4, 5, 6, 7)
	m.link(1, 7, 0, 1, 2)
	m.run(30 * time.Second)
	write := func(k int) {
		for _, i := range []int{1 + 4*(k%2), 5 - 4*(k%2)} { // each cluster is the later one in turn
			m.nodes[i].setWith(fmt.Sprint(k), noise(1000), near)
			m.run(50 * time.Millisecond)
		}
	}
	for k := range 100 {
		write(k)
	}
	before := m.airtime
	for k := range 60 {
		write(100 + k)
		m.run(10 * time.Second)
	}
	assert.Less(t, m.airtime-before, 3*time.Second)
}

func TestLinesOfClusterScopeOutliveARestartOfAllAndANewID(t *testing.T) {
	m := cell(t, 2)
	m.nodes[1].setWith("k", "v", near)
	m.run(time.Second)
	records, savedAt := m.nodes[1].RecordsOf("k"), m.nodes[1].Clock()
	records[0].Renamed, m.ids = true, map[int]psmw.ID{1: 99}
	m.boot(1).Restore(records, savedAt, 0)
	m.boot(0)
	m.run(time.Minute)
	m.requireAllRead(map[string]string{"k": "v"})
}
