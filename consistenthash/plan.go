package consistenthash

import (
	"cmp"
	"fmt"
	"slices"
)

// MaxBuckets is the number of buckets in a full cluster.
const MaxBuckets = 4

const maxMembers = MaxBuckets * MaxBuckets

// Plan says who holds what in one cluster. The zero Plan stands for no plan.
//
// A bucket's number means nothing outside its plan. To learn what a member gains
// or loses from one plan to the next, compare its sets of residues.
type Plan[ID cmp.Ordered] struct {
	Table  [Residues]uint8 // the bucket of each residue
	Owners [][]ID          // the owners of each bucket, sorted
}

// Buckets returns the number of buckets for a cluster of n nodes, ⌊√n⌋.
func Buckets(n int) int {
	k := 0
	for k+1 <= n/(k+1) {
		k++
	}
	return k
}

// Bucket returns the bucket that id owns, or false if id is not a member.
func (p Plan[ID]) Bucket(id ID) (int, bool) {
	for bucket, owners := range p.Owners {
		if slices.Contains(owners, id) {
			return bucket, true
		}
	}
	return 0, false
}

// Set returns the residues of a bucket, and none if p has no such bucket.
func (p Plan[ID]) Set(bucket int) Set {
	var s Set
	if bucket >= len(p.Owners) {
		return s
	}
	for r, b := range p.Table {
		if int(b) == bucket {
			s = s.With(uint8(r))
		}
	}
	return s
}

// Members returns the owners of all buckets, sorted.
func (p Plan[ID]) Members() []ID {
	members := slices.Concat(p.Owners...)
	slices.Sort(members)
	return members
}

// Equal reports whether p and o have the same table and the same owners.
func (p Plan[ID]) Equal(o Plan[ID]) bool {
	return p.Table == o.Table && slices.EqualFunc(p.Owners, o.Owners, slices.Equal)
}

// Validate checks a plan that came from elsewhere. A valid plan has 1 to 4 buckets,
// each with residues and sorted owners, and at most 16 members, none of them twice.
func (p Plan[ID]) Validate() error {
	if k := len(p.Owners); k < 1 || k > MaxBuckets {
		return fmt.Errorf("plan has %d buckets, want 1 to %d", k, MaxBuckets)
	}
	if b := slices.Max(p.Table[:]); int(b) >= len(p.Owners) {
		return fmt.Errorf("plan gives a residue to bucket %d, which it does not have", b)
	}
	for bucket, owners := range p.Owners {
		switch {
		case len(owners) == 0:
			return fmt.Errorf("bucket %d has no owner", bucket)
		case !slices.IsSorted(owners):
			return fmt.Errorf("the owners of bucket %d are not sorted", bucket)
		case p.Set(bucket).Empty():
			return fmt.Errorf("bucket %d has no residue", bucket)
		}
	}
	members := p.Members()
	if len(members) > maxMembers {
		return fmt.Errorf("plan has %d members, want at most %d", len(members), maxMembers)
	}
	for i := 1; i < len(members); i++ {
		if members[i] == members[i-1] {
			return fmt.Errorf("plan names member %v twice", members[i])
		}
	}
	return nil
}

// distinct returns a sorted copy of ids without repeats.
func distinct[ID cmp.Ordered](ids []ID) []ID {
	ids = slices.Clone(ids)
	slices.Sort(ids)
	return slices.Compact(ids)
}
