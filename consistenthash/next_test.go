package consistenthash

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func replicas(p Plan[int]) (counts []int) {
	for _, owners := range p.Owners {
		counts = append(counts, len(owners))
	}
	return counts
}

func bucketLoads(p Plan[int], loads *Loads) []int64 {
	sums := make([]int64, len(p.Owners))
	for r, b := range p.Table {
		sums[b] += int64(loads[r])
	}
	return sums
}

// peak is the load of the heaviest bucket as a multiple of the mean.
func peak(p Plan[int], loads *Loads) float64 {
	sums := bucketLoads(p, loads)
	var total int64
	for _, sum := range sums {
		total += sum
	}
	return float64(slices.Max(sums)) * float64(len(sums)) / float64(total)
}

// randomLoads is flat, sparse, Zipf-like, or flat with a few hot residues.
func randomLoads(rng *rand.Rand) *Loads {
	var l Loads
	kind := rng.IntN(4)
	for rank, r := range rng.Perm(Residues) {
		switch {
		case kind == 1 && rank >= 40:
		case kind == 2:
			l[r] = uint32(100_000 / (rank + 1))
		case kind == 3 && rank < 5:
			l[r] = rng.Uint32N(20_000)
		default:
			l[r] = 30 + rng.Uint32N(100)
		}
	}
	return &l
}

func TestReplicaCountsAsAClusterGrowsAndShrinks(t *testing.T) {
	var p Plan[int]
	for _, want := range []struct {
		nodes    int
		replicas []int
	}{{7, []int{4, 3}}, {8, []int{4, 4}}, {10, []int{4, 3, 3}}, {9, []int{3, 3, 3}}, {8, []int{4, 4}}} {
		p = Next(p, ids(1, want.nodes), Buckets(want.nodes), nil)
		require.Equal(t, want.replicas, replicas(p))
		if want.nodes == 10 {
			require.Subset(t, p.Owners[2], []int{9, 10}, "newcomers fill the new bucket")
		}
	}
}

func TestBucketsAreClamped(t *testing.T) {
	require.Len(t, Next(Plan[int]{}, ids(1, 3), 0, nil).Owners, 1)
	require.Len(t, Next(Plan[int]{}, []int{2, 1, 2}, 3, nil).Owners, 2)
	require.Len(t, Next(Plan[int]{}, ids(1, 16), 9, nil).Owners, MaxBuckets)
	require.Zero(t, Next(fresh(ids(1, 4), nil), nil, 1, nil))
}

func TestATinySampleCountsAsUniformLoad(t *testing.T) {
	for _, loads := range []*Loads{nil, {}, {3: 200, 4: 1}} {
		p := fresh(ids(1, 16), loads)
		require.Equal(t, []int64{64, 64, 64, 64}, bucketLoads(p, &uniform))
		_, moved := Rebalance(p, loads)
		require.False(t, moved)
	}
}

func TestAPlanSuitsLoadThatComesLater(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, keys := range []int{20, 200, 2000} {
		var loads Loads
		for range keys {
			loads[rng.IntN(Residues)] += 100
		}
		for _, n := range []int{4, 9, 16} {
			require.Less(t, peak(fresh(ids(1, n), &loads), &uniform), 1.2, "%d keys, %d nodes", keys, n)
		}
	}
}

func TestRulesHoldOverRandomJoinsLeavesAndLoads(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			members := ids(1, 1+rng.IntN(16))
			prev := fresh(members, nil)
			for range 50 {
				members = churn(rng, members)
				loads := randomLoads(rng)
				buckets := Buckets(len(members) + rng.IntN(3)) // may lag
				before := fmt.Sprint(prev, members)
				next := Next(prev, members, buckets, loads)

				require.Equal(t, before, fmt.Sprint(prev, members), "arguments changed")
				require.NoError(t, next.Validate())
				require.ElementsMatch(t, members, next.Members())
				require.LessOrEqual(t, slices.Max(replicas(next))-slices.Min(replicas(next)), 1)
				require.True(t, next.Equal(Next(prev, next.Members(), buckets, loads)), "order matters")
				require.True(t, next.Equal(Next(next, members, buckets, loads)), "not stable")
				checkOwners(t, prev, next, checkResidues(t, prev, next, loads))
				prev = checkRebalance(t, next, loads)
			}
		})
	}
}

// churn lets up to five nodes leave and up to five join, in random order.
func churn(rng *rand.Rand, members []int) []int {
	members = slices.Clone(members[min(rng.IntN(6), len(members)-1):])
	for range rng.IntN(6) {
		if id := rng.IntN(100); len(members) < maxMembers && !slices.Contains(members, id) {
			members = append(members, id)
		}
	}
	rng.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	return members
}

// checkResidues returns, for each bucket of next that is not new, its number in prev.
func checkResidues(t *testing.T, prev, next Plan[int], loads *Loads) (origin []int) {
	if len(next.Owners) >= len(prev.Owners) {
		for b := range prev.Owners {
			require.True(t, next.Set(b).Minus(prev.Set(b)).Empty(), "an old bucket gained residues")
		}
		return ids(0, len(prev.Owners)-1)
	}
	sums := bucketLoads(prev, loads)
	origin = ids(0, len(prev.Owners)-1)
	slices.SortFunc(origin, func(a, b int) int { // the most loaded first
		stays := func(bucket int) int { return common(prev.Owners[bucket], next.Members()) }
		return cmp.Or(cmp.Compare(sums[b], sums[a]), prev.Set(b).Len()-prev.Set(a).Len(), stays(b)-stays(a), a-b)
	})
	origin = slices.Sorted(slices.Values(origin[:len(next.Owners)]))
	for b, old := range origin {
		require.True(t, prev.Set(old).Minus(next.Set(b)).Empty(), "a bucket that should stay lost residues")
	}
	return origin
}

func checkOwners(t *testing.T, prev, next Plan[int], origin []int) {
	members := next.Members()
	n, k := len(members), len(next.Owners)
	stayed, couldStay, spare := 0, 0, n%k
	for b, old := range origin {
		survivors, kept := common(prev.Owners[old], members), common(prev.Owners[old], next.Owners[b])
		require.Equal(t, survivors > 0, kept > 0, "a bucket lost its last owner")
		stayed += kept
		couldStay += min(survivors, n/k)
		if survivors > n/k && spare > 0 {
			couldStay, spare = couldStay+1, spare-1
		}
	}
	require.Equal(t, couldStay, stayed, "more members migrated than had to")

	inNew := slices.Concat(next.Owners[len(origin):]...)
	if migrants := common(inNew, prev.Members()); migrants > 0 {
		require.Equal(t, n-common(members, prev.Members()), len(inNew)-migrants, "newcomers come first")
	}
}

// common counts the elements of a that are in b.
func common(a, b []int) int {
	return len(slices.DeleteFunc(slices.Clone(a), func(id int) bool { return !slices.Contains(b, id) }))
}
