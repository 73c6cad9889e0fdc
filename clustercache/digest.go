package clustercache

import "iter"

func (s *store) summarise(set residues) summary {
	sum := summary{residues: set}
	for r := range set.All() {
		sum.digests = append(sum.digests, s.residues[r].digest)
	}
	return sum
}

// agreeing returns the residues of a summary in which the store has the same digest.
func (s *store) agreeing(sum summary) (same residues) {
	i := 0
	for r := range sum.residues.All() {
		if s.residues[r].digest == sum.digests[i] {
			same = same.With(r)
		}
		i++
	}
	return same
}

// spanned yields the entries of a span that count in digests and are newer than since.
func (s *store) spanned(sp span, since int64) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for e := range s.in(sp.residue) {
			if sp.holds(e.id) && e.compared() && e.version.Time > since && !yield(e) {
				return
			}
		}
	}
}

// digestOf is the digest of a span's entries newer than since.
func (s *store) digestOf(sp span, since int64) (digest uint32) {
	if sp.depth == 0 && since == 0 {
		return s.residues[sp.residue].digest
	}
	for e := range s.spanned(sp, since) {
		digest ^= e.digest()
	}
	return digest
}

// split returns the digests of a span's children, and the number of its entries.
func (s *store) split(sp span, since int64) (children [fanOut]uint32, count int) {
	for e := range s.spanned(sp, since) {
		children[sp.branch(e.id)] ^= e.digest()
		count++
	}
	return children, count
}
