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

// lister lists the cluster's keys, page by page. Where the node is not in sync
// itself, it asks a neighbour that is, or else one owner of each bucket.
type lister struct {
	*env
	running []*listing
}

type listing struct {
	prefix   string
	done     func([]Entry, error)
	call     *call
	all      residues      // that the prefix can have
	rest     residues      // not yet begun
	cursor   cursor        // of the bucket that is being listed
	turn     int           // among the bucket's owners
	since    time.Duration // the last progress
	own      cursor        // where this node may have lines that the pages lack
	pages    pages         // with the time of expiry as TTL
	merged   []Entry
	unlisted int // residues for which nobody answered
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
	job.all = job.rest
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
	if l.listOwn(job) {
		return
	}
	if home == nil {
		job.call.timer.Reset(100 * time.Millisecond)
		return
	}

	// The plan and the neighbours may have changed since the last page.
	left := job.rest.Union(job.cursor.residues)
	r := first(cmp.Or(job.cursor.residues, job.rest))
	holder, part := l.peers.holder(r), home.plan.Set(int(home.plan.Table[r]))
	if job.call.attempt >= askWidely {
		holder = 0
	} else if holder != 0 {
		part = l.peers.get(holder).sure
	}
	job.cursor.residues = cmp.Or(job.cursor.residues, job.rest).Intersect(part)
	job.rest = left.Minus(job.cursor.residues)

	request := &listRequest{job.call.number, job.cursor, job.prefix}
	if holder != 0 {
		job.call.request(route{to: holder}, psmw.Prompt, request)
	} else if m := l.page(request, stepLines*entryFields, anywhere); m != nil {
		l.take(job, m, 0)
		job.call.timer.Reset(0)
	} else if owner := home.pick(r, l.self, job.turn+job.call.attempt); owner != 0 {
		job.call.request(within(home.Head).towards(owner), psmw.Prompt, request)
	} else {
		job.call.timer.Reset(100 * time.Millisecond)
	}
}

// listOwn takes a step through what this node is in sync for, and reports false if nothing of that is left.
func (l *lister) listOwn(job *listing) bool {
	if job.cursor.done() {
		job.cursor.residues = job.rest.Intersect(l.held.sure)
		job.rest = job.rest.Minus(l.held.sure)
	}
	if job.cursor.done() || !covers(l.held.sure, job.cursor.residues) {
		return false
	}
	l.take(job, l.page(&listRequest{job.call.number, job.cursor, job.prefix}, stepLines*entryFields, anywhere), 0)
	job.call.timer.Reset(0)
	return true
}

func (l *lister) advance(job *listing, to cursor) {
	job.turn += job.call.attempt // stay with the owner that answered
	job.cursor, job.since = to, l.now()
	job.call.next()
}

func (l *lister) take(job *listing, m *page, age time.Duration) {
	var kept []Entry
	for _, e := range m.entries {
		if e.TTL -= age; e.TTL > 0 && matches(e.Key, job.prefix) && !l.hides(e) {
			e.TTL += l.now()
			kept = append(kept, e)
		}
	}
	job.pages.add(kept)
	m.rest.residues = m.rest.residues.Intersect(job.cursor.residues)
	l.advance(job, m.rest)
}

// hides reports whether a read on this node would not give that version.
func (l *lister) hides(listed Entry) bool {
	e := l.store.find(listed.Key, l.now())
	return e != nil && (e.scope == Local || e.version.After(listed.Version) && !e.liveAt(l.now()))
}

// addOwn takes one step through the store, for the lines that a read here would give. Local
// ones are in no page, and the node that sent a page may have evicted or never had others.
func (l *lister) addOwn(job *listing) {
	var found []Entry
	l.store.visit(&job.own, func(e *entry) {
		if l.serves(e) && e.liveAt(l.now()) && matches(e.key, job.prefix) && l.store.find(e.key, l.now()) == e {
			found = append(found, Entry{e.key, len(e.value), e.version, e.expires})
		}
	})
	job.pages.add(found)
}

// merge takes one step, and reports whether the listing is whole.
func (l *lister) merge(job *listing) bool {
	if l.store.locals > 0 {
		job.own.residues = job.own.residues.Union(job.all)
	}
	if job.all = (residues{}); !job.own.done() {
		l.addOwn(job)
		return false
	}
	if job.merged == nil {
		job.merged = slices.Grow(job.merged, job.pages.entries())
	}
	for steps := 0; steps < stepLines && len(job.pages) > 0; steps++ {
		e, last := job.pages.next(), len(job.merged)-1
		switch e.TTL -= l.now(); {
		case e.TTL <= 0:
		case last < 0 || job.merged[last].Key != e.Key:
			job.merged = append(job.merged, e)
		case e.Version.After(job.merged[last].Version):
			job.merged[last] = e
		}
	}
	return len(job.pages) == 0
}

func (l *lister) finish(job *listing) {
	if job.call.next(); !l.merge(job) {
		job.call.timer.Reset(0)
		return
	}
	l.running = slices.DeleteFunc(l.running, func(o *listing) bool { return o == job })
	var err error
	if job.unlisted > 0 {
		err = fmt.Errorf("%w for %d of the %d residues, so the list is incomplete", ErrNoAnswer, job.unlisted, consistenthash.Residues)
	}
	job.done(job.merged, err)
}

func (l *lister) entryOf(e *entry) Entry {
	return Entry{e.key, len(e.value), e.version, e.expires - l.now()}
}

// anywhere is what a node lists for itself, before it adds its local lines.
func anywhere(e *entry) bool { return e.scope != Local }

// page lists up to room bytes of keys, in order of residue and id. It returns
// nil unless this node is in sync for all that was asked, or has what it has room for.
// Of residues on trial it has never tried to get the lines.
func (l *lister) page(m *listRequest, room int, shown func(*entry) bool) *page {
	now := l.now()
	if !covers(l.intact().Union(l.held.partial().Minus(l.held.trial)), m.cursor.residues) {
		return nil
	}
	p := &page{number: m.number, rest: m.cursor}
	for scanned := 0; !p.rest.done() && scanned < scanLines; {
		after := p.rest
		found := l.store.scan(&after)
		scanned += len(found)
		found = slices.DeleteFunc(found, func(e *entry) bool {
			return !shown(e) || !e.liveAt(now) || !matches(e.key, m.prefix)
		})
		slices.SortFunc(found, func(a, b *entry) int { return cmp.Compare(a.id, b.id) })
		for _, e := range found {
			if room -= entryFields + len(e.key); room < 0 {
				p.rest.from = e.id
				return p
			}
			p.entries = append(p.entries, l.entryOf(e))
		}
		p.rest = after
	}
	return p
}

func (l *lister) heardRequest(msg psmw.Message, m *listRequest) {
	if msg.To == l.self {
		cluster := l.realms.shared(msg)
		if p := l.page(m, psmw.MaxPayload-pageFields, func(e *entry) bool { return e.shownIn(cluster) }); p != nil {
			l.send(back(msg), psmw.Bulk, p)
		}
	}
}

func (l *lister) heardPage(msg psmw.Message, m *page) {
	i := slices.IndexFunc(l.running, func(job *listing) bool { return job.call.number == m.number })
	if msg.To == l.self && i >= 0 {
		job := l.running[i]
		job.own.residues = job.own.residues.Union(job.cursor.residues)
		l.take(job, m, msg.Age)
		l.step(job)
	}
}
