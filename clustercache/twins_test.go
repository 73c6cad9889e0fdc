package clustercache

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/cellcache/cellcache/psmw"
)

func (m *mesh) distinctIDs() int {
	ids := map[psmw.ID]bool{}
	for _, n := range m.up() {
		ids[n.cell.ID()] = true
	}
	return len(ids)
}

func TestNodesWithOneIDTakeNewOnesAndLoseNoWrite(t *testing.T) {
	for _, twins := range [][]int{{0, 1}, {0, 2}, {1, 4}, {1, 5}, {0, 7}, upTo(8)} {
		for seed := range uint64(4) {
			m, want := newMesh(t, seed), map[string]string{}
			m.ids = map[int]psmw.ID{}
			for _, i := range twins {
				m.ids[i] = 99
			}
			m.form("line:8", 0.1)
			for _, i := range twins {
				want[fmt.Sprint("from ", i)] = "v"
				m.nodes[i].set(fmt.Sprint("from ", i), "v")
			}
			m.run(time.Minute)
			assert.Equal(t, 8, m.distinctIDs(), "twins %v, seed %d", twins, seed)
			m.requireAllRead(want)
		}
	}
}

func TestATwinIsFoundByItsLinesAlone(t *testing.T) {
	m := newMesh(t, 1)
	m.ids = map[int]psmw.ID{0: 99, 2: 99}
	m.cluster(1, 0).boot(2)
	m.run(time.Minute)
	m.nodes[0].set("k", "v")
	m.run(time.Minute)
	m.move(1, 2)
	m.run(time.Minute)
	assert.Equal(t, 3, m.distinctIDs())
}

func TestANodeThatIsInDoubtAboutALineHasItsTwinTakeANewID(t *testing.T) {
	m := newMesh(t, 1)
	m.ids = map[int]psmw.ID{0: 99, 4: 99}
	m.cluster(1, 0, 2).link(1, 2, 3)
	m.link(1, 0, 5)
	m.boot(3)
	m.boot(5)
	m.bootAt(4, unsetDate).Restore(nil, m.nodes[0].Clock(), 0)
	m.run(time.Minute)
	m.nodes[0].set("k", "v")
	m.run(time.Minute)
	m.link(1, 3, 4)
	m.run(time.Minute)
	assert.EqualValues(t, 99, m.nodes[4].cell.ID())
	assert.Equal(t, 6, m.distinctIDs())
}

func TestARestartedNodeKeepsItsIDThoughItsLinesComeBack(t *testing.T) {
	for _, date := range []time.Time{unsetDate, today, today.Add(time.Hour)} {
		m := cell(t, 3)
		m.nodes[1].set("k", "v")
		m.run(10 * time.Millisecond)
		m.bootAt(1, date)
		m.run(time.Minute)
		assert.EqualValues(t, 2, m.nodes[1].cell.ID())
	}
}

func TestAWriteThatWasSentButNotSavedIsNoSignOfATwin(t *testing.T) {
	m := cell(t, 2)
	savedAt := m.nodes[1].Clock()
	m.run(5 * time.Second)
	m.nodes[1].set("k", "v")
	m.run(time.Second)
	records, otherSavedAt := m.nodes[0].RecordsOf("k"), m.nodes[0].Clock()
	m.kill(0)
	m.bootAt(1, unsetDate).Restore(nil, savedAt, 0)
	m.run(time.Minute)
	m.bootAt(0, unsetDate).Restore(records, otherSavedAt, 0)
	m.run(time.Minute)
	assert.True(t, m.nodes[1].holds("k"))
	assert.EqualValues(t, 2, m.nodes[1].cell.ID())
}
