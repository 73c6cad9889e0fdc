// Package code cuts a run of bytes into pages of pieces, and joins it again from
// any pieces that are enough. The first pieces of a page are its bytes as they are.
// The others are Reed-Solomon parity, of which each one makes up for any piece that
// was lost. So a receiver need say only how many it lacks, and receivers that lost
// different pieces share the repair.
//
// The parity is that of klauspost/reedsolomon, to which the tests hold it. The program
// does without that library: it is large for a router, its speed needs instructions that
// routers lack, and it inverts a whole page's matrix where a few pieces are lost.
package code

const (
	// PieceSize is the bytes of a piece. The last of a run may be shorter.
	PieceSize = 1024
	// PageSize is the plain pieces of a page. The last of a run may have fewer.
	PageSize = 48
	// Parities is how many parity pieces a page has. Their indexes start at PageSize.
	Parities = 256 - PageSize

	pageBytes = PageSize * PieceSize
)

// weight is the factor of a plain piece in a parity piece. The factors form a
// Cauchy matrix, of which every square part can be inverted.
func weight(parity, plain uint8) uint8 { return gf().inverse[parity^plain] }

// Pages is how many pages size bytes have.
func Pages(size int) int { return (size + pageBytes - 1) / pageBytes }

// Pieces is how many plain pieces size bytes have.
func Pieces(size int) int { return (size + PieceSize - 1) / PieceSize }

// PiecesIn is how many pieces it takes to join a page of size bytes.
func PiecesIn(size, page int) int { return min(Pieces(size)-page*PageSize, PageSize) }

func plain(data []byte, page int, index uint8) []byte {
	at := page*pageBytes + int(index)*PieceSize
	return data[at:min(at+PieceSize, len(data))]
}

// Append appends a piece of a page of data to b. A plain index must be one that the page has.
func Append(b, data []byte, page int, index uint8) []byte {
	if index < PageSize {
		return append(b, plain(data, page, index)...)
	}
	b = append(b, make([]byte, PieceSize)...)
	for i := range uint8(PiecesIn(len(data), page)) {
		addScaled(b[len(b)-PieceSize:], plain(data, page, i), weight(index, i))
	}
	return b
}
