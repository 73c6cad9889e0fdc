package clustercache

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/consistenthash"
)

func lone(t *testing.T, memory int64) (*mesh, *node) {
	m := newMesh(t, 1)
	m.memory = memory
	return m, m.cluster(0).nodes[0]
}

func TestTheLeastRecentlyUsedLineGoesFirstAndAPinnedOneStays(t *testing.T) {
	_, n := lone(t, MinMemory)
	n.setWith("pinned", "v", PutOptions{Pinned: true})
	n.set("cold", "v")
	n.set("hot", "v")
	for k := range 200 {
		n.set(fmt.Sprint(k), "v")
		n.requireReads(map[string]string{"hot": "v"})
	}
	n.requireReads(map[string]string{"pinned": "v", "cold": "", "0": "", "199": "v"})
}

func TestTheSizeGuardFreesHeadroom(t *testing.T) {
	m, n := lone(t, 1<<20)
	for k := range 5000 {
		n.set(fmt.Sprint(k), noise(100))
	}
	assert.InEpsilon(t, 1<<20, n.Stats().Bytes, 0.001)
	m.run(2 * guardEvery)
	assert.InEpsilon(t, 15<<16, n.Stats().Bytes, 0.001)
}

func TestALocalHitDoesNotAllocate(t *testing.T) {
	m := cell(t, 2)
	m.nodes[0].set("k", "v")
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		if _, ok := m.nodes[0].Hit("k"); !ok {
			t.Error("missed")
		}
	}))
}

// The sums and lists are kept step by step. They must equal what a count gives.
func TestTheStoreStaysConsistentUnderRandomUse(t *testing.T) {
	for seed := range uint64(5) {
		m, n := lone(t, 2*MinMemory)
		random, s := rand.New(rand.NewPCG(seed, 3)), n.env.store
		for range 3000 {
			key := fmt.Sprint(random.IntN(150))
			switch random.IntN(10) {
			case 0:
				_, _ = n.Delete(key, Scope(random.IntN(3)))
			case 1:
				m.run(time.Duration(random.IntN(900)) * time.Millisecond)
			case 2:
				n.SetMaxMemory(MinMemory << random.IntN(3))
			default:
				n.setWith(key, noise(random.IntN(900)), PutOptions{
					TTL: time.Duration(1+random.IntN(9000)) * time.Millisecond, Scope: Scope(random.IntN(3)), Pinned: random.IntN(4) == 0,
				})
			}
		}
		var bytes int64
		var digest uint32
		listed, due := 0, 0
		for r := range consistenthash.Residues {
			for e := range s.residues[r].all {
				require.Same(t, e, s.get(e.id))
				if listed, bytes = listed+1, bytes+e.cost(); e.compared() {
					digest ^= e.digest()
				}
			}
		}
		for _, l := range s.wheel {
			for range l.all(byDeadline) {
				due++
			}
		}
		assert.Equal(t, []int{s.index.len, s.index.len}, []int{listed, due})
		assert.Equal(t, bytes, s.bytes)
		assert.Equal(t, digest, s.digest(consistenthash.Everything()))
	}
}
