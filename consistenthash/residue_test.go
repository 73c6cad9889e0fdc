package consistenthash

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/require"
)

func TestResidueIsTheLowByteOfXXHash64(t *testing.T) {
	require.EqualValues(t, 0x5b, Residue("a"))   // d24ec4f1a98c6e5b
	require.EqualValues(t, 0x99, Residue("abc")) // 44bc2cf5ad770999
	require.Zero(t, testing.AllocsPerRun(10, func() { Residue("user/{17}/name") }))
}

func TestOnlyTheTagIsHashed(t *testing.T) {
	for key, hashed := range map[string]string{
		"user/{17}/name": "17",
		"{a}{b}":         "a",
		"x{{a}}":         "{a",
		"}{a}":           "a",
		"x{}{a}":         "x{}{a}",
		"x{a":            "x{a",
	} {
		require.Equal(t, uint8(xxhash.Sum64String(hashed)), Residue(key), key)
	}
}

func TestSetAlgebra(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	a := Set{rng.Uint64(), rng.Uint64(), rng.Uint64(), rng.Uint64()}
	b := Set{rng.Uint64(), rng.Uint64(), rng.Uint64(), rng.Uint64()}
	var inA []uint8
	for r := range Everything().All() {
		require.Equal(t, a.Has(r) || b.Has(r), a.Union(b).Has(r))
		require.Equal(t, a.Has(r) && b.Has(r), a.Intersect(b).Has(r))
		require.Equal(t, a.Has(r) && !b.Has(r), a.Minus(b).Has(r))
		require.Equal(t, []uint8{r}, slices.Collect(Set{}.With(r).All()))
		require.Equal(t, a.Minus(Set{}.With(r)), a.Without(r))
		if a.Has(r) {
			inA = append(inA, r)
		}
	}
	require.Equal(t, inA, slices.Collect(a.All()))
	require.Len(t, inA, a.Len())
	require.Equal(t, Residues, Everything().Len())
	require.True(t, a.Minus(a).Empty())
	require.False(t, a.Empty())
}
