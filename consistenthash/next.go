package consistenthash

import (
	"cmp"
	"slices"
)

// Next returns the plan that follows prev, for the given members (at most 16) and
// number of buckets. It starts afresh if prev is not valid, and returns the zero
// Plan for no members.
//
// buckets is clamped to between 1 and min(len(members), [MaxBuckets]). It is normally
// [Buckets] of the cluster's size, but the caller should let it lag, so that a
// cluster that hovers around a square does not reshuffle each time.
//
//   - The numbers of owners differ by at most one. Newcomers fill new buckets first,
//     as few members as possible migrate, and no remaining bucket is made to give
//     up its last owner.
//   - A new bucket takes residues from the others, by load.
//   - The bucket that goes is the least loaded, and only its residues move.
//
// Nothing moves between remaining buckets, even if that leaves one with over 1.25
// times the mean load: that bound gives way here, and [Rebalance] restores it.
// Likewise, the number of migrations only breaks ties in choosing a bucket to go.
func Next[ID cmp.Ordered](prev Plan[ID], members []ID, buckets int, loads *Loads) Plan[ID] {
	members = distinct(members)
	if len(members) == 0 {
		return Plan[ID]{}
	}
	buckets = max(1, min(buckets, len(members), MaxBuckets))
	if prev.Validate() != nil {
		prev = Plan[ID]{Owners: make([][]ID, 1)}
	}

	owners := make([][]ID, len(prev.Owners))
	var newcomers []ID
	for _, id := range members {
		if b, ok := prev.Bucket(id); ok {
			owners[b] = append(owners[b], id)
		} else {
			newcomers = append(newcomers, id)
		}
	}

	t := newTable(prev.Table, len(owners), loads.significant())
	var migrants []ID
	if surplus := len(owners) - buckets; surplus > 0 {
		going := leastLoaded(&t, owners)[:surplus]
		t.remove(going)
		owners, migrants = disband(owners, going)
	}
	for len(owners) < buckets {
		t.add()
		owners = append(owners, nil)
	}
	staff(owners, newcomers, migrants, len(members))
	return Plan[ID]{Table: t.bucket, Owners: owners}
}

// leastLoaded orders the buckets by how cheap it is to give them up.
func leastLoaded[ID cmp.Ordered](t *table, owners [][]ID) []int {
	return sortedBuckets(len(owners), func(a, b int) int {
		return cmp.Or(
			cmp.Compare(t.load[a], t.load[b]),
			cmp.Compare(t.size[a], t.size[b]),
			cmp.Compare(len(owners[a]), len(owners[b])),
			cmp.Compare(b, a),
		)
	})
}

// disband separates the buckets that remain from the owners of those that go.
func disband[ID cmp.Ordered](owners [][]ID, going []int) (remaining [][]ID, migrants []ID) {
	for b, ids := range owners {
		if slices.Contains(going, b) {
			migrants = append(migrants, ids...)
		} else {
			remaining = append(remaining, ids)
		}
	}
	return remaining, migrants
}

// staff shares n members evenly among the buckets: those in owners already, the
// newcomers, and the migrants that have lost their bucket.
func staff[ID cmp.Ordered](owners [][]ID, newcomers, migrants []ID, n int) {
	// The places left over go to the fullest buckets, where each saves a migration.
	k := len(owners)
	places := make([]int, k)
	fullest := sortedBuckets(k, func(a, b int) int { return len(owners[b]) - len(owners[a]) })
	for rank, b := range fullest {
		places[b] = n / k
		if rank < n%k {
			places[b]++
		}
		if len(owners[b]) > places[b] {
			migrants = append(migrants, owners[b][places[b]:]...)
			owners[b] = owners[b][:places[b]]
		}
	}
	// New buckets have the highest numbers, so going backwards gives them the newcomers.
	waiting := slices.Concat(newcomers, migrants)
	for b := k - 1; b >= 0; b-- {
		vacant := places[b] - len(owners[b])
		owners[b] = distinct(slices.Concat(owners[b], waiting[:vacant]))
		waiting = waiting[vacant:]
	}
}

// sortedBuckets returns the numbers below k, stably sorted.
func sortedBuckets(k int, compare func(a, b int) int) []int {
	order := make([]int, k)
	for b := range order {
		order[b] = b
	}
	slices.SortStableFunc(order, compare)
	return order
}
