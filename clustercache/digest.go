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

// cover returns the smallest branch that holds a span, and whether its sums
// stand for the span's entries newer than since.
//
// They do for a span too large to walk, though they count older entries too.
// Such a span may then seem to differ, which costs a step down the tree.
func (s *store) cover(sp span, since int64) (b *branch, summed bool) {
	b, depth := s.residues[sp.residue].towards(sp.start(), sp.depth)
	return b, depth == sp.depth && (since == 0 || b.size > scanLines)
}

// effort is the most entries that comparing a span looks at.
func (s *store) effort(sp span, since int64) int {
	b, summed := s.cover(sp, since)
	if summed && b.children != nil {
		return fanOut
	}
	return int(b.size)
}

// spanned yields the entries of a span that count in digests and are newer than since.
func (s *store) spanned(sp span, since int64) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		b, _ := s.cover(sp, since)
		for e := range b.all {
			if sp.holds(e.id) && e.compared() && e.version.Time > since && !yield(e) {
				return
			}
		}
	}
}

// digestOf is the digest of a span's entries newer than since.
func (s *store) digestOf(sp span, since int64) (digest uint32) {
	if b, summed := s.cover(sp, since); summed {
		return b.digest
	}
	for e := range s.spanned(sp, since) {
		digest ^= e.digest()
	}
	return digest
}

// split returns the digests of a span's children, and the number of its entries.
func (s *store) split(sp span, since int64) (children [fanOut]uint32, count int) {
	if b, summed := s.cover(sp, since); summed && b.children != nil {
		for i := range children {
			children[i] = b.children[i].digest
		}
		return children, int(b.compared)
	}
	for e := range s.spanned(sp, since) {
		children[digit(e.id, sp.depth)] ^= e.digest()
		count++
	}
	return children, count
}
