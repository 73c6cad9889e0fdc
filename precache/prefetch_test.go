package precache_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/precache"
)

const sharing = "log=true share-log=true"

func TestWhatWasMissedOfflineIsFetchedForTheWholeMesh(t *testing.T) {
	m := newMesh(t, setup{shape: "line:8", uplinks: []int{0}, rules: []string{sharing}})
	m.setOnline(false)
	require.ErrorIs(t, m.miss(7, "wiki/a"), precache.ErrNoUplink)
	m.run(time.Hour)
	m.setOnline(true)
	assert.Equal(t, []string{"GET a 200"}, m.asked())
	m.Kill(0)
	assert.Equal(t, "first", m.get(7, "wiki/a"))
	assert.Equal(t, "first", m.get(4, "wiki/a"))
}

func TestALogLeavesItsNodeOnlyAsTheRulesSay(t *testing.T) {
	for name, c := range map[string]struct {
		rule, later string
		reader      int
		logged      int
		fetched     bool
	}{
		"no log":               {rule: "share-log=true", reader: 2},
		"private":              {rule: "log=true", reader: 2, logged: 1},
		"private on an uplink": {rule: "log=true", logged: 1, fetched: true},
		"expired":              {rule: sharing + " log-for=30s", reader: 2},
		"closed since":         {rule: sharing, later: "log=true", reader: 2, logged: 1},
		"opened since":         {rule: "log=true", later: sharing, reader: 2, logged: 1},
	} {
		m := newMesh(t, setup{shape: "line:3", uplinks: []int{0}, rules: []string{c.rule}})
		m.setOnline(false)
		require.Error(t, m.miss(c.reader, "wiki/a"))
		if m.run(time.Minute); c.later != "" {
			m.setRule(c.reader, c.later)
		}
		m.setOnline(true)
		m.run(time.Minute)
		assert.Len(t, m.at(c.reader).Requests(), c.logged, name)
		assert.Equal(t, c.fetched, len(m.asked()) > 0, name)
	}
}

func TestPopularLinesAreRefreshedUntilInterestFades(t *testing.T) {
	m := newMesh(t, setup{shape: "line:4", uplinks: []int{0}, rules: []string{sharing}})
	m.origin.Objects["once"] = []byte("v")
	m.get(3, "wiki/once")
	for range 4 {
		m.get(3, "wiki/a")
	}
	m.run(30 * time.Minute)
	m.origin.Objects["a"] = []byte("second")
	m.run(6 * time.Minute)
	assert.Contains(t, m.asked(), "GET a 304")
	m.setOnline(false)
	assert.Equal(t, "second", m.get(3, "wiki/a"))
	_, err := m.read(m.Stack(3).Cache.Get, "wiki/once")
	require.ErrorIs(t, err, clustercache.ErrNotFound)

	m.setOnline(true)
	m.run(2 * time.Hour)
	m.asked()
	m.run(20 * time.Minute)
	assert.Empty(t, m.asked())
}

func TestWhatUsuallyFollowsIsFetchedAhead(t *testing.T) {
	m := newMesh(t, setup{shape: "line:3", uplinks: []int{0}, rules: []string{sharing + " ttl=1m"}})
	for _, name := range []string{"b", "c", "rare"} {
		m.origin.Objects[name] = []byte(name)
	}
	for _, walk := range [][]string{{"a", "b", "c"}, {"a", "rare"}, {"a", "b", "c"}} {
		for _, name := range walk {
			m.get(2, "wiki/"+name)
			m.run(20 * time.Second)
		}
		m.run(90 * time.Minute)
	}
	m.get(1, "wiki/a")
	m.run(10 * time.Second)
	m.links[0].Down = true
	assert.Equal(t, "bc", m.get(1, "wiki/b")+m.get(1, "wiki/c"))
	require.ErrorIs(t, m.miss(1, "wiki/rare"), precache.ErrNoUplink)
}

// wanting has a backlog of objects that were missed, and an uplink that is about to return.
func wanting(t *testing.T, objects, size int, budget int64) *mesh {
	m := newMesh(t, setup{shape: "cell:3", uplinks: []int{0}, rules: []string{sharing + " ttl=24h"}, budget: budget})
	m.setOnline(false)
	for i := range objects {
		m.origin.Objects[fmt.Sprint(i)] = bytes.Repeat([]byte{byte(i)}, size)
		require.Error(t, m.miss(2, fmt.Sprint("wiki/", i)))
	}
	m.links[0].Down = false
	return m
}

func TestPrefetchKeepsToItsBudgetInAnyHour(t *testing.T) {
	const budget = 50_000
	m := wanting(t, 12, 9000, budget)
	var spent []uint64 // by each minute
	for minute := range 190 {
		m.run(time.Minute)
		if spent = append(spent, m.count("precache.origin_bytes")); minute >= 60 {
			require.LessOrEqual(t, spent[minute]-spent[minute-60], uint64(budget))
		}
	}
	assert.LessOrEqual(t, spent[59], uint64(budget))
	assert.EqualValues(t, 12, m.count("precache.prefetches"), "and gets to everything in the end")

	m = wanting(t, 1, 10, -1)
	m.run(time.Minute)
	assert.Empty(t, m.asked())
}

func TestPrefetchYieldsToReaders(t *testing.T) {
	m := wanting(t, 20, 100, 0)
	require.True(t, m.RunUntil(time.Minute, func() bool { return m.at(0).Stats().Prefetches > 0 }))
	var reader gea.Timer
	reader = gea.After(m.NodeLoop(1), 0, func() {
		m.at(1).Refresh("wiki/a", func(clustercache.Line, error) {})
		reader.Reset(200 * time.Millisecond)
	})
	m.run(20 * time.Second)
	assert.LessOrEqual(t, m.at(0).Stats().Prefetches, uint64(2))
	reader.Stop()
	m.run(20 * time.Second)
	assert.GreaterOrEqual(t, m.at(0).Stats().Prefetches, uint64(20))
}

func TestPrefetchLeavesUsersWritesAlone(t *testing.T) {
	m := newMesh(t, setup{shape: "line:4", uplinks: []int{0}, rules: []string{sharing}})
	m.put(3, "wiki/a", "written")
	for range 9 {
		m.run(time.Minute)
		assert.Equal(t, "written", m.get(3, "wiki/a"))
	}
	assert.Empty(t, m.asked())
}
