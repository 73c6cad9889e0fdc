package clustercache

import "iter"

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
