package clustercache

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// askWidely is the attempt from which any node that holds the line answers, and
// the query goes in turn to all in range, to an adjacent cluster, and to ours.
const askWidely = 2

// maxAskings is how often a query goes to a neighbour, if the owners lack the room.
const maxAskings = 3

// querier reads keys that this node cannot answer for alone.
//
// It asks a neighbour that holds the residue, or else its cluster. The first
// answer from a node that is in sync settles a query. Other answers count if no
// such answer comes, as happens while a cluster reorganises. Owners that lack
// the room cannot say that a key is not there, so the next clusters are asked.
type querier struct {
	*env
	assembler *assembler
	followers *followers
	hits      *hits
	puller    *puller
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
	asked    psmw.ID   // the neighbour, if one was
	askings  int       // of a neighbour
	full     []psmw.ID // clusters that lack the key, and the room
	doubtful bool      // there is an answer to fall back on

	best     wireLine // the newest line in any answer
	bestAt   time.Duration
	bestFrom route
}

// hit returns the live entry if this node may answer for it alone, and else nil.
func (q *querier) hit(key string, now time.Duration) *entry {
	e := q.store.find(key, now)
	if e == nil || !e.liveAt(now) || !q.serves(e) {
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

// knows reports whether a key that this node lacks is not there.
func (q *querier) knows(p *pendingQuery) bool {
	if isSolo(p.key) {
		return q.keepsAtHome(p.id)
	}
	if len(p.full) > 0 {
		return q.nextCluster(p) == 0 && q.holderAfterFull(p) == 0
	}
	// While a pull brings lines of the residue, the first attempts are worth making.
	return q.held.sure.Has(p.residue) && (p.attempt >= askWidely || !q.puller.lacks(residues{}.With(p.residue)))
}

// nextCluster is an adjacent cluster that may have had room for the key, or zero.
func (q *querier) nextCluster(p *pendingQuery) psmw.ID {
	if len(p.full) > maxFullClusters || !q.params.RepeatQueries {
		return 0
	}
	adjacent := q.cell.Adjacent()
	for i := range adjacent {
		if cluster := adjacent[(i+p.attempt)%len(adjacent)]; !slices.Contains(p.full, cluster) {
			return cluster
		}
	}
	return 0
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
	holder := q.firstChoice(p)
	if home := q.layout.home(); holder == 0 && len(p.full) == 0 && home != nil && q.alonePartial(home, p) {
		p.full, p.doubtful = append(p.full, home.Head), true
	}
	switch {
	case q.knows(p), e != nil && e.state != ghost && q.serves(e),
		p.doubtful && waited >= max(doubtFor, 40*q.hop(0)), waited >= queryTimeout && (e != nil || p.doubtful):
		q.conclude(p)
		return
	case waited >= queryTimeout:
		q.counters.Unanswered++
		q.finish(p, Line{}, fmt.Errorf("%w within %v", ErrNoAnswer, queryTimeout))
		return
	}
	p.timer.Reset(queryTimeout - waited)
	q.transmit(p, holder)
}

// firstChoice is the neighbour to ask, or zero.
func (q *querier) firstChoice(p *pendingQuery) psmw.ID {
	if len(p.full) > 0 {
		return q.holderAfterFull(p)
	}
	if p.attempt > 0 || isSolo(p.key) || q.knows(p) {
		return 0
	}
	return q.peers.holder(p.residue)
}

// holderAfterFull is a neighbour to ask again once the owners have no room for
// the key, or zero. That its first answer was lost must not make the key absent.
func (q *querier) holderAfterFull(p *pendingQuery) psmw.ID {
	if p.askings >= maxAskings {
		return 0
	}
	return q.peers.holder(p.residue)
}

// alonePartial reports whether this node lacks the room for the key, and no other owner is to be asked.
func (q *querier) alonePartial(home *view, p *pendingQuery) bool {
	return !isSolo(p.key) && q.held.partial().Has(p.residue) && (home.pick(p.residue, q.self, 0) == 0 || !q.params.NegativeAnswers)
}

func (q *querier) transmit(p *pendingQuery, holder psmw.ID) {
	m := &query{attempt: uint8(min(p.attempt, math.MaxUint8)), key: p.key}
	p.attempt++
	attempt := p.attempt
	overtaken := func() bool { return q.pending[p.id] != p || p.attempt != attempt }

	// A query goes wider when owners are missing, and not when they are merely slow.
	home, where := q.layout.home(), route{}
	switch {
	case holder != 0:
		p.asked, p.askings, where.to = holder, p.askings+1, holder
	case len(p.full) > 0:
		where.cluster = q.nextCluster(p)
	case home != nil:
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
	// Another cluster cannot say what is not in this one.
	trusted := msg.Origin == p.asked || msg.Cluster != 0 && (msg.Via == msg.Cluster || len(p.full) > 0)
	p.doubtful = p.doubtful || m.sure || m.found
	switch {
	case m.full:
		if msg.Cluster != 0 && trusted && !slices.Contains(p.full, msg.Via) {
			p.full = append(p.full, msg.Via)
			q.ask(p)
		}
	case m.sure && (m.found || trusted):
		q.conclude(p)
	}
}

// conclude takes the newer of the best answer and what this node holds, so
// that a writer reads its own write.
func (q *querier) conclude(p *pendingQuery) {
	now := q.now()
	best := p.best.aged(now - p.bestAt)
	if e := q.store.find(p.key, now); e != nil && !best.Version.After(e.version) {
		if best = (wireLine{Line: e.line(now), size: len(e.value), assembled: true}); e.liveAt(now) {
			q.followers.take(best, fromAnswer) // it may be a leftover, which no listing shows
		}
	}
	if best.large() {
		q.assembler.begin(best, fromAnswer, p.bestFrom, false)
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
