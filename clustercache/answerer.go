package clustercache

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// Turns to answer a query. Whoever hears as good an answer first stays silent,
// and "not there" comes late enough for a replica that has the line to go first.
const (
	formerTurn   = 1 // owners in sync that hold the line start at 0
	negativeTurn = 3
	doubtfulTurn = 6
)

// answerer answers the queries of other nodes.
type answerer struct {
	*env
	assembler *assembler
	pending   map[answerKey]gea.Timer
}

// An answerKey is a key and the cluster that asked; if it was asked of all in range, zero.
type answerKey struct {
	id      keyID
	cluster psmw.ID
}

func (a *answerer) heardQuery(msg psmw.Message, m *query) {
	key := answerKey{idOf(m.key), msg.Via}
	reply := a.compose(m.key)
	turn, answers := a.turn(msg, m, reply)
	if !answers || a.pending[key] != nil || len(a.pending) >= maxAnswers {
		return
	}
	to := back(msg)
	if m.attempt == 0 {
		to.to = 0 // spare the ack while nothing has been lost
	}
	if !a.params.NegativeAnswers { // no turns: every owner answers
		a.send(to, psmw.Prompt, reply)
		return
	}
	if msg.Cluster != a.self {
		turn += 0.1 // not in the same instant as the head relays the query
	}
	wait := time.Duration(turn * float64(2*a.cell.Hop(msg.Cluster, max(reply.line.encodedSize(), 200))))
	a.pending[key] = gea.After(a.loop, wait, func() {
		delete(a.pending, key)
		a.send(to, psmw.Prompt, a.compose(m.key))
	})
}

// compose says what this node holds for a key, and counts that as a use.
func (a *answerer) compose(key string) *answer {
	now, r := a.now(), consistenthash.Residue(key)
	m := &answer{id: idOf(key), sure: a.layout.sure.Has(r)}
	if e := a.store.get(m.id); e != nil && e.key == key {
		a.store.touch(e, now)
		m.found, m.line = true, wireLineOf(e, now)
		m.sure = m.sure || a.layout.handingOver(now).Has(r)
	}
	m.sure = m.sure && !a.assembler.busy(m.id)
	return m
}

// turn says whether this node answers, and after how many turns of others.
func (a *answerer) turn(msg psmw.Message, m *query, reply *answer) (turn float64, answers bool) {
	rank := -1
	if v := a.layout.view(msg.Cluster); v != nil {
		r := consistenthash.Residue(m.key)
		owners := v.owners(r)
		if rank = slices.Index(owners, a.self); rank >= 0 {
			// The head goes first, being nearest. Otherwise the keys share the work out.
			start := slices.Index(owners, v.Head)
			if start < 0 {
				start = (int(r) + int(m.attempt)) % len(owners)
			}
			rank = (rank - start + len(owners)) % len(owners)
		}
	}
	random := a.loop.Rand().Float64()
	switch {
	case !a.params.NegativeAnswers:
		return 0, reply.found && (rank >= 0 || reply.sure)
	case reply.found && reply.sure && rank >= 0:
		return float64(rank), true
	case reply.found && reply.sure && msg.Cluster == 0:
		return random * float64(min(len(a.cell.Neighbours()), 32)) / 2, true
	case reply.found && reply.sure:
		return formerTurn + 1.5*random, true
	case reply.found:
		return negativeTurn - 1 + 3*random, rank >= 0 || m.attempt >= askHolders || msg.Cluster == 0
	case reply.sure:
		return float64(negativeTurn + rank), rank >= 0
	}
	return float64(doubtfulTurn + rank), rank >= 0
}

// heardAnswer withdraws our answer, unless ours is better.
func (a *answerer) heardAnswer(msg psmw.Message, m *answer) {
	for _, cluster := range []psmw.ID{msg.Cluster, 0} {
		key := answerKey{m.id, cluster}
		timer := a.pending[key]
		if timer == nil {
			continue
		}
		e := a.store.get(m.id)
		newer := e != nil && e.version.After(m.line.Version)
		if !newer && (m.sure || e != nil && !a.layout.sure.Has(e.residue)) {
			timer.Stop()
			delete(a.pending, key)
		}
	}
}
