// Package census finds out, on demand, which nodes a mesh has and how they are linked.
//
// A call spreads from the asker and leaves a tree behind. Each node's record climbs
// that tree, gathered with others into full messages. The asker is done when it has
// a record of everybody whom some record names as a neighbour. Other askers join the
// same census, and the records come down the tree to them. Floods serve only where
// the tree does not, as beyond nodes that do not know the census.
//
// Between censuses a node keeps no state, sends nothing and has no timer.
// docs/spec/census.md specifies the messages.
package census

import (
	"log/slog"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/psmw"
)

// A Taker is one node's part in every census. It is used only on its loop.
type Taker struct {
	loop gea.Loop
	cell *psmw.Node
	log  event.Log
	name string

	round   *round   // nil between censuses
	inquiry *inquiry // nil unless somebody waits
}

// New has a node answer censuses, under a name as [CleanName] makes it. logger may be nil.
func New(loop gea.Loop, cell *psmw.Node, name string, logger *slog.Logger) *Taker {
	t := &Taker{loop: loop, cell: cell, log: event.NewLog(logger), name: CleanName(name)}
	cell.Handle(Port, psmw.Service{Receive: t.receive})
	return t
}

// Name is the node's name.
func (t *Taker) Name() string { return t.name }

// SetName changes the name, from the next census on.
func (t *Taker) SetName(name string) { t.name = CleanName(name) }

// Take calls done once, within [MaxWait] and possibly before it returns, unless it is
// cancelled. It begins a census only if the mesh has none that is [Fresh].
func (t *Taker) Take(done func(Mesh)) (cancel func()) {
	if t.inquiry != nil {
		return t.inquiry.add(done)
	}
	t.inquiry = newInquiry(t)
	cancel = t.inquiry.add(done)
	t.pursue()
	return cancel
}

// pursue finds the inquiry a census.
func (t *Taker) pursue() {
	if t.round != nil && t.round.fresh() {
		t.inquiry.follow(t.round)
	} else {
		t.begin()
	}
}

// begin starts a census for the inquiry, with this node as its root.
func (t *Taker) begin() {
	// A root that has restarted must not repeat the serial of a census that still lives.
	next := serial{number: t.loop.Rand().Uint32N(firstNumbers), root: t.cell.ID()}
	if t.round != nil {
		next.number = t.round.serial.number + 1
	}
	event.Emit(t.log, begun{})
	t.enter(message{serial: next})
	t.round.lead()
	t.inquiry.follow(t.round)
}

// enter leaves the present census for that of m.
func (t *Taker) enter(m message) {
	if t.round != nil {
		t.round.end()
	}
	t.round = newRound(t, m.serial, m.age)
}

func (t *Taker) receive(msg psmw.Message) {
	m, err := decode(msg.Payload)
	if err != nil {
		return
	}
	m.age += msg.Age
	invites := (m.kind == kindCall || m.kind == kindSearch) && m.age < lifetime
	switch {
	case t.round != nil && m.serial == t.round.serial:
		t.round.heard(msg, m)
	case !invites:
	case t.round == nil || t.round.yields(m):
		t.enter(m)
		if t.round.heard(msg, m); t.inquiry != nil {
			t.pursue()
		}
	default:
		t.round.correct(m)
	}
}
