package campaign

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/internal/sim/simorigin"
	"github.com/cellcache/cellcache/precache"
)

// The checks of origins.
const (
	WriteBack Check = "write-back"
	Outbox    Check = "outbox"
	StaleCopy Check = "stale-copy"
)

const (
	siteName      = "site"
	receiptPrefix = "receipt/" // as in docs/spec/origins.md
	// drainTime is how much longer than settleTime an outbox may take. A write
	// waits up to a minute between tries, and up to two for a lost reply.
	drainTime = 3 * time.Minute
)

// origins have several nodes write the same few values to the same objects,
// through uplinks that come, go, stall and fail.
var origins = theme{name: "origins", share: 0.3, draw: func(a *author) {
	s := &site{server: simorigin.Server{Objects: map[string][]byte{}}, uplinks: map[int]*uplink{}}
	s.server.Header.Lifetime = pick(a, 0, 10*time.Second, time.Hour)
	for _, station := range a.some(3) {
		s.uplinks[station] = a.uplink(station, &s.server)
	}
	writers := a.some(4)
	for i := range 2 + a.IntN(6) {
		o := newObject(fmt.Sprintf("%s/%d", siteName, i))
		if s.objects = append(s.objects, o); a.chance(0.7) {
			s.server.Objects[o.name()] = []byte("A")
		}
		at := a.upTo(troubleTime * 2 / 3)
		for range 1 + a.IntN(6) {
			station, value, looks := pick(a, writers...), pick(a, "A", "A", "B", "B", "C", ""), a.chance(0.5)
			at += a.upTo(pick(a, 100*time.Millisecond, 3*time.Second, 20*time.Second))
			a.add(at, func(r *run) { o.edit(r, station, value, looks) })
		}
		if a.chance(0.3) {
			for after := time.Second; after < 30*time.Second; after *= 2 {
				a.add(at+after, func(r *run) { s.editOutside(r, o) })
			}
		}
		for range a.IntN(6) {
			station, fresh := a.node(), a.chance(0.3)
			a.add(a.moment(), func(r *run) { o.read(r, r.awake(station), fresh, func(string, error) {}) })
		}
	}
	a.claimed = append(a.claimed, siteName+"/")
	a.hook(s.hooks())
}}

// A site is an origin, and all that was written to it.
type site struct {
	server  simorigin.Server
	uplinks map[int]*uplink // by station
	objects []*object
}

func (s *site) hooks() hooks {
	return hooks{assemble: s.assemble, booted: s.booted, stopping: s.stopping, heal: s.heal, finish: s.finish}
}

type object struct {
	key     string
	edits   []*edit
	heardAt map[*node]time.Duration // its last receipt
	taken   []taking
	// newsAt has for each write's id when a receipt first told of its arrival, and informedAt the latest of those that a node has heard.
	newsAt     map[string]time.Duration
	informedAt map[*node]time.Duration
}

func newObject(key string) *object {
	return &object{key: key, heardAt: map[*node]time.Duration{}, newsAt: map[string]time.Duration{}, informedAt: map[*node]time.Duration{}}
}

// A taking is a write that the server has carried out.
type taking struct {
	value      string
	at         time.Duration
	informedAt time.Duration // of its uplink
}

func (o *object) name() string { return strings.TrimPrefix(o.key, siteName+"/") }

// An edit is a put, or a delete if its value is empty.
type edit struct {
	number int
	writer *node // nil if it was made at the server
	value  string
	// It takes effect between began and ended, which is afterAll until it is acknowledged.
	began, ended time.Duration
	// lost tells that it was in an outbox without a disk when the node stopped.
	lost bool
}

func (e *edit) String() string {
	if e.writer == nil {
		return fmt.Sprintf("edit #%d at the server (%s)", e.number, e.value)
	}
	return fmt.Sprintf("edit #%d of %v (%s)", e.number, e.writer, cmp.Or(e.value, "delete"))
}

func (s *site) assemble(r *run, n *node, p *parts) {
	p.config.Precache.Rules = []precache.Rule{{Namespace: siteName, WriteBack: new(true)}}
	if u := s.uplinks[n.station]; u != nil {
		p.config.Precache.Origins = map[string]precache.Origin{siteName: u.origin(r, n, p.loop, s.wrote)}
	}
}

// wrote notes what an uplink knew when it changed an object.
func (s *site) wrote(r *run, n *node, req precache.Request) {
	for _, o := range s.objects {
		if o.name() == req.Name {
			o.taken = append(o.taken, taking{string(req.Body), r.now(), o.informedAt[n]})
		}
	}
}

func (s *site) stopping(r *run, n *node, _ bool) {
	for _, o := range s.objects {
		_, waits := o.inOutbox(n)
		for _, e := range o.edits {
			if e.writer == n && waits && n.disk == nil {
				r.tell(o.key, "%v is lost with its outbox", e)
				e.lost = true
			}
		}
	}
}

func (s *site) heal(*run) {
	for _, u := range s.uplinks {
		u.set(working)
	}
}

func (o *object) inOutbox(n *node) (precache.Write, bool) {
	for _, w := range n.Precache.Outbox() {
		if w.Key == o.key {
			return w, true
		}
	}
	return precache.Write{}, false
}

// read gives the empty value for an object that is not there.
func (o *object) read(r *run, n *node, fresh bool, done func(value string, err error)) {
	if n == nil {
		return
	}
	n.Precache.Fetch(o.key, fresh, func(line clustercache.Line, err error) {
		r.tell(o.key, "%v reads (fresh: %t): %s", n, fresh, outcome(string(line.Value), err))
		value := string(line.Value)
		if err == nil && value != "A" && !slices.ContainsFunc(o.edits, func(e *edit) bool { return e.value == value && value != "" }) {
			r.fail(NeverWritten, o.key, "%v reads %.20q of %q, which nobody wrote", n, value, o.key)
		}
		if errors.Is(err, clustercache.ErrNotFound) {
			err = nil
		}
		done(value, err)
	})
}

// edit has a node write, and read first if it looks.
func (o *object) edit(r *run, station int, value string, looks bool) {
	n := r.awake(station)
	if n == nil {
		return
	}
	if looks {
		o.read(r, n, false, func(string, error) { o.edit(r, station, value, false) })
		return
	}
	e := &edit{number: len(o.edits) + 1, writer: n, value: value, began: r.now(), ended: afterAll}
	o.edits = append(o.edits, e)
	r.tell(o.key, "%v begins", e)
	acknowledge := func() {
		r.tell(o.key, "%v is acknowledged", e)
		r.tally.count("writes to an origin", 1)
		e.ended = r.now()
	}
	done := func(err error) {
		switch {
		case err != nil:
			r.tell(o.key, "%v is refused: %v", e, err)
			if !n.cramped {
				r.fail(Answer, o.key, "%v is refused: %v", e, err)
			}
		case n.disk != nil:
			n.disk.saveLine(o.key, acknowledge)
		default:
			acknowledge()
		}
	}
	if value == "" {
		n.Precache.Delete(o.key, clustercache.Mesh, done)
	} else {
		n.Precache.Put(o.key, []byte(value), precache.PutOptions{}, done)
	}
}

// editOutside changes an object at the server, if writes of it are waiting. None
// may be on its first try, on which a write that is based on nothing replaces anything.
func (s *site) editOutside(r *run, o *object) {
	waiting := false
	for n := range r.up() {
		w, ok := o.inOutbox(n)
		if ok && w.Cause == "" {
			return
		}
		waiting = waiting || ok
	}
	if waiting && !slices.ContainsFunc(o.edits, (*edit).unseen) {
		e := &edit{number: len(o.edits) + 1, value: "X", began: r.now(), ended: r.now()}
		o.edits, s.server.Objects[o.name()] = append(o.edits, e), []byte(e.value)
		r.tell(o.key, "%v is made", e)
		r.tally.count("edits at the server", 1)
	}
}

// unseen reports whether the mesh may know nothing of an edit.
func (e *edit) unseen() bool { return e.writer == nil || e.lost || e.ended == afterAll }

func (s *site) finish(r *run) {
	if r.staysFull {
		r.advance(r.now() + drainTime) // the uplinks' lines may be evicted, so nothing has to leave
	} else {
		s.drain(r)
	}
	for _, o := range s.objects {
		has := string(s.server.Objects[o.name()])
		held := false
		for n := range r.up() {
			if w, ok := o.inOutbox(n); ok {
				r.tell(o.key, "the outbox of %v has %q: %s, %s", n, w.Value, w.State, w.Cause)
				r.tally.count("writes left in an outbox", 1)
				held = true
			}
		}
		o.checkOrigin(r, has)
		if !held && !r.fills && !slices.ContainsFunc(o.edits, (*edit).unseen) && s.witnessed(r, o) {
			o.checkCopies(r, has)
		}
	}
}

// booted notes the receipts that a node makes or hears.
func (s *site) booted(r *run, n *node) {
	n.Cache.Reserved().Watch(receiptPrefix, func(l clustercache.Line) {
		value := wire.NewReader(l.Value)
		key := string(value.Bytes(clustercache.MaxKey))
		if i := slices.IndexFunc(s.objects, func(o *object) bool { return o.key == key }); i >= 0 {
			s.objects[i].heard(n, r.now(), &value)
		}
	})
}

// heard reads a receipt as far as the id of the newest write that has arrived.
func (o *object) heard(n *node, now time.Duration, receipt *wire.Reader) {
	const hasNewest, idSize = 1, 12
	if o.heardAt[n] = now; receipt.U8()&hasNewest == 0 {
		return
	}
	receipt.Take(idSize * receipt.Int(clustercache.MaxValue))
	id := string(receipt.Take(idSize))
	o.newsAt[id] = cmp.Or(o.newsAt[id], now)
	o.informedAt[n] = max(o.informedAt[n], o.newsAt[id])
}

// witnessed reports whether some node has run since the origin last took a write of an
// object, and has carried that write or heard a receipt since. If none has, nothing
// may be left to end an older copy on a disk or beyond a partition.
func (s *site) witnessed(r *run, o *object) bool {
	var wroteAt time.Duration
	for _, u := range s.uplinks {
		wroteAt = max(wroteAt, u.wroteAt[o.name()])
	}
	return slices.ContainsFunc(r.nodes, func(n *node) bool {
		u := s.uplinks[n.station]
		knows := o.heardAt[n] >= wroteAt || u != nil && u.wroteAt[o.name()] == wroteAt
		return knows && r.now()-n.loop.Now() <= wroteAt
	})
}

// drain demands that no write goes on waiting, and that none is refused, since the server refuses none.
func (s *site) drain(r *run) {
	for n := range r.up() {
		if n.Precache.Stats().Waiting > 0 {
			r.wait(drainTime, func() bool { return n.Precache.Stats().Waiting == 0 })
			r.advance(r.now() + readTime) // for the news to spread
		}
		for _, w := range n.Precache.Outbox() {
			if w.State != precache.Conflict {
				r.fail(Outbox, w.Key, "the write of %q by %v is still %s: %s", w.Key, n, w.State, w.Cause)
			}
		}
	}
}

// checkOrigin demands that every acknowledged edit is at the origin, is still
// shown in its outbox, or is superseded by one that was not made before it.
// That holds for all once it does for one that no other came after.
func (o *object) checkOrigin(r *run, has string) {
	var last *edit
	for _, e := range o.edits {
		if slices.ContainsFunc(o.edits, func(later *edit) bool { return later.began > e.ended && later.ended != afterAll }) {
			continue
		}
		if e.value == has || e.lost || o.forgotten(e) || o.shows(r, e) {
			return
		}
		if e.ended != afterAll {
			last = e
		}
	}
	if last != nil {
		r.fail(WriteBack, o.key, "the origin has %q for %q, and %v is neither superseded nor in conflict", has, o.key, last)
	}
}

// forgotten reports whether nothing could keep an older write from undoing an edit: the uplink
// of that write had heard of no arrival since, and the writer has stopped without a disk.
func (o *object) forgotten(e *edit) bool {
	arrived := slices.ContainsFunc(o.taken, func(t taking) bool { return t.value == e.value && t.at > e.began })
	return arrived && e.writer != nil && e.writer.down && e.writer.disk == nil && o.taken[len(o.taken)-1].informedAt < e.began
}

// shows reports whether an edit is in its station's outbox.
func (o *object) shows(r *run, e *edit) bool {
	if e.writer == nil {
		return false
	}
	w, ok := o.inOutbox(r.nodes[e.writer.station])
	return ok && string(w.Value) == e.value
}

// checkCopies demands that every node reads what the origin has.
func (o *object) checkCopies(r *run, has string) {
	for n := range r.up() {
		got, failure := "", error(nil)
		for try, answered := 0, false; try < readTries && !answered; try++ {
			over := false
			o.read(r, n, false, func(value string, err error) { got, failure, over = value, err, true })
			if !r.wait(drainTime, func() bool { return over }) {
				r.fail(Answer, o.key, "%v does not end a read of %q", n, o.key)
			}
			answered = failure == nil
		}
		if failure != nil {
			r.fail(Answer, o.key, "%v cannot read %q, %d times: %v", n, o.key, readTries, failure)
		} else if got != has {
			r.fail(StaleCopy, o.key, "%v reads %q of %q, where the origin has %q and no write is left", n, got, o.key, has)
		}
	}
}
