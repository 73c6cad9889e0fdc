package precache

import (
	"cmp"
	"slices"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/base/wire"
)

// A landing is one try of a write at the origin.
type landing struct {
	id          writeID
	sum         sum
	from, until int64 // logical times between which it took effect, if it did
}

// madeBy is a logical time by which the write had been made.
func (l landing) madeBy() int64 { return max(l.id.time, l.from) }

// A receipt is what is known of the writes of one key that have reached the
// origin, which itself knows only content. Receipts merge in any order.
type receipt struct {
	settled lineage // the writes that have arrived, and those that they supersede
	newest  landing // of the newest write that has arrived
	stray   landing // the last of any other write, also one whose outcome is unknown

	// deletion is a delete that is newer than any arrival. A put has its line to
	// carry this, but a marker has no metadata.
	deletion  revision
	withdrawn bool // that delete is held or dropped
}

// arrival is the receipt for a push that the origin has taken.
func arrival(p *push, from, until int64) receipt {
	return receipt{settled: p.past, newest: landing{p.id(), p.sum(), from, until}}
}

func (r receipt) merge(o receipt) receipt {
	m := receipt{settled: r.settled.join(o.settled), deletion: r.deletion, withdrawn: r.withdrawn}
	m.newest = slices.MaxFunc([]landing{r.newest, o.newest}, func(a, b landing) int {
		return cmp.Or(a.id.compare(b.id), cmp.Compare(a.from, b.from))
	})
	for _, l := range []landing{r.newest, r.stray, o.newest, o.stray} {
		if l.id == m.newest.id { // any of its tries may land on top of its successor
			m.newest.until = max(m.newest.until, l.until)
		} else if cmp.Or(cmp.Compare(l.until, m.stray.until), l.id.compare(m.stray.id), cmp.Compare(l.from, m.stray.from)) > 0 {
			m.stray = l
		}
	}
	if order := o.deletion.past.head().compare(m.deletion.past.head()); order > 0 || order == 0 && o.withdrawn {
		m.deletion, m.withdrawn = o.deletion, o.withdrawn
	}
	if !m.deletion.past.head().after(m.newest.id) {
		m.deletion, m.withdrawn = revision{}, false
	}
	return m
}

func (r receipt) equal(o receipt) bool {
	return r.newest == o.newest && r.stray == o.stray && slices.Equal(r.settled, o.settled) &&
		r.deletion.past.head() == o.deletion.past.head() && r.withdrawn == o.withdrawn
}

// undone reports whether an older write may have landed on top of the newest.
func (r receipt) undone() bool {
	return r.newest.id.after(r.stray.id) && r.stray.until > r.newest.from && r.stray.sum != r.newest.sum
}

// settles reports whether p has arrived or is superseded, and so must not be sent.
func (r receipt) settles(p *push) bool {
	if p.mends {
		return r.newest.id.after(p.id())
	}
	return r.settled.covers(p.id())
}

// bases returns the versions that p may replace. There are none once a later write
// has arrived, even if that has put back the content that p is based on.
func (r receipt) bases(p *push) []sum {
	if p.id() != (writeID{}) && r.newest.id.after(p.id()) {
		return nil
	}
	bases := p.bases
	if len(bases) == maxBases && p.past.covers(r.newest.id) { // there was no room for all
		bases = withBase(bases, r.newest.sum)
	}
	if r.undone() && p.past.covers(r.stray.id) && slices.Contains(bases, r.newest.sum) {
		bases = withBase(bases, r.stray.sum)
	}
	return bases
}

// proves reports whether the content s at the origin shows that the stray, a
// predecessor of p, has arrived. That must be noted, as bases have no room for every try.
func (r receipt) proves(p *push, s sum) bool {
	return s == r.stray.sum && r.stray.id.after(r.newest.id) && r.stray.id != p.id() && p.past.covers(r.stray.id)
}

func (l landing) append(b []byte) []byte {
	return wire.U64(wire.U64(wire.U64(l.id.append(b), l.sum), l.from), l.until)
}

func readLanding(r *wire.Reader) landing {
	return landing{readWriteID(r), sum(r.U64()), readTime(r), readTime(r)}
}

const (
	withNewest = 1 << iota
	withStray
	withDeletion
	isWithdrawn
)

func (r receipt) append(b []byte) []byte {
	parts := wire.Flag(r.newest != landing{}, withNewest) | wire.Flag(r.stray != landing{}, withStray) | wire.Flag(r.deletion.past != nil, withDeletion)
	b = r.settled.append(append(b, parts|wire.Flag(r.withdrawn, isWithdrawn)))
	if parts&withNewest != 0 {
		b = r.newest.append(b)
	}
	if parts&withStray != 0 {
		b = r.stray.append(b)
	}
	if parts&withDeletion != 0 {
		b = appendSums(r.deletion.past.append(b), r.deletion.bases)
	}
	return b
}

func readReceipt(r *wire.Reader) receipt {
	parts := r.U8()
	read := receipt{settled: readLineage(r)}
	if parts&withNewest != 0 {
		read.newest = readLanding(r)
	}
	if parts&withStray != 0 {
		read.stray = readLanding(r)
	}
	if parts&withDeletion != 0 {
		read.deletion = revision{past: readLineage(r), bases: readSums(r)}
		read.withdrawn = parts&isWithdrawn != 0 && read.deletion.past != nil
	}
	return read
}

// receiptOf reads the value of a receipt's line.
func receiptOf(value []byte) (key string, _ receipt, ok bool) {
	r := wire.NewReader(value)
	key = string(r.Bytes(clustercache.MaxKey))
	read := readReceipt(&r)
	return key, read, r.Err() == nil && clustercache.CheckKey(key) == nil
}
