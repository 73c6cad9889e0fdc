package campaign

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
)

// A write is a put or a delete that a node took charge of.
type write struct {
	request
	number int
	at     time.Duration
	writer *node
	// No two puts have the same value and meta.
	value []byte
	meta  string

	// version is the latest that its writer gave it.
	version clustercache.Version
	// heard tells that another node has stored it.
	heard bool
	// taken tells that its writer knows so.
	taken bool
	// evictions are those of its writer before it. mayBeCopy tells that there were more by
	// the time that it seemed taken, so the writer may have evicted it and got it back.
	evictions uint64
	mayBeCopy bool
	// replaced tells that its writer has written the key again.
	replaced bool
	// slowest is the offset of the slowest clock that could be the first to hear it.
	slowest offset
	// doubt is how far its lifetime and stamp may be off, since a node restored it without knowing for how long it was off.
	doubt time.Duration
}

func (w *write) String() string {
	if w.delete {
		return fmt.Sprintf("delete #%d", w.number)
	}
	return fmt.Sprintf("put #%d", w.number)
}

// final reports whether its stamp can no longer move. Repair may take a write from a node that has
// yet to hear a clock, and that node moves it when it does. It moves none that it has restored.
func (w *write) final() bool { return w.heard && (w.taken || w.writer.down && w.writer.disk != nil) }

// end is when its lifetime is over.
func (w *write) end() time.Duration { return w.at + w.ttl }

func (w *write) matches(line clustercache.Line) bool {
	return !w.delete && w.meta == line.Meta && bytes.Equal(w.value, line.Value)
}

// A stamp is a write under one of its versions. A restamped write has several,
// and an early one may outlive the others. The zero stamp is older than all.
type stamp struct {
	*write
	as clustercache.Version
}

func (s stamp) after(o stamp) bool { return s.write != nil && (o.write == nil || s.as.After(o.as)) }

// keep makes s the stamp of its key, if it is newer than the one there.
func keep(stamps map[string]stamp, s stamp) {
	if s.write != nil && s.after(stamps[s.key]) {
		stamps[s.key] = s
	}
}

type versionedKey struct {
	key     string
	version clustercache.Version
}

// A history is what was written, learnt from the requests and from what
// writers store.
type history struct {
	writes    []*write
	byVersion map[versionedKey]*write
	// due is the newest version of each key that is known to have outlived the faults.
	due map[string]stamp
}

func newHistory() history {
	return history{byVersion: map[versionedKey]*write{}, due: map[string]stamp{}}
}

// find has no write if nobody made that version.
func (h *history) find(key string, version clustercache.Version) stamp {
	return stamp{h.byVersion[versionedKey{key, version}], version}
}

// keys are those that have been written, sorted.
func (h *history) keys() (keys []string) {
	for _, w := range h.writes {
		keys = append(keys, w.key)
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// booted notes a new clock, which may be the first to meet a write whose stamp is not final.
func (h *history) booted(date offset) {
	for _, w := range h.writes {
		if !w.final() {
			w.slowest = min(w.slowest, date)
		}
	}
}

// slowestBut is the offset of the slowest clock besides n's.
func (r *run) slowestBut(n *node) offset {
	slowest := afterAll
	for other := range r.up() {
		if other != n {
			slowest = min(slowest, offsetOf(other.Cache.Clock(), r.now()))
		}
	}
	return slowest
}

// stored is told of each line and marker that enters a store. A version is new
// only where its writer stamps it.
func (r *run) stored(n *node, record clustercache.Record) {
	h, key := &r.history, record.Key
	if r.isClaimed(key) {
		return
	}
	s := h.find(key, record.Version)
	if own := n.wrote[key]; s.write == nil && own != nil && n.hasHad(record.Version.Node) {
		s.write = own
		r.stamped(s)
	}
	if s.write == nil {
		r.fail(NeverWritten, key, "%v stores %q as %s, which nobody wrote", n, key, show(record.Version))
		return
	}
	if n == s.writer && n.unheard[key] && !record.Unheard {
		r.tell(key, "%v takes %v for heard", n, s.write)
		s.mayBeCopy = n.Cache.Stats().Evictions > s.evictions
		if s.taken = true; s.readBack && !r.healed {
			// Now the writer may start to ask owners, who may not have the write yet.
			gea.After(n.loop, 0, func() { r.read(n.station, key) })
		}
	} else {
		r.tell(key, "%v stores %v", n, holding{s, record})
	}
	n.unheard[key] = record.Unheard
	r.checkLine(n, "stores", record.Line)
	s.heard = s.heard || n != s.writer
	keep(n.newest, s)
	if record.Version.After(n.latest) {
		n.latest = record.Version
	}
	if r.healed {
		r.storedAfterHealing(n, s)
	}
}

func (r *run) stamped(s stamp) {
	if s.version != (clustercache.Version{}) {
		r.tally.Restamps++
		r.tell(s.key, "%v restamps %v", s.writer, s.write)
	}
	r.checkStamp(s)
	s.version = s.as
	r.history.byVersion[versionedKey{s.key, s.as}] = s.write
}
