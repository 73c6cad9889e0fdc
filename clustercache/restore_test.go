package clustercache

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// resume is restart within one boot of the machine.
func (m *mesh) resume(i int) {
	n := m.nodes[i]
	records, savedAt := n.saved(), n.Clock()
	m.bootAt(i, n.loop.Wall()).Resume(records, savedAt, 0)
}

func withAndWithoutRestart(t *testing.T, f func(t *testing.T, restarts bool)) {
	for _, restarts := range []bool{false, true} {
		t.Run(fmt.Sprint("restarts ", restarts), func(t *testing.T) { f(t, restarts) })
	}
}

func TestAFastClockEndsNoLineThatWasRestoredAfterAKnownDowntime(t *testing.T) {
	withAndWithoutRestart(t, func(t *testing.T, restarts bool) {
		m := cell(t, 2)
		m.nodes[0].setWith("k", "v", PutOptions{TTL: time.Hour})
		m.run(time.Minute)
		if restarts {
			m.resume(0)
			m.resume(1)
		}
		m.link(1, 2, 0, 1)
		m.bootAt(2, today.Add(2*time.Hour)) // local time taken for UTC
		m.run(time.Minute)
		m.requireAllRead(map[string]string{"k": "v"})
	})
}

func TestAnOfflineWriteOfASlowClockOutlastsARestartOfItsDaemon(t *testing.T) {
	for name, date := range map[string]time.Time{"unset": unsetDate, "5 minutes slow": today.Add(-5 * time.Minute)} {
		t.Run(name, func(t *testing.T) {
			withAndWithoutRestart(t, func(t *testing.T, restarts bool) {
				m := cell(t, 2)
				m.nodes[0].set("put", "old")
				m.nodes[0].set("deleted", "old")
				m.run(time.Minute)
				n := m.bootAt(2, date)
				n.set("put", "new")
				n.del("deleted")
				if m.run(time.Minute); restarts {
					m.resume(2)
				}
				m.link(1, 2, 0, 1)
				m.run(time.Minute)
				m.requireAllRead(map[string]string{"put": "new", "deleted": ""})
			})
		})
	}
}

func TestRestoredUnsentWritesReachAMeshThatHasRoomForThem(t *testing.T) {
	for _, count := range []int{60, 300} {
		t.Run(fmt.Sprint(count), func(t *testing.T) {
			withAndWithoutRestart(t, func(t *testing.T, restarts bool) {
				m := cell(t, 4)
				m.fill(0, 3000)
				m.memory = 256 << 10
				m.link(1, 4, 0, 1, 2, 3)
				m.boot(4)
				m.run(time.Minute)
				m.move(4)
				m.run(time.Minute)
				var acknowledged []string
				put := func(from, to int) {
					for k := from; k < to; k++ {
						if _, err := m.nodes[4].Put(fmt.Sprint("mine-", k), make([]byte, 100), PutOptions{TTL: time.Hour}); err == nil {
							acknowledged = append(acknowledged, fmt.Sprint("mine-", k))
						}
					}
				}
				if put(0, count); restarts {
					m.restart(4)
				}
				if m.run(time.Minute); count > 100 {
					put(count, 1000)
				}
				m.move(4, 0, 1, 2, 3)
				m.run(5 * time.Minute)
				lost := 0
				for _, key := range acknowledged {
					if !m.nodes[0].holds(key) {
						lost++
					}
				}
				assert.Zero(t, lost, "of %d", len(acknowledged))
			})
		})
	}
}
