package consistenthash

import (
	"cmp"
	"slices"
)

// Loads is the measured load of each residue, as a count such as lines held. A
// sample of under 1024 in all is mostly chance, and stands for uniform load, as
// does nil. Residues without load are shared out by number, so that a cluster
// that fills later is balanced too.
type Loads [Residues]uint32

// minSample puts an overload of 25% at over four standard deviations of chance.
const minSample = 4 * Residues

// uniform is the load assumed in the absence of a sample.
var uniform = func() (l Loads) {
	for r := range l {
		l[r] = 1
	}
	return l
}()

// significant returns l, or uniform load if l says too little.
func (l *Loads) significant() *Loads {
	if l == nil {
		return &uniform
	}
	var total int64
	for _, load := range l {
		total += int64(load)
	}
	if total < minSample {
		return &uniform
	}
	return l
}

// table is a plan's table under change, with running sums. A copy is independent.
type table struct {
	bucket  [Residues]uint8
	buckets int
	loads   *Loads
	load    [MaxBuckets]int64
	size    [MaxBuckets]int // residues
	total   int64
}

func newTable(bucket [Residues]uint8, buckets int, loads *Loads) table {
	t := table{bucket: bucket, buckets: buckets, loads: loads}
	for r, b := range bucket {
		t.load[b] += t.weight(r)
		t.size[b]++
		t.total += t.weight(r)
	}
	return t
}

func (t *table) weight(r int) int64 { return int64(t.loads[r]) }

func (t *table) move(r, to int) {
	from := t.bucket[r]
	t.bucket[r] = uint8(to)
	t.load[from] -= t.weight(r)
	t.load[to] += t.weight(r)
	t.size[from]--
	t.size[to]++
}

// gain is by how much moving r lowers the heavier of the two buckets concerned.
// Each move with a positive gain lowers the sum of the squared loads, so a series
// of them ends. None empties a bucket.
func (t *table) gain(r, to int) int64 {
	return min(t.weight(r), t.load[t.bucket[r]]-t.load[to]-t.weight(r))
}

// best returns the residue with the highest positive score, the lowest among equals.
func best(score func(r int) int64) (residue int, ok bool) {
	var top int64
	for r := range Residues {
		if s := score(r); s > top {
			residue, top = r, s
		}
	}
	return residue, top > 0
}

// add makes a new bucket and fills it from the others.
func (t *table) add() {
	to := t.buckets
	t.buckets++
	mean := t.total / int64(t.buckets)

	// First whatever the heaviest bucket can spare, in the order of the residues.
	// Taking the heaviest residues would fit the table to the sample's noise.
	t.fill(to, func(r int) int64 {
		from := t.load[t.bucket[r]]
		if t.gain(r, to) <= 0 || from-t.weight(r) < mean || t.load[to]+t.weight(r) > mean {
			return 0
		}
		return from
	})
	// Then residues that are too heavy to fit exactly, where they still help.
	t.fill(to, func(r int) int64 { return t.gain(r, to) })
	// Then those without load, by number.
	t.fill(to, func(r int) int64 {
		if t.weight(r) > 0 {
			return 0
		}
		return int64(t.size[t.bucket[r]] - t.size[to] - 1)
	})
}

// fill moves the best residue to a bucket for as long as there is one.
func (t *table) fill(to int, score func(r int) int64) {
	for r, ok := best(score); ok; r, ok = best(score) {
		t.move(r, to)
	}
}

// remove deals out the residues of the buckets that are going, heaviest first, and
// renumbers the rest.
func (t *table) remove(going []int) {
	var remaining, residues []int
	for b := range t.buckets {
		if !slices.Contains(going, b) {
			remaining = append(remaining, b)
		}
	}
	for r, b := range t.bucket {
		if slices.Contains(going, int(b)) {
			residues = append(residues, r)
		}
	}
	slices.SortStableFunc(residues, func(a, b int) int { return cmp.Compare(t.weight(b), t.weight(a)) })
	for _, r := range residues {
		t.move(r, slices.MinFunc(remaining, func(a, b int) int {
			if t.weight(r) == 0 {
				return cmp.Compare(t.size[a], t.size[b])
			}
			return cmp.Compare(t.load[a], t.load[b])
		}))
	}
	for r, b := range t.bucket {
		t.bucket[r] = uint8(slices.Index(remaining, int(b)))
	}
	*t = newTable(t.bucket, len(remaining), t.loads)
}
