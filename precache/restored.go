package precache

import (
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/backoff"
)

// restored are the copies and the arrived writes that this node has taken from its disk. A
// write may have arrived while it was off, and a watch tells of no receipt that old. So it
// lists the receipts, ever more rarely, for as long as one of those may concern it.
type restored struct {
	*env
	ledger  *ledger
	copies  *copies
	archive *archive

	keys  map[string]sought // by the line of their receipt; no more than the store and the archive held
	until time.Duration
	pause time.Duration
}

// sought is a key whose receipt is looked for.
type sought struct {
	key    string
	copied bool // its copy has yet to be compared with an arrival
}

func (r *restored) begin() {
	for _, w := range r.archive.writes {
		r.keys[receiptLine(w.key)], r.until = sought{key: w.key}, r.now()+clustercache.MaxTTL // no receipt lives longer
	}
	r.gather(0, 0)
}

// gather finds the copies in the store, from a place in it onwards and in short steps.
func (r *restored) gather(residue int, from uint64) {
	for seen := 0; residue < consistenthash.Residues; {
		if seen >= gatherStep {
			gea.After(r.loop, 0, func() { r.gather(residue, from) })
			return
		}
		records, next := r.cache.Records(uint8(residue), from)
		for _, record := range records {
			if record.TTL > 0 && flagged(&record.Line, metaCopied) {
				r.keys[receiptLine(record.Key)], r.until = sought{record.Key, true}, max(r.until, r.now()+record.TTL)
			}
		}
		if seen, from = seen+len(records), next; next == 0 {
			residue++
		}
	}
	r.wait()
}

func (r *restored) wait() {
	if len(r.keys) == 0 || r.now() >= r.until {
		r.keys = nil
		return
	}
	r.pause = backoff.Next(r.pause, listAfter, listAfterMost)
	gea.After(r.loop, r.pause, func() {
		r.cache.Reserved().List(receiptPrefix, func(receipts []clustercache.Entry, _ error) { r.check(receipts) })
	})
}

// check reads those of the listed receipts that are sought, one at a time.
func (r *restored) check(receipts []clustercache.Entry) {
	for i, listed := range receipts {
		s, ok := r.keys[listed.Key]
		if !ok {
			continue
		}
		r.ledger.consult(s.key, func() {
			if s.copied && r.ledger.of(s.key).newest != (landing{}) {
				s.copied = false
				r.copies.arrived(s.key)
			}
			if r.keys[listed.Key] = s; !s.copied && r.archive.find(s.key) == nil {
				delete(r.keys, listed.Key)
			}
			gea.After(r.loop, checkEvery, func() { r.check(receipts[i+1:]) })
		})
		return
	}
	r.wait()
}
