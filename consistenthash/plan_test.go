package consistenthash

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// ids returns the numbers from first to last.
func ids(first, last int) (s []int) {
	for id := first; id <= last; id++ {
		s = append(s, id)
	}
	return s
}

func fresh(members []int, loads *Loads) Plan[int] {
	return Next(Plan[int]{}, members, Buckets(len(members)), loads)
}

func TestBucketsIsTheFloorOfTheRoot(t *testing.T) {
	for n, want := range map[int]int{-1: 0, 0: 0, 1: 1, 3: 1, 4: 2, 8: 2, 9: 3, 15: 3, 16: 4} {
		require.Equal(t, want, Buckets(n), n)
	}
}

func TestValidateNamesTheFault(t *testing.T) {
	for want, spoil := range map[string]func(p *Plan[int]){
		"0 buckets":     func(p *Plan[int]) { p.Owners = nil },
		"5 buckets":     func(p *Plan[int]) { p.Owners = make([][]int, 5) },
		"does not have": func(p *Plan[int]) { p.Table[7] = 2 },
		"no owner":      func(p *Plan[int]) { p.Owners[1] = nil },
		"not sorted":    func(p *Plan[int]) { p.Owners[1] = []int{9, 8} },
		"no residue":    func(p *Plan[int]) { p.Table = [Residues]uint8{} },
		"17 members":    func(p *Plan[int]) { p.Owners[1] = ids(10, 24) },
		"twice":         func(p *Plan[int]) { p.Owners[1] = p.Owners[0] },
	} {
		p := fresh(ids(1, 4), nil)
		require.NoError(t, p.Validate())
		spoil(&p)
		require.ErrorContains(t, p.Validate(), want)
		require.False(t, p.Equal(fresh(ids(1, 4), nil)))
		require.True(t, Next(p, ids(1, 4), 2, nil).Equal(fresh(ids(1, 4), nil)), "Next starts afresh")
	}
}

func TestSimilarity(t *testing.T) {
	require.Equal(t, 1.0, Similarity([]int{2, 1, 1}, []int{1, 2}))
	require.Equal(t, 0.25, Similarity(ids(1, 4), ids(3, 10)))
	require.Equal(t, 0.25, Similarity(ids(3, 10), ids(1, 4)))
	require.Zero(t, Similarity(ids(1, 2), ids(3, 4)))
	require.Zero(t, Similarity[int](nil, nil))
}

func TestMatchPicksTheFirstOfTheMostSimilar(t *testing.T) {
	earlier := []Plan[int]{{}, fresh(ids(1, 2), nil), fresh(ids(3, 6), nil), fresh(ids(7, 10), nil)}
	index, ok := Match(ids(1, 10), earlier)
	require.True(t, ok)
	require.Equal(t, 2, index)
	_, ok = Match(ids(11, 12), earlier)
	require.False(t, ok)
}
