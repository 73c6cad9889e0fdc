package psmw

import (
	"cmp"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// membership keeps this node in one cluster: as a seeker that looks for a head,
// as a client, or as a head. Each has one step function, which reads the
// neighbours' latest hellos.
type membership struct {
	n *Node

	seeking bool
	head    ID // of a seeker, the head that it is asking, or zero
	since   time.Duration
	until   time.Duration // of a seeker: the end of its asking, or of its deferring
	clients []ID
	guests  []ID
}

func (m *membership) isHead() bool { return !m.seeking && m.head == m.n.id }

func (m *membership) step(now time.Duration) {
	switch {
	case m.isHead():
		m.stepHead(now)
	case !m.seeking:
		m.stepClient(now)
	}
	if m.seeking {
		m.stepSeeker(now)
	}
}

func (m *membership) seek(now time.Duration) {
	m.seeking, m.head, m.clients, m.guests, m.since = true, 0, nil, nil, now
	m.until = now + deferFor + gea.Jitter(m.n.loop, deferFor/2+10*m.n.beacons.crowd())
}

func (m *membership) settle(head ID, now time.Duration) {
	m.seeking, m.head, m.since = false, head, now
	m.n.log.Info("in a cluster", "head", head)
}

// admittedBy reports whether nb is a head that counts us among its clients.
func (m *membership) admittedBy(nb *neighbour) bool {
	return nb != nil && nb.isHead() && nb.good() && slices.Contains(nb.hello.clients, m.n.id)
}

func (m *membership) stepClient(now time.Duration) {
	if head := m.n.neighbours.get(m.head); !m.admittedBy(head) {
		m.n.log.Info("lost the head", "head", m.head)
		m.seek(now)
	} else if now-m.since > youngFor && m.strays(now) > max(head.hello.size(), 2) {
		m.settle(m.n.id, now) // a hub does more as a head
	}
}

func (m *membership) stepSeeker(now time.Duration) {
	if m.head != 0 {
		asked := m.n.neighbours.get(m.head)
		switch {
		case m.admittedBy(asked):
			m.settle(m.head, now)
			return
		case asked == nil || !m.hasRoom(asked, 1):
		case now < m.until:
			m.n.beacons.ask(asked)
			return
		default:
			asked.shunUntil = now + shunFor
		}
		since := m.since
		m.seek(now)
		m.since = since
	}
	if best := m.bestHead(now); best != nil {
		m.head, m.until = best.id, now+joinFor+2*m.n.beacons.crowd()
		m.n.beacons.ask(best)
		return
	}
	if now-m.since >= listenFor+m.n.beacons.crowd() && (now >= m.until || m.leadsRivals(now)) {
		m.settle(m.n.id, now)
	}
}

func (m *membership) hasRoom(nb *neighbour, newcomers int) bool {
	return nb.isHead() && len(nb.hello.clients)+newcomers <= MaxClients
}

// open reports whether nb is a head worth asking to take newcomers.
func (m *membership) open(nb *neighbour, newcomers int, now time.Duration) bool {
	return m.hasRoom(nb, newcomers) && now >= max(nb.shunUntil, nb.holdUntil) && !nb.overdue(now)
}

// bestHead prefers a link known to be good, then the larger cluster.
func (m *membership) bestHead(now time.Duration) (best *neighbour) {
	merit := func(nb *neighbour) int {
		if nb.good() {
			return MaxClients + nb.hello.size()
		}
		return nb.hello.size()
	}
	for _, nb := range m.n.neighbours.all {
		promising := nb.in() >= goodAbove && (nb.outGood || nb.out == 0 || nb.out >= goodAbove)
		if m.open(nb, 1, now) && (nb.good() || promising) && (best == nil || merit(nb) > merit(best)) {
			best = nb
		}
	}
	return best
}

func (m *membership) isRival(nb *neighbour, now time.Duration) bool {
	return nb.rawHello != nil && nb.hello.seeking && nb.hello.head == 0 && nb.inGood && !nb.overdue(now)
}

// strays counts the heads without clients that have long been near, and that
// would join this node if it were a head.
func (m *membership) strays(now time.Duration) (count int) {
	reach := m.reach(now)
	for _, nb := range m.n.neighbours.all {
		if nb.isHead() && nb.hello.size() == 1 && nb.good() && nb.hello.reach < reach && nb.heardAt-nb.goodSince >= acquaintance && !nb.overdue(now) {
			count++
		}
	}
	return count
}

// reach is how many clients this node could have: as a seeker its rivals, and
// otherwise all that it hears well.
func (m *membership) reach(now time.Duration) (count uint8) {
	for _, nb := range m.n.neighbours.all {
		if (m.isRival(nb, now) || !m.seeking && nb.inGood && !nb.overdue(now)) && count < MaxClients {
			count++
		}
	}
	return count
}

// leadsRivals reports whether no seeker nearby would gather a larger cluster.
func (m *membership) leadsRivals(now time.Duration) bool {
	mine := m.reach(now)
	return !slices.ContainsFunc(m.n.neighbours.all, func(nb *neighbour) bool {
		return m.isRival(nb, now) && cmp.Or(cmp.Compare(nb.hello.reach, mine), cmp.Compare(nb.id, m.n.id)) > 0
	})
}

func (m *membership) stepHead(now time.Duration) {
	m.clients = m.admit(m.clients, MaxClients, func(nb *neighbour) bool { return nb.hello.head == m.n.id })
	m.guests = m.admit(m.guests, MaxClients-len(m.clients), func(nb *neighbour) bool {
		l, ok := linkTo(nb.hello.links, m.n.id)
		return ok && l.member && nb.cluster() != m.n.id && nb.cluster() != nb.id && nb.cluster() != 0
	})
	stuck := func(id ID) bool { return !m.n.neighbours.get(id).hello.movable }
	gathering := now-m.since < youngFor && m.strays(now) >= 2
	if !gathering && m.movable(now) && !slices.ContainsFunc(m.clients, stuck) {
		m.n.log.Info("merging into a neighbouring cluster")
		m.seek(now)
	}
}

// admit keeps the sitting members that still ask and have a good link, and
// fills the room that is left with new ones.
func (m *membership) admit(sitting []ID, room int, asks func(*neighbour) bool) []ID {
	var members []ID
	for _, wasMember := range []bool{true, false} {
		for _, nb := range m.n.neighbours.all {
			if len(members) < room && nb.good() && asks(nb) && slices.Contains(sitting, nb.id) == wasMember {
				members = append(members, nb.id)
			}
		}
	}
	slices.Sort(members)
	return members
}

// movable reports whether this node hears a head that outranks its own and has
// room for the whole cluster. The rank keeps two heads from yielding to each
// other. A head yields only when all its members are movable.
func (m *membership) movable(now time.Duration) bool {
	own := &m.n.beacons.hello
	if !m.isHead() {
		own = &m.n.neighbours.get(m.head).hello
	}
	size := max(own.size(), len(m.clients)+1)
	return slices.ContainsFunc(m.n.neighbours.all, func(nb *neighbour) bool {
		return nb.id != m.head && m.open(nb, size, now) && nb.inGood && (nb.outGood || nb.out == 0 && nb.failures == 0 && !m.isHead()) &&
			cmp.Or(cmp.Compare(nb.hello.size(), size), cmp.Compare(nb.hello.reach, own.reach), cmp.Compare(nb.id, m.head)) > 0 &&
			(now-m.since < youngFor || nb.heardAt-nb.goodSince >= acquaintance)
	})
}

// describe fills in this part of the node's hello.
func (m *membership) describe(h *hello, now time.Duration) {
	h.head, h.seeking, h.clients, h.guests = m.head, m.seeking, m.clients, m.guests
	if m.seeking || m.isHead() {
		h.reach = m.reach(now)
	} else {
		h.movable = m.movable(now)
	}
}
