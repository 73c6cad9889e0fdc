package clustercache

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// churn puts and deletes numbered keys, fifty a second.
func (n *node) churn(count int, ttl time.Duration) {
	for k := range count {
		n.setWith(fmt.Sprint("churn-", k), "v", PutOptions{TTL: ttl})
		n.m.world.Run(10 * time.Millisecond)
		n.del(fmt.Sprint("churn-", k))
		n.m.world.Run(10 * time.Millisecond)
	}
}

// restart boots node i again from what it would have saved.
func (m *mesh) restart(i int) {
	records, savedAt := m.nodes[i].saved(), m.nodes[i].Clock()
	m.boot(i).Restore(records, savedAt, 0)
}

// saved returns what a state file would hold.
func (n *node) saved() (records []Record) {
	for r := range 256 {
		some, _ := n.Records(uint8(r), 0)
		records = append(records, some...)
	}
	return records
}

func smallCell(t *testing.T) *mesh {
	m := newMesh(t, 1)
	m.memory = 256 << 10
	return m.cluster(0, 1, 2, 3)
}

func TestAMarkerLastsAsLongAsWhatItEnds(t *testing.T) {
	m := cell(t, 2)
	m.nodes[0].setWith("brief", "v", PutOptions{TTL: 2 * time.Second})
	m.nodes[0].setWith("long", "v", PutOptions{TTL: time.Hour})
	m.run(time.Second)
	want := map[string]time.Duration{"brief": 0, "long": time.Hour - time.Minute, "never seen": MaxTTL - time.Minute}
	for _, key := range []string{"brief", "long", "never seen"} {
		m.nodes[1].del(key)
	}
	m.run(time.Minute)
	for key, keep := range want {
		r, _ := m.nodes[0].Peek(key)
		assert.InDelta(t, keep.Seconds(), r.Keep.Seconds(), 2, key)
	}
}

func TestMarkersCrowdOutNoLiveLineAndNothingDeletedReturns(t *testing.T) {
	for _, ttl := range []time.Duration{2 * time.Second, time.Hour} {
		t.Run(fmt.Sprint("keys of ", ttl), func(t *testing.T) {
			m := smallCell(t)
			want := m.fill(0, 10)
			m.nodes[0].set("deleted", "v")
			m.run(time.Second)
			m.move(3)
			m.nodes[1].del("deleted")
			m.nodes[1].churn(1500, ttl)
			for _, n := range m.up() {
				for key := range want {
					require.True(t, n.holds(key), key)
				}
			}
			m.move(3, 0, 1, 2)
			m.run(time.Minute)
			want["deleted"] = ""
			m.requireAllRead(want)
		})
	}
}

func TestADeleteEndsAVersionThatItNeverMetAfterItsMarkerHasGone(t *testing.T) {
	for name, meanwhile := range map[string]func(*mesh){
		"many deletes": func(m *mesh) { m.nodes[1].churn(1500, time.Second) },
		"all restart":  func(m *mesh) { m.restart(0); m.restart(1); m.restart(2) },
	} {
		t.Run(name, func(t *testing.T) {
			m := smallCell(t)
			m.nodes[0].setWith("k", "brief", PutOptions{TTL: 5 * time.Second})
			m.run(time.Second)
			m.move(3)
			m.nodes[3].set("k", "unseen")
			m.run(time.Second)
			m.nodes[1].del("k")
			m.run(time.Minute)
			meanwhile(m)
			m.move(3, 0, 1, 2)
			m.run(30 * time.Second)
			m.requireAllRead(map[string]string{"k": ""})
		})
	}
}

func TestADeleteIsConfirmedThoughWhatItEndsHasExpired(t *testing.T) {
	m := cell(t, 2)
	m.nodes[0].setWith("k", "v", PutOptions{TTL: time.Second})
	m.run(time.Second / 2)
	m.move(1)
	m.nodes[1].del("k")
	var results []error
	m.nodes[1].Confirm("k", func(err error) { results = append(results, err) })
	m.run(time.Minute)
	m.move(1, 0)
	m.run(30 * time.Second)
	assert.Equal(t, []error{nil}, results)
}
