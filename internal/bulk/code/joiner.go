package code

import "slices"

// A Joiner collects pieces in any order. A parity piece waits in the place of a
// plain one that is missing, so it needs no more memory than the result.
type Joiner struct {
	size   int
	data   []byte // in whole pieces
	pages  []page
	prefix int
	got    int
}

type page struct {
	got   int
	taken [PageSize]bool
	index [PageSize]uint8 // of the piece in each place that is taken
}

// NewJoiner returns a joiner of size bytes, which must be positive.
func NewJoiner(size int) *Joiner {
	return &Joiner{size: size, data: make([]byte, Pieces(size)*PieceSize), pages: make([]page, Pages(size))}
}

// Data is the result. Only the pages before Prefix are sure to be right.
func (j *Joiner) Data() []byte { return j.data[:j.size:j.size] }

// Prefix is how many pages are whole, from the first on.
func (j *Joiner) Prefix() int { return j.prefix }

// Whole reports whether all pages are.
func (j *Joiner) Whole() bool { return j.prefix == len(j.pages) }

// Got is about how many of the bytes have come.
func (j *Joiner) Got() int { return min(j.got*PieceSize, j.size) }

// Lacks is how many more pieces a page needs.
func (j *Joiner) Lacks(page int) int { return PiecesIn(j.size, page) - j.pages[page].got }

// Has reports whether a plain piece is there. It counts the pieces through all pages.
func (j *Joiner) Has(piece int) bool {
	p, at := &j.pages[piece/PageSize], uint8(piece%PageSize)
	return p.taken[at] && p.index[at] == at
}

func (j *Joiner) place(page int, at uint8) []byte { return plain(j.data, page, at) }

// Put takes a piece, and reports whether it was of use. One that cannot be a piece of this run is not.
func (j *Joiner) Put(page int, index uint8, piece []byte) bool {
	if page < 0 || page >= len(j.pages) || j.Lacks(page) == 0 {
		return false
	}
	p, places := &j.pages[page], PiecesIn(j.size, page)
	for at, taken := range p.taken[:places] {
		if taken && p.index[at] == index {
			return false
		}
	}
	at := uint8(slices.Index(p.taken[:places], false))
	switch {
	case index >= PageSize && len(piece) == PieceSize:
	case int(index) >= places || len(piece) != len(plain(j.Data(), page, index)):
		return false
	case p.taken[index]: // by a parity piece, which moves on
		copy(j.place(page, at), j.place(page, index))
		p.taken[at], p.index[at], at = true, p.index[index], index
	default:
		at = index
	}
	clear(j.place(page, at)[copy(j.place(page, at), piece):])
	p.taken[at], p.index[at] = true, index
	j.got++
	if p.got++; p.got == places {
		j.solve(page)
	}
	for !j.Whole() && j.Lacks(j.prefix) == 0 {
		j.prefix++
	}
	return true
}

// solve turns each parity piece into the plain piece whose place it has, by Gauss-Jordan elimination.
func (j *Joiner) solve(page int) {
	p := &j.pages[page]
	var lost []uint8
	for at := range uint8(p.got) {
		if p.index[at] != at {
			lost = append(lost, at)
		}
	}
	rows := make([][]uint8, len(lost))
	for r, at := range lost {
		for other := range uint8(p.got) {
			if w := weight(p.index[at], other); p.index[other] == other {
				addScaled(j.place(page, at), j.place(page, other), w)
			} else {
				rows[r] = append(rows[r], w)
			}
		}
	}
	for r, at := range lost {
		inverse := gf().inverse[rows[r][r]] // which is never zero in a Cauchy matrix
		scale(rows[r], inverse)
		scale(j.place(page, at), inverse)
		for o, other := range lost {
			if factor := rows[o][r]; o != r {
				addScaled(rows[o], rows[r], factor)
				addScaled(j.place(page, other), j.place(page, at), factor)
			}
		}
		p.index[at] = at
	}
}
