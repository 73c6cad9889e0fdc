package psmw

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

// poller shares the channel within a cluster.
//
// The head polls, round robin, the clients that have a backlog or a reservation.
// Its frame is one slot, and the client's answer the next. A client with a
// backlog sends only when polled. Others send at once, so an idle cluster is one
// long contention period. With AlwaysPoll, all are polled at a fixed pace.
type poller struct {
	n *Node

	// As a head.
	backlogged []backlogged
	last       ID            // the client polled last
	waiting    bool          // for its answer
	nextAt     time.Duration // the start of our next slot
	roundAt    time.Duration // the start of this round
	calledAt   time.Duration // the last roll call
	polled     bool          // the frame being built has a poll
	room       time.Duration // what it leaves for answers to its real-time messages, in place of a poll
	turn       ID            // the client that the round robin has reached
	extra      bool          // the last poll was out of turn

	// As a client.
	holdUntil time.Duration // data waits for polls until then
	pollFrom  ID            // the head whose poll is to be answered
	poll      poll

	// slot describes the frame being built.
	slot struct {
		head         ID // whose slot it is; zero in a contention period
		realTimeOnly bool
	}
}

const (
	silentPolls    = 3 // after which a client's backlog is forgotten
	rollCallRounds = 3
)

type backlogged struct {
	id     ID
	silent int // polls unanswered in a row
}

// review forgets clients that have left.
func (p *poller) review() {
	p.backlogged = slices.DeleteFunc(p.backlogged, func(b backlogged) bool { return !p.isClient(b.id) })
}

func (p *poller) isClient(id ID) bool {
	m := &p.n.membership
	return slices.Contains(m.clients, id) || slices.Contains(m.guests, id)
}

// active reports whether this node is a head in a polled period.
func (p *poller) active() bool {
	n := p.n
	return n.membership.isHead() && len(n.membership.clients)+len(n.membership.guests) > 0 &&
		(n.params.AlwaysPoll || len(p.backlogged) > 0 || n.reservations.anyClient())
}

func (p *poller) heardFrame(h header) {
	if !p.n.membership.isHead() || p.n.params.AlwaysPoll || !h.backlog && len(p.backlogged) == 0 && !p.waiting {
		return
	}
	p.backlogged = slices.DeleteFunc(p.backlogged, func(b backlogged) bool { return b.id == h.sender })
	// A gateway's backlog is for its first head. Several would poll it in the same instant.
	if h.backlog && slices.Contains(p.n.membership.clients, h.sender) {
		p.backlogged = append(p.backlogged, backlogged{id: h.sender})
	}
	if p.waiting && h.sender == p.last {
		p.waiting = false // the slot ends early
		p.n.reservations.served(h.sender)
	}
	if !p.waiting {
		p.nextAt = min(p.nextAt, p.n.loop.Now())
	}
	p.n.sender.wake()
}

func (p *poller) heardPoll(head ID, q poll) {
	if p.n.memberOf(head) {
		p.pollFrom, p.poll = head, q
		p.n.sender.wake()
	}
}

// heldUntil is the time before which it may be sent only in a slot.
func (p *poller) heldUntil(it *item) time.Duration {
	switch n := p.n; {
	case !n.Settled():
		return 0
	case !n.membership.isHead() && n.params.AlwaysPoll:
		return it.born + maxAge + 1
	case !n.membership.isHead() && it.class == realTime && (it.id.origin != n.id || !n.reservations.holdsAny() || n.yield.active()):
		return 0 // no slot is kept for it
	case !n.membership.isHead():
		return p.holdUntil
	case p.active() && (p.waiting || n.params.AlwaysPoll):
		return p.nextAt
	}
	return 0
}

// holds reports whether it must stay out of the frame being built.
func (p *poller) holds(it *item) bool {
	if p.heldUntil(it) <= p.n.loop.Now() {
		return false
	}
	// A gateway's message goes in the slot of the cluster that it is for.
	head := p.n.membership.head
	if (p.n.params.AlwaysPoll || it.class == realTime) && len(it.awaited) > 0 && p.n.memberOf(it.awaited[0].id) {
		head = it.awaited[0].id
	}
	return p.slot.head != head
}

// due is when a slot of this node begins.
func (p *poller) due() time.Duration {
	switch {
	case p.pollFrom != 0:
		return 0
	case !p.active():
		return never
	case p.n.params.AlwaysPoll || len(p.backlogged) > 0:
		return max(p.nextAt, p.n.sender.shareAt)
	case p.nextClient(false) > p.turn:
		return p.nextAt
	}
	// Only reservations: a contention period fills the rest of the round.
	return max(p.nextAt, p.roundAt+max(p.n.Round(p.n.id), 8*p.n.Slot()))
}

// begin opens a frame, and reports whether a poll demands it even if it is empty.
func (p *poller) begin() bool {
	p.slot.head, p.slot.realTimeOnly = p.pollFrom, p.pollFrom != 0 && p.poll.realTimeOnly
	p.pollFrom = 0
	return p.slot.head != 0
}

func (p *poller) end() { p.slot.head, p.slot.realTimeOnly, p.polled, p.room = 0, false, false, 0 }

// leaveRoom gives the slot after a real-time message to those who must pass it on or confirm it.
func (p *poller) leaveRoom(it *item, turns int) {
	if n := p.n; turns > 0 && !n.params.AlwaysPoll {
		p.room = min(p.room+time.Duration(turns+1)*n.air.turn(it.size()+headerSize), 2*n.Slot())
	}
}

// fill ends the head's frame with a poll, if one is due.
func (p *poller) fill(f *builder) {
	n, now := p.n, p.n.loop.Now()
	if !p.active() || now < p.due() || p.room > 0 {
		return
	}
	if p.waiting {
		p.unanswered()
	}
	p.rollCall(now)
	behind := !n.params.AlwaysPoll && n.queue.backlog(true) > 2*radio.MaxFrame
	q := poll{client: p.nextClient(behind), busy: len(p.backlogged) > 0, realTimeOnly: behind}
	overdue := n.reservations.longestUnpolled(now - n.Round(n.id)/extraPolls)
	extra := overdue != 0 && overdue != q.client && q.busy && !p.extra
	if extra {
		q.client, q.realTimeOnly = overdue, true
	}
	if q.client == 0 || !f.add(kindPoll, q.append) {
		p.nextAt = now + n.Slot()/2
		return
	}
	if !extra {
		if q.client <= p.turn {
			p.roundAt = now
		}
		p.turn = q.client
	}
	p.last, p.polled, p.extra = q.client, true, extra
}

// rollCall gives every client a slot now and then in a long polled period. One
// that is hidden from the others might never get a word in.
func (p *poller) rollCall(now time.Duration) {
	if len(p.backlogged) < 2 {
		p.calledAt = now
	}
	if now-p.calledAt < rollCallRounds*p.n.Round(p.n.id) {
		return
	}
	p.calledAt = now
	for _, id := range p.n.membership.clients {
		if !slices.ContainsFunc(p.backlogged, func(b backlogged) bool { return b.id == id }) {
			p.backlogged = append(p.backlogged, backlogged{id: id, silent: silentPolls - 1})
		}
	}
}

func (p *poller) unanswered() {
	p.waiting = false
	if i := slices.IndexFunc(p.backlogged, func(b backlogged) bool { return b.id == p.last }); i >= 0 {
		if p.backlogged[i].silent++; p.backlogged[i].silent >= silentPolls {
			p.backlogged = slices.Delete(p.backlogged, i, i+1)
		}
	}
}

// nextClient is the first after the last one polled that needs a slot, or zero.
func (p *poller) nextClient(reservedOnly bool) (next ID) {
	n := p.n
	for _, id := range n.clusters[0].Members {
		needs := n.params.AlwaysPoll || n.reservations.has(id) ||
			!reservedOnly && slices.ContainsFunc(p.backlogged, func(b backlogged) bool { return b.id == id })
		switch {
		case id == n.id || !needs:
		case id > p.turn:
			return id
		case next == 0:
			next = id
		}
	}
	return next
}

// sent notes a frame that will have left the air at end.
func (p *poller) sent(backlog bool, end time.Duration) {
	n, now := p.n, p.n.loop.Now()
	switch {
	case p.polled && n.params.AlwaysPoll:
		p.nextAt = now + 2*n.Slot()
	case p.polled:
		p.waiting, p.nextAt = true, end+n.Slot()+gea.Jitter(n.loop, n.Slot()/4)
	case n.membership.isHead() && p.room > 0 && p.active():
		p.waiting, p.last, p.nextAt = true, 0, end+p.room
	case n.membership.isHead() || !n.Settled():
	case backlog || p.slot.head != 0 && p.poll.busy && n.reservations.holdsAny():
		// The head has us on its list now. Should it not, we speak up again after this.
		if p.slot.head != 0 || p.holdUntil <= now {
			p.holdUntil = now + n.Round(n.membership.head) + 4*n.Slot()
		}
	default:
		p.holdUntil = 0
	}
}
