package clustercache

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/backoff"
)

// auditor compares the ledgers with listings, of which it runs one at a time, and reads
// the keys that differ. The first listing fills a ledger. Later ones are needed only
// where lines can change without passing this node, as when it does not hold them.
type auditor struct {
	*followers
	lister  *lister
	timer   gea.Timer
	listing bool
}

// auditState is what the auditor keeps of each follower.
type auditState struct {
	audits     uint32 // that have begun
	lapses     uint32 // of the node, when the last did
	auditing   bool   // one of them has yet to end
	listed     bool   // one was complete
	owed       bool   // something may have changed unseen since the last began
	hurried    bool   // since then
	due, pause time.Duration
}

// An audit is the comparison of one ledger.
type audit struct {
	*follower
	entries  []Entry     // that are left to compare
	known    []*sighting // that are left to look for among those
	reads    []string
	complete bool
	differs  bool
	bytes    int // about what it has cost on the air
}

func newAuditor(fs *followers, l *lister) *auditor {
	a := &auditor{followers: fs, lister: l}
	a.timer = fs.loop.NewTimer(a.review)
	return a
}

// hurry has a ledger compared at once.
func (a *auditor) hurry(f *follower) {
	f.owed, f.hurried, f.due, f.pause = true, true, 0, 0
	a.timer.Reset(0)
}

func (a *auditor) hurryAll() {
	for _, f := range a.all {
		a.hurry(f)
	}
}

func (a *auditor) review() {
	var next *follower
	cutOff := a.peers.met() && !a.layout.connected()
	for _, f := range a.all {
		f.owed = f.owed || f.lapses != a.held.lapses
		if cutOff && f.listed {
			continue // all that the node does not hold would seem to be deleted
		}
		if f.owed && !f.auditing && f.due <= a.now() && (next == nil || f.due < next.due) {
			next = f
		}
	}
	if len(a.all) > 0 {
		a.timer.Reset(reviewEvery)
	}
	if next != nil && !a.listing {
		a.begin(next)
	}
}

func (a *auditor) begin(f *follower) {
	a.listing, f.auditing, f.hurried = true, true, false
	f.owed = a.held.sure != consistenthash.Everything() // the last audit must be of this node's own lines
	f.audits, f.lapses = f.audits+1, a.held.lapses
	a.lister.list(f.prefix, func(entries []Entry, err error) {
		a.listing = false
		a.timer.Reset(0)
		job := &audit{follower: f, entries: entries, complete: err == nil}
		if job.complete {
			job.known = slices.Clone(f.byExpiry)
		}
		gea.After(a.loop, 0, func() { a.step(job) })
	})
}

func (a *auditor) step(job *audit) {
	for range stepLines {
		switch {
		case job.over():
			a.finish(job)
			return
		case len(job.entries) > 0:
			a.compare(job, job.entries[0])
			job.entries = job.entries[1:]
		case len(job.known) > 0:
			s := job.known[0]
			if job.known = job.known[1:]; job.live[s.id] == s && s.audit != job.audits && (a.now() >= s.soughtUntil || !a.held.short()) {
				job.reads, s.soughtUntil = append(job.reads, s.key), a.now()+soughtFor
			}
		default:
			a.read(job)
			return
		}
	}
	gea.After(a.loop, 0, func() { a.step(job) })
}

func (a *auditor) compare(job *audit, e Entry) {
	id, expires := idOf(e.Key), a.now()+e.TTL
	s := job.live[id]
	if s != nil {
		s.audit = job.audits
	}
	job.bytes += entryFields + len(e.Key)
	switch {
	case s != nil && s.version == e.Version && expires < s.expires-clockSlack: // it was restored, and older than it seemed
		job.shorten(s, expires)
	case !job.lacks(id, e.Version):
	case job.listed || s != nil || e.Version.Time > job.since:
		job.reads, job.differs = append(job.reads, e.Key), true
	default: // it was there before anybody followed it
		s = &sighting{key: e.Key, id: id, version: e.Version, expires: expires}
		if held := a.store.find(e.Key, a.now()); held != nil && held.version == e.Version {
			if s.scope, s.expires = held.scope, held.expires; held.renewed {
				s.content = contentOf(&Line{Value: held.value, Meta: held.meta})
			}
		}
		job.sight(s)
	}
}

func (a *auditor) read(job *audit) {
	if len(job.reads) == 0 {
		a.finish(job)
		return
	}
	key := job.reads[0]
	job.reads = job.reads[1:]
	job.read(key, func(l Line, _ error) {
		job.bytes += lineFields + 2*len(key) + len(l.Value)
		gea.After(a.loop, 0, func() { a.step(job) })
	})
}

func (a *auditor) finish(job *audit) {
	f := job.follower
	if job.differs {
		f.pause = 0
	}
	f.pause = backoff.Next(f.pause, auditPause, maxAuditPause)
	f.owed, f.listed = f.owed || !job.complete, f.listed || job.complete
	if !f.hurried {
		f.due = a.now() + max(f.pause, time.Duration(job.bytes)*time.Second/auditRate)
	}
	for _, sub := range f.subscriptions {
		sub.mirror.begin()
	}
	f.auditing = false
	a.timer.Reset(0)
}
