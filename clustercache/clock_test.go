package clustercache

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/radio"
)

var unsetDate = time.Unix(0, 0)

func TestWrongAndSteppingDatesChangeNeitherOrderNorLifetimes(t *testing.T) {
	m := newMesh(t, 1)
	for i, date := range []time.Time{unsetDate, today, today, today.Add(19 * 24 * time.Hour)} {
		m.link(1, i, i+1)
		m.bootAt(i, date)
		if m.run(10 * time.Second); i == 0 {
			m.nodes[0].setWith("early", "v", PutOptions{TTL: 5 * time.Minute})
		}
	}
	for step, writer := range []int{3, 0, 2, 1, 2, 3, 0} {
		m.nodes[2].loop.StepWall(time.Duration(step%3-1) * 1000 * time.Hour)
		m.nodes[writer].set("k", fmt.Sprint(step))
		m.run(10 * time.Second)
		m.requireAllRead(map[string]string{"k": fmt.Sprint(step)})
	}
	for _, n := range m.up() {
		l, err := n.read("early")
		require.NoError(t, err)
		assert.InDelta(t, 200, l.TTL.Seconds(), 0.5)
	}
}

func TestNewWritesCountAfterAllNodesRestartAtOnce(t *testing.T) {
	m := formed(t, "line:5", 0)
	m.nodes[0].set("k", "old")
	m.run(time.Second)
	for i := range 4 { // the last keeps what it has seen of the others
		m.bootAt(i, unsetDate)
	}
	m.run(15 * time.Second)
	m.nodes[0].set("k", "new")
	m.run(time.Second)
	m.requireAllRead(map[string]string{"k": "new"})
}

func TestARebootedNodesFirstWriteBeatsItsOlderOneButNotALaterOne(t *testing.T) {
	m := cell(t, 3)
	m.nodes[2].set("mine", "old")
	m.nodes[2].set("brief", "old")
	m.run(time.Second)
	m.link(0, 2, 0, 1)
	n := m.bootAt(2, unsetDate)
	n.set("mine", "new")
	n.set("ours", "first")
	n.setWith("brief", "new", PutOptions{TTL: time.Second})
	m.run(30 * time.Second)
	m.nodes[0].set("ours", "second")
	m.run(30 * time.Second)
	m.link(1, 2, 0, 1)
	m.run(15 * time.Second)
	m.requireAllRead(map[string]string{"mine": "new", "ours": "second", "brief": ""})
}

func TestRestoredLinesAreAgedByTheDowntimeThatTheMeshKnows(t *testing.T) {
	m := cell(t, 2)
	m.link(0, 0, 1)
	m.run(time.Minute)
	m.nodes[1].setWith("short", "v", PutOptions{TTL: 5 * time.Minute})
	m.nodes[1].setWith("long", "v", PutOptions{TTL: time.Hour})
	var records []Record
	for r := range 256 {
		some, _ := m.nodes[1].Records(uint8(r), 0)
		records = append(records, some...)
	}
	savedAt := m.nodes[1].Clock()
	m.kill(1)
	m.run(10 * time.Minute)

	m.link(1, 0, 1)
	m.bootAt(1, unsetDate).Restore(records, savedAt, 0)
	m.run(10 * time.Second)
	m.requireAllRead(map[string]string{"short": "", "long": "v"})
	l, _ := m.nodes[0].read("long")
	assert.InDelta(t, 50*60-10, l.TTL.Seconds(), 1)
}

func TestTheMeshGoesOnWhenOneClockIsAtTheLimitOfLogicalTime(t *testing.T) {
	for name, saved := range map[string]int64{"at": latestTime, "far beyond": endOfTime - 1, "the greatest": math.MaxInt64} {
		t.Run(name, func(t *testing.T) {
			m := formed(t, "line:4", 0)
			m.boot(0).Restore(nil, saved, time.Hour)
			m.run(time.Minute)
			m.bootAt(3, unsetDate).set("newcomer", "v")
			m.run(20 * time.Second)
			for _, writer := range []int{0, 3, 1} {
				m.nodes[writer].set("k", fmt.Sprint(writer))
				m.run(time.Second)
				m.requireAllRead(map[string]string{"k": fmt.Sprint(writer), "newcomer": "v"})
			}
		})
	}
}

func TestAnAbsurdTimeIsNotFollowed(t *testing.T) {
	m := cell(t, 3)
	m.nodes[2].env.clock.offset = endOfTime - time.Second.Microseconds()
	m.nodes[2].set("k", "absurd")
	m.run(time.Minute)
	m.nodes[0].set("k", "v")
	m.run(time.Second)
	m.nodes[1].requireReads(map[string]string{"k": "v"})
	assert.Less(t, m.nodes[1].Clock(), int64(latestStart))
}

// queued is a radio whose frames have all waited in a socket.
type queued struct {
	radio.Radio
	wait time.Duration
}

func (q queued) Waited() time.Duration { return q.wait }

func TestTimeInTheSocketsQueueShortensALifetimeAndSetsNoClockBack(t *testing.T) {
	m := newMesh(t, 1).cluster(0)
	m.link(1, 0, 1)
	loop := m.world.NewLoop(unsetDate)
	cell := psmw.New(loop, queued{m.medium.Attach(1, loop), 800 * time.Millisecond}, psmw.Config{Params: psmw.Default()})
	slow := New(loop, cell, Config{Params: Default()})
	m.run(10 * time.Second)
	ahead := time.Duration(slow.Clock()-m.nodes[0].Clock()) * time.Microsecond
	assert.InDelta(t, 0.8, ahead.Seconds(), 0.05, "the frames have not really waited")
	m.nodes[0].setWith("k", "v", PutOptions{TTL: 5 * time.Second})
	m.run(time.Second)
	r, _ := slow.Peek("k")
	assert.InDelta(t, 3.2, r.TTL.Seconds(), 0.05)
}

func TestALineThatComesBeforeAnyNoteDoesNotBeatALaterWriteOfASlowClock(t *testing.T) {
	m := cell(t, 2)
	m.link(0, 1, 0)
	slow := m.bootAt(1, today.Add(m.world.Now()-20*time.Second))
	m.nodes[0].set("k", "earlier")
	m.run(5 * time.Second)
	slow.set("k", "later")
	m.run(time.Minute)
	r, _ := m.nodes[0].Peek("k")
	slow.intake.take(wireLine{Line: r.Line, size: len(r.Value)}, fromAnswer, route{}) // overheard as the link comes up
	m.link(1, 1, 0)
	m.run(30 * time.Second)
	m.requireAllRead(map[string]string{"k": "later"})
}

func TestAWriteThatRepairHasTakenStillMovesWithItsWritersClock(t *testing.T) {
	m := newMesh(t, 1)
	writer, other := m.bootAt(0, unsetDate), m.boot(1)
	writer.set("k", "v")
	early, _ := writer.Peek("k")
	other.slip("k", "v", early.Version)
	m.link(1, 0, 1)
	m.run(10 * time.Second)
	moved, _ := other.Peek("k")
	assert.InDelta(t, today.UnixMicro(), moved.Version.Time, float64(time.Second.Microseconds()))
}
