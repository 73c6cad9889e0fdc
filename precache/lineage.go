package precache

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellcache/cellcache/internal/base/order"
	"github.com/cellcache/cellcache/internal/base/wire"
)

// A writeID names one write. Content cannot, since a value may come again. The
// zero value names none, and is what writes of the first release have.
type writeID struct {
	time   int64  // logical, and after that of every write that it is based on
	writer uint32 // drawn for each run of a node, as its clock may go back and its id be cloned
}

func (id writeID) compare(o writeID) int {
	return cmp.Or(cmp.Compare(id.time, o.time), cmp.Compare(id.writer, o.writer))
}

func (id writeID) after(o writeID) bool { return id.compare(o) > 0 }

func (id writeID) append(b []byte) []byte { return wire.U32(wire.U64(b, id.time), id.writer) }

func readWriteID(r *wire.Reader) writeID { return writeID{readTime(r), r.U32()} }

// readTime leaves room to count on.
func readTime(r *wire.Reader) int64 {
	t := r.U64()
	r.Require(t <= math.MaxInt64/2)
	return int64(t)
}

// A lineage is a version vector: of each writer of a key its last write, which
// stands for its earlier ones too, newest first. So the lineage of a write starts
// with that write, and covers those that it supersedes.
type lineage []writeID

// head is the newest write, or none.
func (l lineage) head() writeID {
	if len(l) == 0 {
		return writeID{}
	}
	return l[0]
}

func (l lineage) covers(id writeID) bool {
	return id != writeID{} && slices.ContainsFunc(l, func(o writeID) bool { return o.writer == id.writer && o.time >= id.time })
}

// join returns a lineage that covers both, less the writers that have been silent for longest.
func (l lineage) join(o lineage) (joined lineage) {
	all := slices.Concat(l, o)
	order.Sort(all, func(a, b writeID) int { return b.compare(a) })
	for _, id := range all {
		if id != (writeID{}) && len(joined) < maxLineage && !joined.covers(id) {
			joined = append(joined, id)
		}
	}
	return joined
}

func (l lineage) append(b []byte) []byte {
	b = wire.Int(b, len(l))
	for _, id := range l {
		b = id.append(b)
	}
	return b
}

func readLineage(r *wire.Reader) (l lineage) {
	for range r.Int(maxLineage) {
		l = append(l, readWriteID(r))
	}
	return l.join(nil)
}

// appendLast ends a format of the first release, whose nodes ignore what follows it.
func (l lineage) appendLast(b []byte) []byte {
	if len(l) == 0 {
		return b
	}
	return l.append(b)
}

func readLastLineage(r *wire.Reader) lineage {
	if !r.More() {
		return nil
	}
	return readLineage(r)
}
