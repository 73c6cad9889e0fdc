package consistenthash

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func checkRebalance(t *testing.T, p Plan[int], loads *Loads) Plan[int] {
	next, moved := Rebalance(p, loads)
	require.NoError(t, next.Validate())
	require.Equal(t, p.Owners, next.Owners)
	require.Equal(t, moved, !next.Equal(p))
	if peak(p, loads) <= 1.25 {
		require.False(t, moved, "moved without need")
	}
	// Residues allow the bound if dealing them out afresh, heaviest first, is clearly within it.
	dealt := Plan[int]{Owners: p.Owners}
	sums := make([]int64, len(p.Owners))
	for _, r := range slices.SortedFunc(Everything().All(), func(a, b uint8) int { return int(loads[b]) - int(loads[a]) }) {
		b := slices.Index(sums, slices.Min(sums))
		dealt.Table[r] = uint8(b)
		sums[b] += int64(loads[r])
	}
	if peak(dealt, loads) <= 1.15 {
		require.LessOrEqual(t, peak(next, loads), 1.25)
	}
	_, again := Rebalance(next, loads)
	require.False(t, again, "oscillates")
	return next
}

// heat gives the first residues of a bucket the given loads.
func heat(loads *Loads, p Plan[int], bucket int, values ...uint32) {
	residues := slices.Collect(p.Set(bucket).All())
	for i, value := range values {
		loads[residues[i]] = value
	}
}

func TestRebalanceMovesFewResidues(t *testing.T) {
	p, loads := fresh(ids(1, 4), nil), uniform
	heat(&loads, p, 0, 500, 500, 500, 500)
	next := checkRebalance(t, p, &loads)
	require.Equal(t, 2, p.Set(0).Minus(next.Set(0)).Len())
	require.InDelta(t, 1, peak(next, &loads), 0.01)
}

func TestRebalanceMakesRoomForAHeavyResidue(t *testing.T) {
	p := fresh(ids(1, 16), nil)
	var loads Loads
	heat(&loads, p, 0, 700, 700)
	for b := 1; b < 4; b++ {
		heat(&loads, p, b, slices.Repeat([]uint32{20}, 43)...)
	}
	require.LessOrEqual(t, peak(checkRebalance(t, p, &loads), &loads), 1.25)
}

func TestNoiseDoesNotMakeAHeavyResidueHop(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	p := fresh(ids(1, 4), nil)
	for range 100 {
		var loads Loads
		heat(&loads, p, 0, 1000+rng.Uint32N(100), 1000+rng.Uint32N(100))
		heat(&loads, p, 1, 1000+rng.Uint32N(100))
		_, moved := Rebalance(p, &loads)
		require.False(t, moved)
	}
}

func BenchmarkNextAndRebalance(b *testing.B) {
	loads := randomLoads(rand.New(rand.NewPCG(1, 1)))
	for b.Loop() {
		Rebalance(fresh(ids(1, 16), loads), loads)
	}
}

func TestOneHugeResidueDoesNotDriveOutItsNeighbours(t *testing.T) {
	p, loads := fresh(ids(1, 16), nil), uniform
	heat(&loads, p, 0, 100_000)
	_, moved := Rebalance(p, &loads)
	require.False(t, moved)
}
