package precache_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/precache"
)

// reverts are what the origin has, and what a first write makes of it. "" is no object.
var reverts = [][2]string{{"closed", "open"}, {"", "draft"}, {"kept", ""}}

// reverted has the node first change wiki/door offline, and second change it back.
func reverted(m *mesh, values [2]string, first, second int) {
	if values[0] != "" {
		m.origin.Objects["door"] = []byte(values[0])
		m.get(first, "wiki/door")
	}
	m.setOnline(false)
	m.write(first, "wiki/door", values[1])
	m.run(5 * time.Second)
	m.write(second, "wiki/door", values[0])
	m.run(5 * time.Second)
}

func TestAWriteThatRestoresTheOriginsValueStands(t *testing.T) {
	for _, values := range reverts {
		for _, nodes := range [][2]int{{4, 1}, {1, 4}, {4, 0}} {
			t.Run(fmt.Sprint(values, nodes), func(t *testing.T) {
				m := writingBack(t)
				reverted(m, values, nodes[0], nodes[1])
				m.setOnline(true)
				m.run(time.Minute)
				m.requireSettled("door", values[0])
				assert.Zero(t, m.count("precache.conflicts"))
			})
		}
	}
}

func TestASupersededWriteYieldsWhenEveryReceiptIsForgotten(t *testing.T) {
	for _, values := range reverts {
		m := writingBack(t)
		reverted(m, values, 4, 3)
		m.Kill(4)
		m.setOnline(true)
		for node := range 4 {
			m.Kill(node)
		}
		clear(m.disks[3])
		for node := range 5 {
			m.Restart(node)
		}
		m.run(time.Minute)
		m.requireSettled("door", values[0])
	}
}

func TestAWriterNoLongerReadsItsWriteOnceAnotherHasDeletedIt(t *testing.T) {
	m := writingBack(t)
	reverted(m, [2]string{"", "draft"}, 4, 1)
	require.Error(t, m.miss(4, "wiki/door"))
}

func TestAWriterThatWasOffLearnsOfItsSuccessorFromTheReceipt(t *testing.T) {
	m := writingBack(t)
	m.get(4, "wiki/a")
	m.setOnline(false)
	m.put(4, "wiki/a", "second")
	m.run(5 * time.Second)
	m.Kill(4)
	m.put(3, "wiki/a", "first")
	m.setOnline(true)
	m.restart(0)
	m.run(time.Hour)
	m.asked()
	m.Restart(4)
	m.run(time.Minute)
	assert.Empty(t, m.asked())
	m.requireSettled("a", "first")
}

func TestAWriteArrivesThoughItsSuccessorNeverDoes(t *testing.T) {
	m := writingBack(t)
	m.get(3, "wiki/a")
	m.setOnline(false)
	m.put(3, "wiki/a", "second")
	m.run(time.Second)
	m.put(4, "wiki/a", "third")
	m.run(time.Second)
	m.Kill(4)
	m.setOnline(true)
	assert.Equal(t, "second", m.object("a"))
}

func TestNodesThatTakeTurnsOfflineHaveNoConflict(t *testing.T) {
	for _, turns := range [][]int{{4, 1, 4}, {1, 4, 1}, {2, 1, 4, 3, 4, 3, 4, 3, 4, 3, 4}} {
		m, want := writingBack(t), "first"
		m.get(turns[0], "wiki/a")
		m.setOnline(false)
		for i, node := range turns {
			want += fmt.Sprint("+", i)
			m.put(node, "wiki/a", m.get(node, "wiki/a")+fmt.Sprint("+", i))
			m.run(5 * time.Second)
		}
		m.setOnline(true)
		m.run(time.Minute)
		m.requireSettled("a", want)
		assert.Zero(t, m.count("precache.conflicts"), turns)
	}
}

func TestAnEarlierWriteConflictsWithLaterOnesThatEndWhereItBegan(t *testing.T) {
	m := writingBack(t)
	m.get(4, "wiki/a")
	m.Partition(4)
	m.put(4, "wiki/a", "earlier")
	for _, value := range []string{"later", "first"} {
		m.run(10 * time.Second)
		m.put(1, "wiki/a", value)
	}
	m.run(time.Hour)
	m.Heal()
	m.run(time.Minute)
	assert.Equal(t, "first", m.object("a"))
	require.Equal(t, []string{"wiki/a conflict"}, m.outbox(4))
	m.resolve(4, "wiki/a", true)
	m.requireSettled("a", "earlier")
}

func TestASlowUploadDoesNotOutlastItsSuccessor(t *testing.T) {
	for name, c := range map[string]struct {
		slow              precache.Method
		careless, restart bool
		before            string
	}{
		"a slow PUT":                       {slow: precache.Put},
		"a slow GET":                       {slow: precache.Get},
		"back to what the upload replaces": {slow: precache.Put, before: "new"},
		"a server that ignores conditions": {slow: precache.Put, careless: true},
		"and a writer that restarts":       {slow: precache.Put, careless: true, restart: true},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, setup{shape: "line:8", uplinks: []int{0, 7}, rules: []string{"write-back=true"}})
			if m.origin.IgnoresConditions = c.careless; c.before != "" {
				m.origin.Objects["n"] = []byte(c.before)
				m.get(1, "wiki/n")
			}
			m.delay(0, c.slow, 40*time.Second)
			m.put(1, "wiki/n", "old")
			m.run(time.Second)
			m.Cut(0, 1)
			m.run(15 * time.Second)
			m.put(1, "wiki/n", "new")
			m.run(2 * time.Minute)
			if !c.careless && c.before == "" {
				m.requireSettled("n", "new", 0)
			}
			if c.restart {
				m.restart(1)
			}
			m.Heal()
			m.run(2 * time.Minute)
			m.requireSettled("n", "new")
		})
	}
}

func TestAPredecessorThatLandsBeyondAPartitionIsUndone(t *testing.T) {
	m := newMesh(t, setup{shape: "line:6", uplinks: []int{0, 5}, rules: []string{"write-back=true"}})
	m.get(1, "wiki/a")
	m.setOnline(false)
	m.put(1, "wiki/a", "second")
	m.run(5 * time.Second)
	m.Partition(0, 1, 2)
	m.put(4, "wiki/a", "first")
	m.links[5].Down = false
	m.run(time.Minute)
	m.setOnline(true)
	m.run(time.Hour)
	require.Equal(t, "second", m.object("a"), "nothing at the origin shows the order")
	m.Heal()
	m.run(time.Minute)
	m.requireSettled("a", "first")
}

func TestAWriteIsNotTakenForThePredecessorOfOneThatReplacedItsValueEarlier(t *testing.T) {
	m := newMesh(t, setup{shape: "line:6", uplinks: []int{0}, rules: []string{"write-back=true"}})
	m.origin.Objects["door"] = []byte("closed")
	m.Partition(0, 1, 2)
	m.get(1, "wiki/door")
	require.NoError(t, m.try(1, "wiki/door", "open", precache.PutOptions{TTL: 12 * time.Hour}))
	m.run(time.Minute)
	m.put(4, "wiki/door", "closed")
	m.Kill(3) // so that only the outbox is left of that write
	m.Kill(5)
	m.restart(4)
	m.Restart(3)
	m.Heal()
	m.run(5 * time.Minute)
	assert.Equal(t, []string{"wiki/door conflict"}, m.outbox(4))
}

func TestAnUplinkWritesAnObjectForOneNodeAtATime(t *testing.T) {
	m := writingBack(t)
	m.origin.IgnoresConditions = true
	m.get(1, "wiki/a")
	m.get(4, "wiki/a")
	m.delay(0, precache.Put, 3*time.Second)
	m.at(1).Put("wiki/a", []byte("one"), precache.PutOptions{}, func(error) {})
	m.at(4).Put("wiki/a", []byte("other"), precache.PutOptions{}, func(error) {})
	m.run(time.Minute)
	assert.Equal(t, "one", m.object("a"))
	assert.Equal(t, []string{"wiki/a conflict"}, m.outbox(4))
	assert.Equal(t, 1, len(slices.DeleteFunc(m.asked(), func(r string) bool { return r != "PUT a 204" })))
}

var seeds = flag.Uint64("seeds", 20, "runs of the test of several writers")

// Three values go round, so content says nothing about order.
func TestTheLastWriteStandsOrIsShownAsAConflict(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			m := newMesh(t, setup{shape: "grid:3x2", uplinks: []int{0, 5}, rules: []string{"write-back=true"}, seed: seed})
			m.SetLoss(engine.Loss{Local: 0.1})
			m.origin.IgnoresConditions = seed%2 == 1
			random := rand.New(rand.NewPCG(seed, 2))
			for _, link := range m.links {
				link.Delay = func(precache.Request) (time.Duration, error) {
					switch random.IntN(12) {
					case 0:
						return 10 * time.Second, errors.New("timed out")
					case 1:
						return time.Duration(random.IntN(45)) * time.Second, nil
					}
					return 0, nil
				}
			}
			last, want := 0, "first"
			for range 5 + random.IntN(25) {
				switch node := random.IntN(m.Len()); random.IntN(12) {
				case 0:
					m.restart(node)
				case 1, 2:
					link := m.links[m.uplinks[node%2]]
					link.Down = !link.Down
				case 3:
					m.Partition(node, (node+3)%6)
				case 4:
					m.Heal()
				case 5:
					_, _ = m.read(m.at(node).Get, "wiki/a")
				default:
					last, want = node, []string{"first", "second", ""}[random.IntN(3)]
					m.write(node, "wiki/a", want)
				}
				m.run(time.Duration(10+random.IntN(6000)) * time.Millisecond)
			}
			m.Heal()
			for _, link := range m.links {
				link.Delay = nil
			}
			m.setOnline(true)
			m.run(4 * time.Minute)
			for node := range m.Len() {
				require.NotContains(t, m.outbox(node), "wiki/a waiting")
			}
			if m.outbox(last) == nil {
				require.Equal(t, want, m.object("a"))
			}
		})
	}
}

func TestAnEarlierPutDoesNotUndoADeleteThatWasMadeOnASlowClock(t *testing.T) {
	m := newMesh(t, setup{shape: "line:2", uplinks: []int{0}, rules: []string{"write-back=true"}})
	m.Partition(0)
	m.StepClock(0, -1000*time.Hour)
	m.restart(0)
	m.restart(1)
	m.put(1, "wiki/a", "earlier")
	m.run(20 * time.Second)
	m.get(0, "wiki/a")
	m.delete(0, "wiki/a")
	m.run(5 * time.Second)
	require.Empty(t, m.object("a"))
	m.Heal()
	m.run(2 * time.Minute)
	require.Empty(t, m.object("a"))
	require.Equal(t, []string{"wiki/a conflict"}, m.outbox(1))
}

func TestAnEarlierPutDoesNotUndoADeleteThatWaitedOnASlowClock(t *testing.T) {
	m := newMesh(t, setup{shape: "cell:3", uplinks: []int{0}, rules: []string{"write-back=true"}})
	m.Partition(0)
	m.Cut(1, 2)
	m.StepClock(2, -1000*time.Hour)
	m.restart(1)
	m.restart(2)
	m.put(1, "wiki/a", "earlier")
	m.Kill(1)
	m.run(20 * time.Second)
	m.delete(2, "wiki/a")
	m.origin.Objects = map[string][]byte{}
	m.Heal()
	m.run(time.Minute)
	require.Empty(t, m.outbox(2))
	m.Restart(1)
	m.run(2 * time.Minute)
	require.Empty(t, m.object("a"))
	require.Equal(t, []string{"wiki/a conflict"}, m.outbox(1))
}

func TestAnEarlierPutDoesNotUndoADeleteAfterARestartOfAll(t *testing.T) {
	for _, deleter := range []int{0, 2} {
		m := newMesh(t, setup{shape: "cell:3", uplinks: []int{0}, rules: []string{"write-back=true"}})
		m.Partition(1)
		m.run(20 * time.Second)
		m.put(1, "wiki/b", "earlier")
		m.Kill(1)
		m.delete(deleter, "wiki/b")
		m.run(time.Minute)
		m.Kill(0)
		m.Kill(2)
		m.Heal()
		for node := range 3 {
			m.Restart(node)
		}
		m.run(2 * time.Minute)
		require.Empty(t, m.object("b"), "deleted by node %d", deleter)
	}
}
