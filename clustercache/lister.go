package clustercache

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/psmw"
)

// lister lists the cluster's keys, page by page, from one owner of each bucket.
type lister struct {
	*env
	running []*listing
}

type listing struct {
	prefix   string
	done     func([]Entry, error)
	call     *call
	rest     residues      // not yet begun
	cursor   cursor        // of the bucket that is being listed
	owner    psmw.ID       // who is being asked
	turn     int           // among the bucket's owners
	since    time.Duration // the last progress
	entries  []Entry       // with the time of expiry as TTL, until the end
	unlisted int           // residues for which nobody answered
}

func (l *lister) list(prefix string, done func([]Entry, error)) {
	if len(l.running) >= maxListings {
		l.counters.Overloads++
		done(nil, fmt.Errorf("%w: %d listings are running", ErrOverloaded, maxListings))
		return
	}
	job := &listing{prefix: prefix, done: done, rest: consistenthash.Everything(), since: l.now()}
	if hasTag(prefix) {
		job.rest = residues{}.With(consistenthash.Residue(prefix))
	}
	job.call = newCall(l.env, func() { l.step(job) })
	job.call.next()
	l.running = append(l.running, job)
	l.step(job)
}

// hasTag reports whether a prefix holds a whole {tag}, so that its keys share a residue.
func hasTag(prefix string) bool {
	_, rest, _ := strings.Cut(prefix, "{")
	return strings.Index(rest, "}") > 0
}

func (l *lister) step(job *listing) {
	home := l.layout.home()
	if l.now()-job.since >= queryTimeout {
		if job.unlisted += job.cursor.residues.Len(); home == nil {
			job.unlisted, job.rest = job.unlisted+job.rest.Len(), residues{}
		}
		l.advance(job, cursor{})
	}
	if job.cursor.residues.Empty() && job.rest.Empty() {
		l.finish(job)
		return
	}
	if home == nil {
		job.call.timer.Reset(100 * time.Millisecond)
		return
	}

	// The plan may have changed since the last page.
	todo := job.rest.Union(job.cursor.residues)
	r := first(cmp.Or(job.cursor.residues, job.rest))
	job.cursor.residues = cmp.Or(job.cursor.residues, job.rest).Intersect(home.plan.Set(int(home.plan.Table[r])))
	job.rest = todo.Minus(job.cursor.residues)

	request := &listRequest{job.call.number, job.cursor, job.prefix}
	if m := l.page(request, scanLines*psmw.MaxPayload); m != nil {
		l.take(job, m, 0)
		job.call.timer.Reset(0)
	} else if job.owner = home.pick(r, l.self, job.turn+job.call.attempt); job.owner != 0 {
		job.call.request(within(home.Head).towards(job.owner), psmw.Prompt, request)
	} else {
		job.call.timer.Reset(100 * time.Millisecond)
	}
}

func (l *lister) advance(job *listing, to cursor) {
	job.turn += job.call.attempt // stay with the owner that answered
	job.cursor, job.since = to, l.now()
	job.call.next()
}

func (l *lister) take(job *listing, m *page, age time.Duration) {
	for _, e := range m.entries {
		if e.TTL -= age; e.TTL > 0 && matches(e.Key, job.prefix) && !l.hides(e) {
			e.TTL += l.now()
			job.entries = append(job.entries, e)
		}
	}
	m.rest.residues = m.rest.residues.Intersect(job.cursor.residues)
	l.advance(job, m.rest)
}

// hides reports whether a read on this node would not give that version.
func (l *lister) hides(listed Entry) bool {
	e := l.store.find(listed.Key, l.now())
	return e != nil && (e.scope == Local || e.version.After(listed.Version) && !e.liveAt(l.now()))
}

func (l *lister) finish(job *listing) {
	job.call.next()
	l.running = slices.DeleteFunc(l.running, func(o *listing) bool { return o == job })
	for i := range job.entries {
		job.entries[i].TTL -= l.now()
	}
	job.entries = slices.DeleteFunc(job.entries, func(e Entry) bool { return e.TTL <= 0 })
	for r := 0; r < consistenthash.Residues && l.store.locals > 0; r++ {
		for e := range l.store.in(uint8(r)) {
			if e.scope == Local && e.liveAt(l.now()) && matches(e.key, job.prefix) {
				job.entries = append(job.entries, l.entryOf(e))
			}
		}
	}
	slices.SortFunc(job.entries, func(a, b Entry) int { return cmp.Compare(a.Key, b.Key) })
	var err error
	if job.unlisted > 0 {
		err = fmt.Errorf("%w for %d of the %d residues, so the list is incomplete", ErrNoAnswer, job.unlisted, consistenthash.Residues)
	}
	job.done(job.entries, err)
}

func (l *lister) entryOf(e *entry) Entry {
	return Entry{e.key, len(e.value), e.version, e.expires - l.now()}
}

// page lists up to room bytes of keys, in order of residue and id. It returns
// nil unless this node is in sync for all that was asked.
func (l *lister) page(m *listRequest, room int) *page {
	now := l.now()
	if !m.cursor.residues.Minus(l.layout.sure.Union(l.layout.handingOver(now))).Empty() {
		return nil
	}
	p := &page{number: m.number, rest: m.cursor}
	for scanned := 0; !p.rest.residues.Empty() && scanned < scanLines; {
		r := first(p.rest.residues)
		var found []*entry
		for e := range l.store.in(r) {
			if scanned++; e.id >= p.rest.from && e.scope != Local && e.liveAt(now) && matches(e.key, m.prefix) {
				found = append(found, e)
			}
		}
		slices.SortFunc(found, func(a, b *entry) int { return cmp.Compare(a.id, b.id) })
		for _, e := range found {
			if room -= entryFields + len(e.key); room < 0 {
				p.rest.from = e.id
				return p
			}
			p.entries = append(p.entries, l.entryOf(e))
		}
		p.rest = cursor{residues: p.rest.residues.Without(r)}
	}
	return p
}

func (l *lister) heardRequest(msg psmw.Message, m *listRequest) {
	if msg.To == l.self {
		if p := l.page(m, psmw.MaxPayload-pageFields); p != nil {
			l.send(back(msg), psmw.Bulk, p)
		}
	}
}

func (l *lister) heardPage(msg psmw.Message, m *page) {
	i := slices.IndexFunc(l.running, func(job *listing) bool { return job.call.number == m.number })
	if msg.To == l.self && i >= 0 {
		job := l.running[i]
		l.take(job, m, msg.Age)
		l.step(job)
	}
}
