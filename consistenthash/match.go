package consistenthash

import (
	"cmp"
	"slices"
)

// Similarity compares the members of two clusters by the averaged Hausdorff
// distance. It is 1 − max(h(a,b), h(b,a)), where h(a,b) is the share of a that is
// not in b: 1 for the same members, and 0 if they have none in common.
func Similarity[ID cmp.Ordered](a, b []ID) float64 {
	a, b = distinct(a), distinct(b)
	common := 0
	for _, id := range a {
		if _, ok := slices.BinarySearch(b, id); ok {
			common++
		}
	}
	// The larger cluster has the larger share of strangers.
	return float64(common) / float64(max(len(a), len(b), 1))
}

// Match finds the plan that a new cluster should inherit: the first of those whose
// members are most similar to its own. It reports false if none shares a member.
func Match[ID cmp.Ordered](members []ID, earlier []Plan[ID]) (index int, ok bool) {
	best := 0.0
	for i, p := range earlier {
		if s := Similarity(members, p.Members()); s > best {
			index, best = i, s
		}
	}
	return index, best > 0
}
