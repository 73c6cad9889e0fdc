package precache_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/precache"
)

const writer = 4 // the far end

func writingBack(t *testing.T) *mesh {
	return newMesh(t, setup{shape: "line:5", uplinks: []int{0}, rules: []string{"write-back=true"}})
}

// inConflict has "mine" held by the writer, and "theirs" at the origin.
func inConflict(t *testing.T) *mesh {
	m := writingBack(t)
	m.get(writer, "wiki/a")
	m.setOnline(false)
	m.put(writer, "wiki/a", "mine")
	m.origin.Objects["a"] = []byte("theirs")
	m.setOnline(true)
	require.Equal(t, []string{"wiki/a conflict"}, m.outbox(writer))
	return m
}

func (m *mesh) resolve(node int, key string, keepMine bool) {
	require.NoError(m.t, m.await(func(done func(error)) { m.at(node).Resolve(key, keepMine, done) }))
	m.run(5 * time.Second)
}

func (m *mesh) sync(node int) (steps []string) {
	_ = m.await(func(done func(error)) {
		m.at(node).Sync(func(string) bool { return true }, func(p precache.Progress) {
			if steps = append(steps, fmt.Sprintf("%d/%d %s %s", p.Done, p.Total, p.Key, p.State)); p.Done == p.Total {
				done(nil)
			}
		})
	})
	return steps
}

func TestOfflineWritesSurviveACrashAndArriveInOrder(t *testing.T) {
	m := writingBack(t)
	m.get(writer, "wiki/a")
	m.setOnline(false)
	m.put(writer, "wiki/z", "draft")
	m.put(writer, "wiki/z", "new")
	m.delete(writer, "wiki/a")
	m.restart(writer)
	m.run(time.Hour)
	assert.Equal(t, "new", m.get(writer, "wiki/z"), "the writer reads its write after the line has expired")
	require.ErrorIs(t, m.miss(writer, "wiki/a"), clustercache.ErrNotFound)

	m.asked()
	m.setOnline(true)
	assert.Equal(t, []string{"GET z 404", "PUT z 204", "GET a 200", "DELETE a 204"}, m.asked())
	assert.Equal(t, map[string][]byte{"z": []byte("new")}, m.origin.Objects)
	assert.Empty(t, m.outbox(writer))
	assert.Equal(t, []string{"sent/wiki/a", "sent/wiki/z"}, slices.Sorted(maps.Keys(m.disks[writer])))
}

func TestWritesAreConditional(t *testing.T) {
	m := writingBack(t)
	var conditions []string
	m.origin.Intercept = func(r precache.Request, response precache.Response) (precache.Response, error) {
		if r.Method == precache.Put {
			conditions = append(conditions, fmt.Sprint(r.Name, " ", r.IfMatch != "", " ", r.IfNoneMatch, " ", response.Status))
		} else if len(conditions) == 1 {
			m.origin.Objects["a"] = []byte("between the read and the write")
		}
		return response, nil
	}
	m.get(writer, "wiki/a")
	m.put(writer, "wiki/b", "new")
	m.put(writer, "wiki/a", "mine")
	m.run(5 * time.Second)
	assert.Equal(t, []string{"b false * 204", "a true  412"}, conditions)
	assert.Equal(t, []string{"wiki/a conflict"}, m.outbox(writer))
}

func TestARetryAfterALostResponseDoesNoHarm(t *testing.T) {
	for _, again := range []bool{false, true} {
		m, want := writingBack(t), "second"
		m.get(writer, "wiki/a")
		m.origin.Intercept = func(r precache.Request, response precache.Response) (precache.Response, error) {
			if r.Method == precache.Put {
				m.origin.Intercept, m.links[0].Down = nil, true
				return precache.Response{}, errors.New("timed out")
			}
			return response, nil
		}
		m.put(writer, "wiki/a", want)
		m.run(5 * time.Second)
		m.restart(writer)
		if again {
			want = "third"
			m.put(writer, "wiki/a", want)
		}
		m.asked()
		m.setOnline(true)
		assert.Equal(t, want, m.object("a"))
		assert.Equal(t, again, slices.Contains(m.asked(), "PUT a 204"))
		assert.Empty(t, m.outbox(writer))
	}
}

func TestAConflictKeepsBothVersionsUntilItIsResolved(t *testing.T) {
	for keepMine, want := range map[bool]string{true: "mine", false: "theirs"} {
		m := inConflict(t)
		m.restart(writer)
		m.run(time.Minute)
		assert.Equal(t, "theirs", m.object("a"))
		assert.Equal(t, "theirs", m.get(writer, "wiki/a"))
		assert.Equal(t, "mine", string(m.at(writer).Outbox()[0].Value))

		m.resolve(writer, "wiki/a", keepMine)
		assert.Empty(t, m.outbox(writer))
		assert.Equal(t, want, m.object("a"))
		for node := range m.Len() {
			assert.Equal(t, want, m.get(node, "wiki/a"))
		}
	}
}

func TestAFurtherWriteDoesNotSettleAConflict(t *testing.T) {
	m := inConflict(t)
	m.put(writer, "wiki/a", "merged")
	m.run(time.Minute)
	assert.Equal(t, "theirs", m.object("a"))
	assert.Equal(t, "theirs", m.refresh(writer, "wiki/a"))

	m.origin.Objects["a"] = []byte("newer still")
	m.resolve(writer, "wiki/a", true)
	assert.Equal(t, []string{"wiki/a conflict"}, m.outbox(writer), "only the version that was shown is replaced")
	m.resolve(writer, "wiki/a", true)
	assert.Equal(t, "merged", m.object("a"))
}

func TestAWriteThatSawNothingReplacesOnlyWhileOnline(t *testing.T) {
	m := writingBack(t)
	m.origin.Objects["b"] = []byte("first")
	m.put(writer, "wiki/a", "online")
	m.run(5 * time.Second)
	m.setOnline(false)
	m.put(writer, "wiki/b", "offline")
	m.run(5 * time.Second)
	m.setOnline(true)
	assert.Equal(t, "online", m.object("a"))
	assert.Equal(t, "first", m.object("b"))
	assert.Equal(t, []string{"wiki/b conflict"}, m.outbox(writer))
}

func TestAWriteIsBasedOnWhatWasReadThoughThatHasExpired(t *testing.T) {
	m := writingBack(t)
	m.get(writer, "wiki/a")
	m.setOnline(false)
	m.run(time.Hour)
	m.put(writer, "wiki/a", "second")
	m.setOnline(true)
	assert.Equal(t, "second", m.object("a"))
}

func TestOfflineEditsOfTwoNodesChainInEitherOrder(t *testing.T) {
	for _, late := range []int{2, writer} {
		m := writingBack(t)
		m.get(writer, "wiki/a")
		m.setOnline(false)
		m.put(writer, "wiki/a", "second")
		m.run(time.Second)
		m.put(2, "wiki/a", m.get(2, "wiki/a")+" and third")
		m.run(time.Second)
		m.Kill(late)
		m.setOnline(true)
		m.Restart(late)
		m.run(time.Minute)
		assert.Equal(t, "second and third", m.object("a"))
		assert.Empty(t, slices.Concat(m.outbox(2), m.outbox(writer)))
	}
}

func TestARefusedWriteIsHeldAndAFailedOneRetried(t *testing.T) {
	m := writingBack(t)
	statuses := map[string]int{"forbidden": http.StatusForbidden, "flaky": http.StatusBadGateway}
	m.origin.Intercept = func(r precache.Request, response precache.Response) (precache.Response, error) {
		if status, fails := statuses[r.Name]; fails {
			response.Status = status
		}
		return response, nil
	}
	for _, name := range []string{"forbidden", "flaky", "good"} {
		m.put(writer, "wiki/"+name, "v")
	}
	m.run(10 * time.Minute)
	assert.Equal(t, []string{"wiki/forbidden refused", "wiki/flaky waiting"}, m.outbox(writer))
	assert.Less(t, len(m.asked()), 25, "it backs off")

	clear(statuses)
	assert.Equal(t, []string{"1/2 wiki/forbidden refused", "2/2 wiki/flaky sent"}, m.sync(writer))
	m.resolve(writer, "wiki/forbidden", true)
	assert.Equal(t, "v", m.object("forbidden"))
}

func TestSyncWaitsForAnUplinkThatHasJustComeBack(t *testing.T) {
	m := writingBack(t)
	assert.Equal(t, []string{"0/0  "}, m.sync(writer))
	m.setOnline(false)
	m.put(writer, "wiki/b", "v")
	m.put(writer, "wiki/c", "v")
	assert.Equal(t, []string{"1/2 wiki/b waiting", "2/2 wiki/c waiting"}, m.sync(writer))
	m.links[0].Down = false
	assert.Equal(t, []string{"1/2 wiki/b sent", "2/2 wiki/c sent"}, m.sync(writer))
}

func TestAFullOutboxRefusesAndChangesNothing(t *testing.T) {
	for size, fits := range map[int]int{1: 1024, 1_000_000: 8} {
		m := newMesh(t, setup{shape: "cell:1", rules: []string{"write-back=true"}})
		value := strings.Repeat("x", size)
		for i := range fits {
			m.put(0, fmt.Sprint("wiki/", i), value)
		}
		require.ErrorIs(t, m.try(0, "wiki/more", value, precache.PutOptions{}), precache.ErrOutboxFull)
		require.ErrorIs(t, m.miss(0, "wiki/more"), precache.ErrNoUplink)
		m.put(0, "wiki/0", value)
		m.resolve(0, "wiki/1", false)
		m.put(0, "wiki/more", value)
	}
}

// Each key has one writer, so whatever fails on the way, there is no true conflict.
func TestEveryAcknowledgedWriteArrivesThroughFaults(t *testing.T) {
	for seed := range uint64(12) {
		m := newMesh(t, setup{shape: "grid:3x2", uplinks: []int{0, 5}, rules: []string{"write-back=true ttl=24h"}, seed: seed})
		m.SetLoss(engine.Loss{Local: 0.1})
		random, want := rand.New(rand.NewPCG(seed, 1)), map[string][]byte{"a": []byte("first")}
		m.origin.Intercept = func(_ precache.Request, response precache.Response) (precache.Response, error) {
			if random.IntN(5) == 0 {
				return precache.Response{}, errors.New("timed out")
			}
			return response, nil
		}
		for step := range 60 {
			node := random.IntN(m.Len())
			switch name := fmt.Sprint(node, "-", random.IntN(2)); random.IntN(10) {
			case 0:
				m.restart(node)
			case 1, 2:
				link := m.links[m.uplinks[node%2]]
				link.Down = !link.Down
			case 3:
				m.delete(node, "wiki/"+name)
				delete(want, name)
			default:
				want[name] = fmt.Append(nil, step)
				m.put(node, "wiki/"+name, string(want[name]))
			}
			m.run(time.Duration(random.IntN(1000)) * time.Millisecond)
		}
		m.origin.Intercept = nil
		m.setOnline(true)
		m.run(2 * time.Minute)
		for node := range m.Len() {
			assert.Empty(t, m.outbox(node), "seed %d", seed)
		}
		assert.Equal(t, want, m.origin.Objects, "seed %d", seed)
	}
}
