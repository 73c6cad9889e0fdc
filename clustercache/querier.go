package clustercache

import (
	"bytes"
	"fmt"
	"math"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// askWidely is the attempt from which any node that holds the line answers, and
// the query goes in turn to all in range, to an adjacent cluster, and to ours.
const askWidely = 2

// querier reads keys that this node cannot answer for alone.
//
// The first answer from a node that is in sync settles a query. Other answers
// count if no such answer comes, as happens while a cluster reorganises.
type querier struct {
	*env
	assembler *assembler
	hits      *hits
	copies    *ownCopies
	pending   map[keyID]*pendingQuery
}

type pendingQuery struct {
	key      string
	id       keyID
	residue  uint8
	readers  []func(Line, error)
	timer    gea.Timer
	began    time.Duration
	attempt  int
	denied   bool // an owner in sync has answered that it lacks the key
	doubtful bool // there is an answer to fall back on

	best     wireLine // the newest line in any answer
	bestAt   time.Duration
	bestFrom route
}

// hit returns the live entry if this node may answer for it alone, and else nil.
func (q *querier) hit(key string, now time.Duration) *entry {
	e := q.store.find(key, now)
	if e == nil || !e.liveAt(now) || !q.decides(e) {
		return nil
	}
	q.counters.LocalHits++
	// Once in a flush interval is enough, and keeps the queue out of the hot path.
	if e.usedAt/flushEvery != now/flushEvery || !e.read {
		if e.read = true; e.replicated() {
			q.hits.read(e.id)
		}
	}
	q.store.touch(e, now)
	return e
}

func (q *querier) decides(e *entry) bool {
	return e.scope == Local || e.unheard || q.layout.owned.Has(e.residue) || isSolo(e.key)
}

// knows reports whether a key that this node lacks is not there.
func (q *querier) knows(p *pendingQuery) bool {
	if isSolo(p.key) {
		return q.keepsAtHome(p.id)
	}
	return q.layout.sure.Has(p.residue) && q.layout.home() != nil
}

func (q *querier) get(key string, done func(Line, error)) {
	now := q.now()
	if e := q.hit(key, now); e != nil {
		done(e.line(now), nil)
		return
	}
	id := idOf(key)
	p := q.pending[id]
	switch {
	case p == nil && len(q.pending) < maxQueries:
		p = &pendingQuery{key: key, id: id, residue: consistenthash.Residue(key), began: q.now(), readers: []func(Line, error){done}}
		p.timer = q.loop.NewTimer(func() { q.ask(p) })
		q.pending[id] = p
		q.ask(p)
	case p != nil && p.key == key && len(p.readers) < maxQueries:
		p.readers = append(p.readers, done)
	default:
		q.counters.Overloads++
		done(Line{}, fmt.Errorf("%w: %d reads wait for answers", ErrOverloaded, maxQueries))
	}
}

// ask makes the next attempt, or ends the query if waiting will not improve it.
func (q *querier) ask(p *pendingQuery) {
	waited := q.now() - p.began
	e := q.store.find(p.key, q.now())
	switch {
	case q.knows(p), e != nil && e.state != ghost && q.decides(e),
		p.doubtful && waited >= max(doubtFor, 40*q.hop(0)), waited >= queryTimeout && (e != nil || p.doubtful):
		q.conclude(p)
		return
	case waited >= queryTimeout:
		q.counters.Unanswered++
		q.finish(p, Line{}, fmt.Errorf("%w within %v", ErrNoAnswer, queryTimeout))
		return
	}
	p.timer.Reset(queryTimeout - waited)
	q.transmit(p)
}

func (q *querier) transmit(p *pendingQuery) {
	m := &query{attempt: uint8(min(p.attempt, math.MaxUint8)), key: p.key}
	p.attempt++
	attempt := p.attempt
	overtaken := func() bool { return q.pending[p.id] != p || p.attempt != attempt }

	// A query goes wider when owners are missing, and not when they are merely slow.
	home, where := q.layout.home(), route{}
	if home != nil {
		where = within(home.Head)
		switch turn := int(m.attempt); {
		case turn < askWidely || turn%3 == 1 || q.cell.Busy() && turn < 2*askWidely:
		case turn%3 == 0 && len(home.Adjacent) > 0:
			where.cluster = home.Adjacent[turn/3%len(home.Adjacent)]
		default:
			where = route{}
		}
		if m.attempt == askWidely+2 && !p.doubtful && !q.cell.Busy() {
			q.cell.Suspect(home.Head)
		}
	}
	q.sendUnless(where, m, overtaken)
	if q.params.RepeatQueries {
		wait := q.hop(where.via) * time.Duration(min(8+6*attempt, 60))
		p.timer.Reset(min(wait+gea.Jitter(q.loop, wait/4), queryTimeout/4, p.began+queryTimeout-q.now()))
	}
}

func (q *querier) heardAnswer(msg psmw.Message, m *answer) {
	p := q.pending[m.id]
	if p == nil || m.found && m.line.Key != p.key {
		return
	}
	if m.found && m.line.Version.After(p.best.Version) {
		p.best, p.bestAt, p.bestFrom = m.line.aged(msg.Age), q.now(), back(msg)
		p.best.Value = bytes.Clone(p.best.Value)
	}
	p.denied = p.denied || m.sure && !m.found
	// Another cluster cannot say what is not in this one.
	if m.sure && (m.found || msg.Cluster != 0 && msg.Via == msg.Cluster) {
		q.conclude(p)
	} else if m.sure || m.found {
		p.doubtful = true
	}
}

// conclude takes the newer of the best answer and what this node holds, so
// that a writer reads its own write.
func (q *querier) conclude(p *pendingQuery) {
	now := q.now()
	best := p.best.aged(now - p.bestAt)
	if e := q.store.find(p.key, now); e != nil && !best.Version.After(e.version) {
		best = wireLine{Line: e.line(now)}
	}
	// A writer never reads less than it wrote, unless a full store may have evicted that.
	if evicted := p.denied || q.ownsWithOthers(p) || q.store.floor() > 0; q.copies.outranks(p.id, best.Version) && (!evicted || best.TTL > 0) {
		q.counters.Unanswered++
		q.finish(p, Line{}, fmt.Errorf("%w: those that hold this node's write are out of reach", ErrNoAnswer))
		return
	}
	if best.large() {
		q.assembler.begin(best, fromAnswer, p.bestFrom)
	}
	readers := q.end(p)
	if q.assembler.await(p.id, best.Version, best.large(), func(l Line, err error) { q.tell(p.id, readers, l, err) }) {
		return
	}
	if best.large() {
		q.tell(p.id, readers, Line{}, fmt.Errorf("%w: no room to assemble a value of %d bytes", ErrOverloaded, best.size))
		return
	}
	q.tell(p.id, readers, best.Line, nil)
}

// ownsWithOthers reports whether this node is in sync for the key with another
// owner. Its own lack of the key then counts as that owner's would.
func (q *querier) ownsWithOthers(p *pendingQuery) bool {
	home := q.layout.home()
	return home != nil && q.layout.sure.Has(p.residue) && home.pick(p.residue, q.self, 0) != 0
}

func (q *querier) finish(p *pendingQuery, l Line, err error) { q.tell(p.id, q.end(p), l, err) }

func (q *querier) end(p *pendingQuery) []func(Line, error) {
	p.timer.Stop()
	delete(q.pending, p.id)
	return p.readers
}

func (q *querier) tell(id keyID, readers []func(Line, error), l Line, err error) {
	switch {
	case err != nil:
	case l.TTL > 0:
		q.counters.RemoteHits++
		if !isSolo(l.Key) {
			q.hits.read(id)
		}
	default:
		q.counters.Misses++
		l, err = Line{}, ErrNotFound
	}
	for _, done := range readers {
		done(l, err)
	}
}
