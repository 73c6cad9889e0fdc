package clustercache

import (
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/recent"
	"github.com/cellcache/cellcache/internal/bulk"
	"github.com/cellcache/cellcache/psmw"
)

// assembler keeps track of the large values that are on their way to this node.
// A line announces each, and package bulk brings its bytes from whoever has them.
// A value is taken whole or not at all.
type assembler struct {
	*env
	intake    *intake
	byID      map[keyID]*assembly
	all       []*assembly // in the order in which they get room
	early     []fragment  // pushed, and heard before their assembly ran
	timer     gea.Timer
	inquiries recent.Map[bulk.ID, inquiry]
}

type assembly struct {
	line    wireLine // as it was at heardAt
	id      keyID
	residue uint8
	heardAt time.Duration
	src     source
	from    route         // a holder, unless the line came with its write
	namedAt time.Duration // when a line last announced it
	stores  bool          // it is for the store, and not only for a reader or a watcher

	readers []func(Line, error)
	readAt  time.Duration // since when they have waited

	// The most that has come in any run, and when. The time is zero before the first run.
	most    int
	movedAt time.Duration

	// Set while it has room to run.
	fetch    *bulk.Fetch
	reserved int64
	asker    *fragmentAsker
}

func newAssembler(e *env) *assembler {
	a := &assembler{env: e, byID: map[keyID]*assembly{}}
	a.timer = e.loop.NewTimer(a.review)
	return a
}

func (job *assembly) stamp() stamp { return stamp{job.id, job.line.Version} }

// pushed reports whether the value follows its write through the mesh.
func (job *assembly) pushed() bool { return job.from.to == 0 && job.line.size <= maxPushed }

// blob names the value of a version.
func (s stamp) blob() bulk.ID { return bulk.ID{Key: uint64(s.id), Tag: s.digest()} }

// progress returns how many bytes have come, and when there last was reason for hope.
func (job *assembly) progress() (got int, at time.Duration) {
	if job.fetch != nil {
		if got, at = job.fetch.Progress(); got > job.most || job.movedAt == 0 {
			job.most, job.movedAt = got, at
		}
	}
	return got, max(job.movedAt, job.namedAt)
}

func (a *assembler) stalled(job *assembly) bool {
	_, at := job.progress()
	return job.movedAt != 0 && a.now()-at > stallAfter
}

func (a *assembler) busy(id keyID) bool { return a.byID[id] != nil }

// coming reports whether a value needs no help from repair. Where neighbours lack
// room or are of the first release, none may pass it on, so a sign of it is needed.
func (a *assembler) coming(job *assembly) bool {
	got, _ := job.progress()
	return !a.stalled(job) && (got > 0 || job.from.to != 0 || job.pushed() || !a.peers.scarce())
}

// expects reports whether that version, or a newer one, is coming.
func (a *assembler) expects(s stamp) bool {
	job := a.byID[s.id]
	return job != nil && !s.version.After(job.line.Version) && a.coming(job)
}

// promised is what the values that are on their way will change in a digest, as it
// stood when an epoch began. So they are no difference to those who have them already.
func (a *assembler) promised(e epoch, set residues) (change uint32) {
	for _, job := range a.all {
		if job.stores && job.line.Scope == Mesh && set.Has(job.residue) && epochOf(job.line.Version.Time) < e && a.coming(job) {
			change ^= job.stamp().digest() ^ a.store.get(job.id).share()
		}
	}
	return change
}

// begin fetches the value of l. from leads to a node that has it, if one is known.
func (a *assembler) begin(l wireLine, src source, from route, stores bool) {
	id := idOf(l.Key)
	old := a.byID[id]
	switch {
	case old != nil && old.line.Version.After(l.Version):
		if !stores || len(old.readers) > 0 || !a.stalled(old) { // or the newer value may be lost, and must not keep this one out
			return
		}
	case old != nil && old.line.Version == l.Version:
		if old.namedAt, old.stores = a.now(), old.stores || stores; from.to != 0 {
			old.from, old.line.coded = from, l.coded
			a.locate(old)
		}
		return
	case old == nil && len(a.all) >= maxAssemblies, int64(l.size) > a.store.limit/2 && src != fromAnswer:
		return
	}
	job := &assembly{line: l, id: id, residue: consistenthash.Residue(l.Key), heardAt: a.now(), namedAt: a.now(), src: src, from: from, stores: stores}
	if old != nil {
		job.readers, job.readAt = old.readers, a.now()
		a.remove(old)
	}
	a.byID[id], a.all = job, append(a.all, job)
	a.schedule()
}

// An inquiry is the asking for a line whose value neighbours are passing on.
type inquiry struct {
	tries int
	at    time.Duration // the next may be made
}

// inquire asks a neighbour for the line of a value that it sends or fetches. This
// node has missed the line, and would otherwise have the value sent anew later.
func (a *assembler) inquire(id bulk.ID, holder psmw.ID) {
	q := a.inquiries.Get(id)
	if id.Tag == 0 || q.tries == maxInquiries || a.now() < q.at || a.busy(keyID(id.Key)) || !a.coded {
		return // a crate has no tag
	}
	a.inquiries.Put(id, inquiry{q.tries + 1, a.now() + inquiryGap}, runningAssemblies)
	a.send(route{to: holder}, psmw.Prompt, &fetch{fresh: true, ids: []keyID{keyID(id.Key)}})
}

// announcement returns the line of a value that is on its way into the store.
func (a *assembler) announcement(id keyID) (l wireLine, ok bool) {
	job := a.byID[id]
	if job == nil || !job.stores || !a.coded {
		return l, false
	}
	// Only pieces count here, or nodes would keep a lost value alive by naming it to each other.
	if job.progress(); job.movedAt != 0 && a.now()-job.movedAt > stallAfter {
		return l, false
	}
	l = job.line.aged(a.now() - job.heardAt)
	l.coded = true
	return l, true
}

// await has done called with the value that is being fetched, if that is newer
// than version, or with orSame the same. It reports whether there is one.
func (a *assembler) await(id keyID, version Version, orSame bool, done func(Line, error)) bool {
	job := a.byID[id]
	if job == nil || !job.line.Version.After(version) && (!orSame || job.line.Version != version) {
		return false
	}
	switch len(job.readers) {
	case 0:
		job.readAt = a.now()
	case maxQueries:
		a.counters.Overloads++
		done(Line{}, fmt.Errorf("%w: %d reads wait for a value that is on its way", ErrOverloaded, maxQueries))
		return true
	}
	job.readers = append(job.readers, done)
	a.schedule()
	return true
}

// overtaken ends a fetch of which l is the result, or a newer version.
func (a *assembler) overtaken(id keyID, l wireLine) {
	if job := a.byID[id]; job != nil && !job.line.Version.After(l.Version) {
		l.Value = slices.Clone(l.Value)
		a.remove(job)
		a.tell(job, l.Line, nil)
	}
}

// tell gives the room that has come free to the next fetch, and a result to the readers.
func (a *assembler) tell(job *assembly, l Line, err error) {
	readers := job.readers
	job.readers = nil
	a.schedule()
	for _, done := range readers {
		done(l, err)
	}
}

func (a *assembler) remove(job *assembly) {
	a.halt(job)
	delete(a.byID, job.id)
	a.all = slices.DeleteFunc(a.all, func(o *assembly) bool { return o == job })
}

// halt gives up what has come of a value, and the room for it.
func (a *assembler) halt(job *assembly) {
	if job.fetch != nil {
		job.fetch.Cancel()
		job.asker.stop()
		a.store.release(job.reserved)
		job.fetch, job.asker, job.reserved = nil, nil, 0
	}
}

// schedule runs some fetches in a quarter of the memory limit, and always one.
// Those that a reader waits for go first, and those that have stalled last.
func (a *assembler) schedule() {
	if len(a.all) > 0 && !a.timer.Pending() {
		a.timer.Reset(reviewEvery)
	}
	running, bytes := 0, int64(0)
	for _, job := range a.all {
		if job.fetch != nil {
			running, bytes = running+1, bytes+int64(job.line.size)
		}
	}
	for rank := range 3 {
		for _, job := range a.all {
			size, most := int64(job.line.size), runningAssemblies
			if job.pushed() {
				most = runningPushed
			}
			if job.fetch == nil && (running == 0 || running < most && bytes+size <= a.store.limit/4) && a.rank(job) == rank {
				running, bytes = running+1, bytes+size
				a.run(job)
			}
		}
	}
}

func (a *assembler) rank(job *assembly) int {
	switch {
	case a.stalled(job):
		return 2
	case len(job.readers) == 0:
		return 1
	}
	return 0
}

func (a *assembler) run(job *assembly) {
	var wait time.Duration
	if job.pushed() { // the time that it has waited for room counts
		wait = max(job.heardAt+pushWait-a.now(), 0)
	}
	job.reserved = a.store.reserve(int64(job.line.size), a.now())
	job.fetch = a.bulk.Fetch(job.stamp().blob(), job.line.size, wait, func(value []byte) { a.complete(job, value) })
	a.locate(job)
	if slices.ContainsFunc(a.early, func(m fragment) bool { return m.stamp == job.stamp() }) {
		gea.After(a.loop, 0, func() {
			for _, m := range slices.Clone(a.early) {
				a.heardFragment(&m, false)
			}
		})
	}
}

// locate tells a running fetch of the holder.
func (a *assembler) locate(job *assembly) {
	switch {
	case job.fetch == nil || job.from.to == 0:
	case job.line.coded && a.coded:
		job.fetch.From(job.from.forBulk())
	default:
		job.asker.stop()
		job.asker = askForFragments(a.env, job)
	}
}

// heardFragment takes a piece that was pushed behind its write, or that a node of the first release sends.
func (a *assembler) heardFragment(m *fragment, pushed bool) {
	job := a.byID[m.id]
	if job != nil && job.fetch != nil && job.line.Version == m.version {
		asker := job.asker
		asker.heard(m.index, job.fetch.Put(m.index, m.data))
	} else if pushed {
		a.early = append(a.early[max(len(a.early)+1-maxEarly, 0):], fragment{m.stamp, m.index, slices.Clone(m.data)})
	}
}

func (a *assembler) complete(job *assembly, value []byte) {
	l := job.line
	l.Value, l.assembled = value, len(value) > maxPushed // a buffer has whole pieces, so a short value is worth a copy
	l = l.aged(a.now() - job.heardAt)
	a.remove(job)
	if a.intake.take(l, job.src, job.from) && job.src == fromWriter && l.size > maxPushed {
		a.intake.repaired(l.Version) // beyond a node without room, or of the first release, only repair brings it
	}
	a.tell(job, l.Line, nil)
}

// review tells readers who have waited in vain, and keeps a stalled value from holding up the others.
func (a *assembler) review() {
	queued := slices.ContainsFunc(a.all, func(job *assembly) bool { return job.fetch == nil })
	hopeful := slices.ContainsFunc(a.all, func(job *assembly) bool { return job.fetch == nil && !a.stalled(job) })
	for _, job := range slices.Clone(a.all) {
		if a.byID[job.id] != job {
			continue // a reader has ended it
		}
		got, at := job.progress()
		if l := job.line.aged(a.now() - job.heardAt); l.TTL == 0 {
			a.remove(job)
			a.intake.take(l, job.src, job.from) // it still ends the versions before it
			a.tell(job, l.Line, nil)
			continue
		}
		switch {
		case !a.stalled(job):
		case a.now()-at > abandonAfter:
			a.remove(job) // repair announces it again
		case job.fetch != nil:
			// It goes to the end of the queue, and is not forgotten: its holder may only be busy with others.
			if _, last := job.fetch.Progress(); hopeful || queued && a.now()-last > stallAfter {
				a.remove(job)
				a.byID[job.id], a.all = job, append(a.all, job)
			}
		}
		if a.byID[job.id] != job || len(job.readers) > 0 && a.now()-max(at, job.readAt) >= queryTimeout {
			a.counters.Unanswered += uint64(len(job.readers))
			a.tell(job, Line{}, fmt.Errorf("%w: the value is on its way, and %d of its %d bytes have come", ErrNoAnswer, got, job.line.size))
		}
	}
	a.schedule()
}
