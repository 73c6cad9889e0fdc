package consistenthash

import (
	"cmp"
	"slices"
)

const (
	// limitPercent of the mean load is the most that a bucket should hold.
	limitPercent = 125
	// aimPercent is what an overloaded bucket is brought down to. The distance from
	// the limit keeps noise from setting off the next move.
	aimPercent = 110
	// safePercent is far enough below the limit to be worth reaching at any cost.
	safePercent = 120
	// maxCost is otherwise the most load that is moved for each unit of overload
	// cured. Without it a heavy residue would hop between nearly equal buckets.
	maxCost = 8
	// minCurePercent is the least relief worth having for a bucket that stays overloaded.
	minCurePercent = 5
)

// Rebalance moves a few residues out of each bucket that holds over 1.25 times the
// mean load, and reports whether it moved any. Owners stay where they are.
//
// A bucket stays overloaded if its residues are too heavy to divide much better, or if
// a move would leave it above 1.2 and shift over eight times the load that it
// relieves: there the bound gives way to stability. A second call with the same
// loads changes nothing.
func Rebalance[ID cmp.Ordered](p Plan[ID], loads *Loads) (Plan[ID], bool) {
	if p.Validate() != nil {
		return p, false
	}
	t := newTable(p.Table, len(p.Owners), loads.significant())
	for b := 0; b < t.buckets; b++ {
		if t.above(b, limitPercent) > 0 && t.relieve(b) {
			b = -1 // this may have made room for an earlier bucket's residues
		}
	}
	if t.bucket == p.Table {
		return p, false
	}
	next := Plan[ID]{Table: t.bucket}
	for _, owners := range p.Owners {
		next.Owners = append(next.Owners, slices.Clone(owners))
	}
	return next, true
}

// above is by how much bucket b exceeds a percentage of the mean load.
func (t *table) above(b int, percent int64) int64 {
	return max(0, t.load[b]-t.share(percent))
}

func (t *table) share(percent int64) int64 { return t.total * percent / int64(100*t.buckets) }

// relieve takes load off bucket b, and reports whether it found a worthwhile way.
func (t *table) relieve(b int) bool {
	trial := *t
	trial.shed(b, Set{})
	if t.adopt(&trial) {
		return true
	}
	// Its residues fit nowhere as things are, but another bucket may make room for one.
	for r, from := range t.bucket {
		if int(from) != b || t.weight(r) == 0 || t.size[b] == 1 {
			continue
		}
		for to := range t.buckets {
			if to == b {
				continue
			}
			trial = *t
			trial.move(r, to)
			trial.shed(to, Set{}.With(uint8(r)))
			if t.adopt(&trial) {
				return true
			}
		}
	}
	return false
}

// shed moves the best-fitting residues from b to the lightest bucket, until b is
// down to the aim or no move helps. Those in keep stay.
func (t *table) shed(b int, keep Set) {
	for t.above(b, aimPercent) > 0 {
		loads := t.load[:t.buckets]
		to := slices.Index(loads, slices.Min(loads))
		r, ok := best(func(r int) int64 {
			if int(t.bucket[r]) != b || keep.Has(uint8(r)) {
				return 0
			}
			return t.gain(r, to)
		})
		if !ok {
			return
		}
		t.move(r, to)
	}
}

// adopt replaces t with trial if the overload cured is worth the load moved.
func (t *table) adopt(trial *table) bool {
	var cured, moved int64
	safe, within := true, true
	for b := range t.buckets {
		cured += t.above(b, aimPercent) - trial.above(b, aimPercent)
		if trial.load[b] != t.load[b] {
			safe = safe && trial.above(b, safePercent) == 0
			within = within && trial.above(b, limitPercent) == 0
		}
	}
	for r := range Residues {
		if t.bucket[r] != trial.bucket[r] {
			moved += t.weight(r)
		}
	}
	costly, futile := !safe && moved > maxCost*cured, !within && cured < t.share(minCurePercent)
	if cured <= 0 || costly || futile {
		return false
	}
	*t = *trial
	return true
}
