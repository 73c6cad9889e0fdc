package clustercache

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/consistenthash"
)

// An onlooker is a subscriber that keeps what it is told.
type onlooker struct {
	events []string // such as "put k=v"
	values map[string]string
	room   int // events that it takes before it wants a pause; negative for any number
	behind error
	resume func()
	cancel func()
}

func (n *node) follow(prefix string, mirror bool) *onlooker {
	o := &onlooker{values: map[string]string{}, room: -1}
	var err error
	o.resume, o.cancel, err = n.Follow(prefix, Subscriber{Mirror: mirror, Behind: func(err error) { o.behind = err }, Tell: o.take})
	require.NoError(n.m.t, err)
	return o
}

func (o *onlooker) take(c Change) bool {
	event := fmt.Sprintf("put %s=%.12s", c.Key, c.Value)
	switch delete(o.values, c.Key); {
	case c.Synced:
		event = "synced"
	case c.Expired:
		event = "expire " + c.Key
	case c.Deleted:
		event = "del " + c.Key
	default:
		o.values[c.Key] = string(c.Value)
	}
	o.events, o.room = append(o.events, event), o.room-1
	return o.room != 0
}

// news returns the events since the last call.
func (o *onlooker) news() (events []string) {
	events, o.events = o.events, nil
	return events
}

func TestAMirrorGetsTheStateTheMarkAndThenChangesAndExpiries(t *testing.T) {
	m := cell(t, 2)
	writer := m.nodes[0]
	writer.setWith("a/brief", "1", PutOptions{TTL: 5 * time.Second})
	writer.set("a/old", "2")
	writer.set("a/gone", "3")
	writer.del("a/gone")
	writer.set("b/other", "4")
	m.run(time.Second)

	mirror, watch := m.nodes[1].follow("a/", true), m.nodes[1].follow("a/", false)
	m.run(time.Second)
	assert.Equal(t, []string{"put a/brief=1", "put a/old=2", "synced"}, mirror.news())
	writer.set("a/new", "5")
	writer.del("a/old")
	m.run(3*time.Second - time.Millisecond)
	assert.Equal(t, []string{"put a/new=5", "del a/old", "expire a/brief"}, mirror.news())
	assert.Equal(t, []string{"put a/new=5", "del a/old"}, watch.news())

	mirror.cancel()
	watch.cancel()
	writer.set("a/late", "6")
	m.run(time.Second)
	assert.Empty(t, slices.Concat(mirror.news(), watch.news()))
	assert.Empty(t, m.nodes[1].followers.all)
}

func TestAPausedMirrorMergesChangesAndLeavesNoGap(t *testing.T) {
	m, n := lone(t, 1<<20)
	for i, key := range []string{"a", "b", "c", "d"} {
		n.setWith(key, "1", PutOptions{TTL: time.Duration(i+1) * time.Hour})
	}
	o := n.follow("", true)
	o.room = 1
	m.run(time.Second)
	require.Equal(t, []string{"put a=1"}, o.news())

	n.set("a", "2")
	n.set("a", "3")
	n.set("b", "2")
	n.del("c")
	n.set("e", "1")
	m.run(time.Second)
	require.Empty(t, o.news())
	o.resume()
	m.run(time.Second)
	assert.Equal(t, []string{"put b=2", "put d=1", "synced", "put a=3", "put e=1"}, o.news())
}

func TestAMirrorShowsWhatAReadGivesAroundALocalLine(t *testing.T) {
	m := cell(t, 2)
	n := m.nodes[1]
	n.setWith("k", "local", PutOptions{TTL: 5 * time.Second, Scope: Local})
	o := n.follow("", true)
	m.run(time.Second)
	m.nodes[0].set("k", "shared")
	m.run(time.Second)
	assert.Equal(t, []string{"put k=local", "synced"}, o.news())
	m.run(5 * time.Second)
	assert.Equal(t, []string{"expire k", "put k=shared"}, o.news())

	_, err := n.Delete("k", Local)
	require.NoError(t, err)
	m.run(time.Second)
	assert.Empty(t, o.news(), "the shared line is still there")
}

func TestANodeThatDoesNotHoldAKeyLearnsOfTheChangesThatItMissed(t *testing.T) {
	m := cell(t, 4).sharded()
	n := m.nodes[3]
	var keys []string
	for k := 0; len(keys) < 4; k++ {
		if key := fmt.Sprint("k", k); !n.Owns(1, key) {
			keys = append(keys, key)
		}
	}
	overwritten, deleted, added, large := keys[0], keys[1], keys[2], keys[3]
	m.nodes[0].set(overwritten, "1")
	m.nodes[0].set(deleted, "1")
	m.run(time.Second)
	watch := n.follow("k", false)
	m.run(time.Second)

	m.lose = func(to int, s sent) bool { return to == 3 && s.kind() == kindWrite }
	m.nodes[0].set(overwritten, "2")
	m.nodes[0].del(deleted)
	m.nodes[0].set(added, "1")
	m.nodes[0].set(large, noise(30_000))
	m.run(time.Minute)
	assert.Contains(t, watch.events, "del "+deleted)
	assert.Len(t, watch.events, 4)
	assert.Equal(t, map[string]string{overwritten: "2", added: "1", large: noise(30_000)}, watch.values)
}

func TestAMirrorFindsALeftoverOnceItsNodeIsInSyncAgain(t *testing.T) {
	m := cell(t, 4).sharded()
	n, key := m.nodes[3], m.keyFor(3, false)
	line := Line{Key: key, Value: []byte("v"), TTL: time.Hour, Version: Version{Time: n.Clock() - 1e7, Node: 9}}
	n.intake.put(wireLine{Line: line, size: 1}, idOf(key), consistenthash.Residue(key), nil) // no owner has it
	n.SetMaxMemory(DefaultMemory)
	mirror := n.follow("", true)
	m.run(2 * time.Minute)
	assert.Equal(t, map[string]string{key: "v"}, mirror.values)
}

func TestAMirrorOnANodeWithRoomCostsNoAir(t *testing.T) {
	air := func(mirror bool) time.Duration {
		m := cell(t, 3)
		m.fill(0, 100)
		if mirror {
			m.nodes[1].follow("", true)
		}
		return m.airDuring(5 * time.Minute)
	}
	assert.Equal(t, air(false), air(true))
}

func TestTooManyKeysEndASubscription(t *testing.T) {
	m, n := lone(t, MinMemory)
	o := n.follow("", false)
	m.run(time.Second)
	for k := 0; o.behind == nil; k++ {
		require.LessOrEqual(t, k, n.followers.maxKeys())
		n.set(fmt.Sprint(k), "v")
	}
	assert.ErrorIs(t, o.behind, ErrTooManyKeys)
	assert.Empty(t, n.followers.all)
}

func TestMirrorsAndWatchesEndEqualToTheCache(t *testing.T) {
	for seed := range uint64(2) {
		m, random := newMesh(t, seed), rand.New(rand.NewPCG(seed, 16))
		m.memory = []int64{1 << 20, 48 << 10}[seed%2] // the second is about half of what is written
		m.form("cell:9", 0.3)
		nodes, written := m.up(), map[string]bool{}
		onlookers := map[int]*onlooker{0: nodes[0].follow("", false)}
		for step := range 400 {
			key, n := fmt.Sprint("k", random.IntN(200)), nodes[random.IntN(len(nodes))]
			switch written[key] = true; random.IntN(10) {
			case 0:
				n.del(key)
			case 1:
				n.setWith(key, fmt.Sprint(step), PutOptions{TTL: 2 * time.Second, Renew: step%2 == 0})
			default:
				n.set(key, fmt.Sprint(step, noise(random.IntN(300))))
			}
			if step%50 == 0 {
				onlookers[1+step/50] = nodes[1+step/50].follow("", true)
			}
			if step == 150 || step == 300 { // two are cut off, and come back
				for _, i := range []int{0, 2} {
					m.link(map[int]float64{150: 0, 300: 0.7}[step], i, 1, 3, 4, 5, 6, 7, 8)
				}
			}
			m.run(100 * time.Millisecond)
		}
		for i := range nodes {
			m.link(1, i, upTo(len(nodes))...)
		}
		m.run(4 * time.Minute)
		for _, i := range slices.Sorted(maps.Keys(onlookers)) {
			got := maps.Clone(onlookers[i].values)
			for _, key := range slices.Sorted(maps.Keys(written)) {
				l, err := nodes[i].read(key)
				if err != nil && i == 0 && len(got[key]) <= 3 { // a watch is not told of an expiry
					continue
				}
				require.Equal(t, string(l.Value), got[key], "seed %d, node %d, %s: %v", seed, i, key, err)
			}
		}
	}
}

func TestAMirrorKeepsARenewedLocalLine(t *testing.T) {
	m, n := lone(t, 1<<20)
	o := n.follow("", true)
	m.run(time.Second)
	n.setWith("k", "v", PutOptions{TTL: time.Second, Scope: Local, Renew: true})
	m.run(time.Minute)
	assert.Equal(t, []string{"synced", "put k=v"}, o.news())
}

func TestAMissedRenewalDoesNotWakeAMirrorOfALineThatItsNodeDoesNotHold(t *testing.T) {
	m := cell(t, 4).sharded()
	key := m.keyFor(3, false)
	m.nodes[0].keep(key, "v", 2*time.Minute)
	m.run(time.Second)
	o := m.nodes[3].follow("", true)
	m.lose = func(to int, s sent) bool { return to == 3 && s.kind() == kindRenewals }
	m.run(5 * time.Minute)
	assert.Equal(t, []string{"put " + key + "=v", "synced"}, o.news())
}

func TestAMirrorDoesNotWaitForTheReadsOfAnotherPrefix(t *testing.T) {
	m := cell(t, 4).sharded()
	n := m.nodes[3]
	n.follow("key-", false)
	m.run(time.Second)
	m.lose = func(to int, s sent) bool { return to == 3 && (s.kind() == kindWrite || s.kind() == kindAnswer) }
	m.fill(0, 100)
	m.until(time.Minute, func() bool { return len(n.querier.pending) > 0 })
	o := n.follow("other", true)
	m.run(2 * time.Second)
	assert.Equal(t, []string{"synced"}, o.news())
}

func TestLocalLinesThatComeAndGoCostAShortNodeNoListings(t *testing.T) {
	listings := func(churn bool) int {
		m := cell(t, 4).sharded()
		n := m.nodes[3]
		n.follow("", true)
		m.run(time.Second)
		m.sent = nil
		for range 100 {
			if churn {
				n.setWith("k", "v", PutOptions{TTL: 50 * time.Millisecond, Scope: Local})
			}
			m.run(100 * time.Millisecond)
		}
		return m.count(kindList)
	}
	assert.Equal(t, listings(false), listings(true))
}

func TestAWatchOnAShortNodeThatIsCutOffTellsOnlyOfTrueDeletes(t *testing.T) {
	m := newMesh(t, 1)
	m.memory = 48 << 10
	watch := m.cluster(0, upTo(9)[1:]...).nodes[3].follow("", false)
	m.run(time.Second)
	m.fill(0, 200)
	require.Len(t, watch.news(), 200)
	var want []string
	m.apart([]int{3}, func() {
		m.run(3 * time.Minute)
		for k := range 20 {
			m.nodes[0].del(fmt.Sprint("key-", k))
			want = append(want, fmt.Sprint("del key-", k))
		}
		m.run(time.Minute)
	})
	m.run(5 * time.Minute)
	assert.ElementsMatch(t, want, watch.news())
}

func TestALaterMirrorIsNotToldOfAVersionThatItsNodeHasSeenEnd(t *testing.T) {
	m := cell(t, 2)
	n := m.nodes[1]
	n.follow("", true)
	n.set("k", "old")
	old, _ := n.Peek("k")
	n.setWith("k", "new", PutOptions{TTL: time.Second})
	m.run(5 * time.Second)
	for _, each := range m.up() { // as if full stores had forgotten the marker
		each.env.store.remove(each.env.store.get(idOf("k")))
	}
	m.nodes[0].intake.take(wireLine{Line: old.Line, size: len(old.Value)}, fromRepair, route{})
	later := n.follow("", true)
	m.run(time.Minute)
	n.requireReads(map[string]string{"k": "old"})
	assert.Empty(t, later.values)
}

func TestAWatchThatWasToldOfAnOldVersionIsToldOfTheNewerOne(t *testing.T) {
	for name, copied := range map[string]bool{"in a copy": true, "in the first listing": false} {
		t.Run(name, func(t *testing.T) {
			m := cell(t, 4).sharded()
			n, key := m.nodes[3], m.keyFor(3, false)
			m.nodes[0].set(key, "old")
			old, _ := m.nodes[0].Peek(key)
			m.nodes[0].set(key, "new")
			newer, _ := m.nodes[0].Peek(key)
			m.run(time.Second)
			watch := n.follow("", false)
			n.intake.take(wireLine{Line: old.Line, size: 3}, fromRepair, route{})
			if copied {
				n.intake.take(wireLine{Line: newer.Line, size: 3}, fromCopy, route{})
			}
			m.run(time.Minute)
			assert.Equal(t, []string{"put " + key + "=old", "put " + key + "=new"}, watch.events)
		})
	}
}

func TestAMirrorIsToldOfALeftoverThatAReadOnItsNodeGives(t *testing.T) {
	m := cell(t, 4)
	n, key := m.nodes[1], m.keyFor(1, false)
	n.set(key, "v")
	m.run(time.Second)
	for _, other := range m.sharded().up() {
		if other != n {
			other.env.store.remove(other.env.store.get(idOf(key))) // as if evicted
		}
	}
	o := n.follow("", true)
	m.run(5 * time.Second)
	require.Equal(t, []string{"synced"}, o.news())
	n.requireReads(map[string]string{key: "v"})
	m.run(10 * time.Minute)
	assert.Equal(t, []string{"put " + key + "=v"}, o.news())
}

func TestAnAuditThatOthersHaveAnsweredIsNotTheLast(t *testing.T) {
	m := cell(t, 4)
	n, key := m.nodes[1], m.keyFor(1, false)
	m.nodes[0].set(key, "v")
	m.run(time.Second)
	m.sharded()
	n.env.store.remove(n.env.store.get(idOf(key)))
	o := n.follow("", true)
	m.run(5 * time.Minute)
	require.Equal(t, map[string]string{key: "v"}, o.values)

	// While a listing that has the key is under way, all evict it and this node comes into sync.
	m.until(time.Minute, func() bool { return len(n.lister.running) > 0 && n.lister.running[0].pages.entries() > 0 })
	for _, other := range m.up() {
		if e := other.env.store.get(idOf(key)); e != nil {
			other.env.store.remove(e)
		}
	}
	n.env.held.whole, n.env.held.sure = consistenthash.Everything(), consistenthash.Everything()
	m.run(time.Minute)
	assert.Empty(t, o.values)
}

func TestAMirrorLearnsOfAnEvictionThoughItsNodeIsInSyncAgainAtOnce(t *testing.T) {
	m := cell(t, 1)
	n := m.nodes[0]
	m.fill(0, 200)
	o := n.follow("", true)
	m.run(time.Minute)
	require.Len(t, o.values, 200)
	n.SetMaxMemory(int64(150 * lineCost))
	n.SetMaxMemory(DefaultMemory)
	n.env.held.trust(consistenthash.Everything())
	require.Less(t, n.Stats().Lines, 200)
	m.run(time.Minute)
	assert.Equal(t, n.Stats().Lines, len(o.values))
}
