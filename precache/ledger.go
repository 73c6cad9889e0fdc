package precache

import (
	"fmt"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/base/recent"
	"github.com/cellcache/cellcache/internal/base/wire"
)

// ledger shares receipts with the mesh, each as a reserved line, and remembers
// those that it has heard for longer than their lines live.
type ledger struct {
	*env
	pages   recent.Map[string, page] // by key
	changed func(key string, before, now receipt)
}

type page struct {
	receipt
	arrivedAt time.Duration // when the newest write was heard of
	epoch     int64         // of the logical clock, when that write first was
	own       bool          // this node has added to it
}

func receiptLine(key string) string {
	return fmt.Sprintf("%s%016x", receiptPrefix, xxhash.Sum64String(key))
}

func (l *ledger) of(key string) receipt { return l.pages.Get(key).receipt }

// consult calls done once the ledger has what the cache knows of key.
func (l *ledger) consult(key string, done func()) {
	l.cache.Reserved().Get(receiptLine(key), func(line clustercache.Line, _ error) {
		l.heard(line)
		done()
	})
}

// heard takes a receipt's line. The last line wins, and may not know of what this
// node has added, as after a partition. That is then published again.
func (l *ledger) heard(line clustercache.Line) {
	key, r, ok := receiptOf(line.Value)
	if !ok || line.Key != receiptLine(key) {
		return
	}
	if l.note(key, r, false); l.pages.Get(key).own && !l.of(key).equal(r) && line.Version.Node != l.cell.ID() {
		l.publish(key)
	}
}

// add notes a receipt, and tells the mesh.
func (l *ledger) add(key string, r receipt) {
	l.note(key, r, true)
	l.publish(key)
}

func (l *ledger) note(key string, r receipt, own bool) {
	p := l.pages.Get(key)
	before := p.receipt
	if p.receipt, p.own = before.merge(r), p.own || own; p.newest != before.newest {
		p.arrivedAt = l.now()
	}
	if p.newest.id != before.newest.id {
		p.epoch = l.epoch() + max(p.newest.madeBy()-l.cache.Clock(), 0) // the clock has yet to get that far
	}
	if l.pages.Put(key, p, maxReceipts); !p.equal(before) {
		l.changed(key, before, p.receipt)
	}
}

// epoch is the logical time of this node's start. It moves when the clock jumps.
func (l *ledger) epoch() int64 { return l.cache.Clock() - l.now().Microseconds() }

// bases is [receipt.bases], and none for a write that may have been made before the newest
// one, which it has not seen. That one's id may be from a slow clock, so all that is sure is that it
// was made before it arrived. The uplink's clock may have been slow too, and have jumped since.
func (l *ledger) bases(key string, p *push) []sum {
	known := l.pages.Get(key)
	newest := known.newest
	if p.past != nil && newest != (landing{}) && !p.past.covers(newest.id) && p.id().time < newest.madeBy()+l.epoch()-known.epoch {
		return nil
	}
	return known.bases(p)
}

func (l *ledger) publish(key string) {
	r := l.of(key)
	if _, err := l.cache.Reserved().Put(receiptLine(key), r.append(wire.Bytes(nil, key)), clustercache.PutOptions{TTL: r.lifetime()}); err != nil {
		l.log.Debug("no room for a receipt", "key", key, "error", err)
	}
}

// lifetime is long only if a node that is away now may need the receipt, so that
// a steady flow of new keys does not fill the stores.
func (r receipt) lifetime() time.Duration {
	prompt := r.newest.until-r.newest.id.time < promptWithin.Microseconds()
	if prompt && len(r.settled) == 1 && r.deletion.past == nil && !r.undone() && !r.stray.id.after(r.newest.id) {
		return clustercache.DefaultTTL
	}
	return clustercache.MaxTTL
}

// deleting reports whether a delete of key is on its way to the origin. Like the
// line of a put, that stands in for the origin's object, and only for a while.
func (l *ledger) deleting(key string) bool {
	r := l.of(key)
	return r.deletion.past != nil && !r.withdrawn && l.cache.Clock()-r.deletion.past.head().time < clustercache.DefaultTTL.Microseconds()
}

// withdraw tells the mesh that w is held or dropped, if it is a delete or stands for one.
func (l *ledger) withdraw(w *write) {
	if r := l.of(w.key); l.deleting(w.key) && w.past.covers(r.deletion.past.head()) {
		l.add(w.key, receipt{deletion: r.deletion, withdrawn: true})
	}
}

// disputes reports whether a write with other content than s has arrived after some time.
func (l *ledger) disputes(key string, s sum, since time.Duration) bool {
	p := l.pages.Get(key)
	return p.newest != landing{} && p.newest.sum != s && p.arrivedAt >= since
}
