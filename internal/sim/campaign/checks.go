package campaign

import (
	"errors"
	"slices"
	"time"

	"github.com/cellcache/cellcache/clustercache"
)

// shortfall is how much earlier than its write said a line may expire. Each
// hop rounds the time remaining down.
const shortfall = time.Second

// checkLine demands that a line which a node stores or shows is what was
// written under its version.
func (r *run) checkLine(n *node, verb string, line clustercache.Line) stamp {
	s := r.history.find(line.Key, line.Version)
	if own := n.wrote[line.Key]; s.write == nil && n.hasHad(line.Version.Node) {
		s.write = own // a watcher may be told before the store is
	}
	switch {
	case s.write == nil:
		r.fail(NeverWritten, line.Key, "%v %s %q as %s, which nobody wrote", n, verb, line.Key, show(line.Version))
	case line.Deleted || line.TTL == 0:
		// An expired line may live on as a marker.
		if !s.delete && !r.ended(s.write) {
			r.fail(Lifetime, line.Key, "%v %s %v of %q as a marker, %v before its end", n, verb, s, s.key, s.end()-r.now())
		}
	case !s.matches(line):
		r.fail(NeverWritten, line.Key, "%v %s %d bytes for %q that are not those of %v", n, verb, len(line.Value), s.key, s)
	default:
		r.checkLifetime(n, verb, s, line.TTL)
	}
	return s
}

// checkLifetime demands that a line has not expired, and will when its write said.
func (r *run) checkLifetime(n *node, verb string, s stamp, left time.Duration) {
	allowed := tolerance + s.doubt + r.jams.longestSince(s.at)
	switch overrun := r.now() + max(left, 0) - s.end(); {
	case r.now() > s.end()+allowed:
		r.fail(Lifetime, s.key, "%v %s %v of %q, which expired %v ago", n, verb, s, s.key, r.now()-s.end())
	case overrun > allowed || overrun < -shortfall-s.doubt:
		r.fail(Lifetime, s.key, "%v %s %v of %q with a lifetime that is off by %v", n, verb, s, s.key, overrun)
	}
}

// checkStamp demands that a write is newer than all that its writer has stored,
// and that no restamp moves it past what was written after it.
func (r *run) checkStamp(s stamp) {
	if first := s.version == (clustercache.Version{}); first && !s.as.After(s.writer.latest) {
		r.fail(Order, s.key, "%v stamps %v of %q, though it has stored %s", s.writer, s, s.key, show(s.writer.latest))
	}
	if ahead := offsetOf(s.as.Time, s.at) - r.fastest; ahead > tolerance+s.doubt {
		r.fail(Order, s.key, "%v stamps %v of %q %v later than any clock read when it was written", s.writer, s, s.key, ahead)
	}
}

// checkRestamps demands that no write is stamped earlier than any clock that its
// writer can have met would have stamped it. A node that boots in 1970 thus beats its old writes.
func (r *run) checkRestamps() {
	for _, w := range r.history.writes {
		if !w.final() && (w.replaced || w.writer.down || w.writer.cramped) || w.mayBeCopy {
			continue // it was gone before its writer met another clock
		}
		if stamped := offsetOf(w.version.Time, w.at); stamped+tolerance+w.doubt < w.slowest {
			r.fail(Order, w.key, "%v of %q is stamped %v earlier than any other clock would have stamped it", w, w.key, w.slowest-stamped)
		}
	}
}

// checkClocks demands that the clocks of a connected network have met.
func (r *run) checkClocks() {
	for n := range r.up() {
		if lead := offsetOf(n.Cache.Clock(), r.now()) - r.slowestBut(n); lead > tolerance {
			r.fail(Order, "", "the clock of %v is still %v ahead of another", n, lead)
		}
	}
}

// checkOwnWrite demands that a read finds the reader's write or a newer one.
// Eviction excuses it.
func (r *run) checkOwnWrite(n *node, own, got stamp, err error) {
	if own.write == nil || n.cramped {
		return
	}
	if err == nil {
		if got.write != own.write && own.after(got) {
			r.fail(OwnWrite, own.key, "%v reads %v of %q after its own %v", n, got, own.key, own)
		}
		return
	}
	if errors.Is(err, clustercache.ErrNotFound) && !r.endedSince(own) {
		r.fail(OwnWrite, own.key, "%v does not find %q after its own %v", n, own.key, own)
	}
}

// ended reports whether a write may read as a miss by now.
func (r *run) ended(w *write) bool { return w.delete || r.now() > w.end()-shortfall-w.doubt }

// endedSince reports whether s or a newer write of its key has ended.
func (r *run) endedSince(s stamp) bool {
	return slices.ContainsFunc(r.history.writes, func(w *write) bool {
		return w.key == s.key && !s.as.After(w.version) && r.ended(w)
	})
}

// checkConfirmation demands that another node has stored the write or a newer one.
func (r *run) checkConfirmation(s stamp) {
	if !slices.ContainsFunc(r.history.writes, func(w *write) bool {
		return w.key == s.key && !s.as.After(w.version) && (w.heard || w.writer != s.writer)
	}) {
		r.fail(Confirmation, s.key, "%v confirms %v of %q, which no other node has stored", s.writer, s, s.key)
	}
}

// checkIDs demands that only a clone takes a new id.
func (r *run) checkIDs() {
	for n := range r.up() {
		if !n.cloned && n.Cell.ID() != n.firstID {
			r.fail(Identity, "", "%v has given up the id %v, which no other node has had", n, n.firstID)
		}
	}
}

func (r *run) checkBounds() {
	for n := range r.up() {
		if err := errors.Join(n.Cell.CheckBounds(), n.Cache.CheckBounds()); err != nil {
			r.fail(Bounds, "", "%v: %v", n, err)
		}
		if limit := r.memory[n.station]; limit > 0 && n.Cache.Stats().Bytes > limit {
			r.fail(Bounds, "", "%v stores %d bytes, over its limit of %d", n, n.Cache.Stats().Bytes, limit)
		}
	}
}
