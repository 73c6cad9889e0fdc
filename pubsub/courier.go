package pubsub

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/psmw"
)

// courier carries letters from head to head, and lets the transfers of this
// node take turns at the bulk class.
type courier struct {
	*env
	atlas   *atlas
	elders  *elders
	porter  *porter
	arrived func(*letter)
	senders []sender
	timer   gea.Timer

	// Of this node's time as a head.
	headSince time.Duration
	members   []psmw.ID
	leftAt    map[psmw.ID]time.Duration // former members, for goneFor
}

// A sender has chunks to send.
type sender interface {
	// nextLetter returns nil if there is none for now.
	nextLetter() *letter
}

func newCourier(e *env, a *atlas, p *porter, el *elders) *courier {
	c := &courier{env: e, atlas: a, porter: p, elders: el, leftAt: map[psmw.ID]time.Duration{}}
	c.timer = e.loop.NewTimer(c.pump)
	return c
}

// offer has s asked for letters until it has none.
func (c *courier) offer(s sender) {
	if !slices.Contains(c.senders, s) {
		c.senders = append(c.senders, s)
	}
	c.timer.Reset(0)
}

func (c *courier) pump() {
	for len(c.senders) > 0 {
		if c.cell.Congested(psmw.Bulk) || c.cell.Congested(psmw.Prompt) {
			c.timer.Reset(2 * c.cell.Slot())
			return
		}
		s := c.senders[0]
		c.senders = slices.Delete(c.senders, 0, 1)
		if l := s.nextLetter(); l != nil {
			c.senders = append(c.senders, s)
			c.send(l)
		}
	}
}

// send starts a letter. The asker repeats whatever is lost, here or later.
func (c *courier) send(l *letter) {
	if c.pass(l, slices.Index(l.path, c.self)+1) == nil {
		c.porter.depot.push(l.chunk.ticket())
	}
}

// pass sends a letter to the cluster at an index of its path. The last head
// relays it to the addressee without our help.
func (c *courier) pass(l *letter, index int) error {
	index = min(index, len(l.path)-1)
	p := psmw.Packet{Port: port, Cluster: l.path[index], Payload: l.append(nil), Obsolete: c.obsolete(l, 0)}
	if index == len(l.path)-1 {
		p.To = l.to
	}
	if l.verb == verbVerdict {
		p.Class = psmw.Control
	} else if isLong(l.chunk.size) && l.chunk.key == 0 {
		p.Class = psmw.Bulk
	}
	return c.cell.Broadcast(p)
}

// obsolete returns the test by which a queue drops a letter that came with some age.
func (c *courier) obsolete(l *letter, age time.Duration) func() bool {
	until, over := min(c.deadlineIn(l.left), c.now()+staleAfter)-age, l.over
	return func() bool { return c.now() >= until || over != nil && *over }
}

// relayed takes a letter that the cluster layer passes on by itself.
func (c *courier) relayed(msg psmw.Message, l *letter) (obsolete func() bool) {
	c.porter.passing(l, msg.From, c.deadlineIn(l.left)-msg.Age)
	return c.obsolete(l, msg.Age)
}

func (c *courier) heard(msg psmw.Message, l *letter) {
	index := slices.Index(l.path, c.self)
	expired := l.left > 0 && l.left <= msg.Age
	if l.left > 0 {
		l.left -= msg.Age
	}
	switch {
	case l.to != c.self && (msg.Cluster != c.self || index < 0):
	case expired || l.to != c.self && msg.Age >= staleAfter:
		msg.Absorb()
		event.Emit(c.log, droppedLetter{call: l.call, from: l.from, to: l.to, age: msg.Age})
	case l.to == c.self:
		// An asker counts the requests that come back. So neither they nor their
		// returns may be taken from a leg after which they travel on.
		if msg.To == c.self || msg.Cluster == c.self || l.verb != verbRequest && l.verb != verbReturned {
			msg.Absorb()
			l.via = msg.From
			c.arrived(l)
		}
	case index < len(l.path)-1:
		msg.Absorb()
		if errors.Is(c.pass(l, index+1), psmw.ErrNoRoute) && !c.divert(l, index) {
			c.sendBack(l, index, gap{from: c.self, to: l.path[index+1]})
		} else {
			c.porter.passing(l, msg.From, c.deadlineIn(l.left))
		}
	case !c.hasMember(l.to):
		msg.Absorb()
		c.sendBack(l, index, gap{from: c.self, to: l.to, member: true})
	}
}

// divert sends an answer by another way, and reports whether there is one. Its
// asker would not choose another, since its own letters arrive: one end of a link may have dropped it.
func (c *courier) divert(l *letter, index int) bool {
	if l.verb.fromAsker() {
		return false
	}
	passed, last := l.path[:index], l.path[len(l.path)-1]
	rest := c.atlas.current().pathToNearest([]psmw.ID{c.self}, func(id psmw.ID) bool { return id == last })
	if len(rest) < 2 || len(passed)+len(rest) > maxPath || slices.ContainsFunc(rest, func(id psmw.ID) bool { return slices.Contains(passed, id) }) {
		return false
	}
	l.path = slices.Concat(passed, rest)
	return c.pass(l, index+1) == nil
}

// sendBack tells the asker where its path ends.
func (c *courier) sendBack(l *letter, index int, g gap) {
	if l.verb == verbRequest || l.verb == verbFetch {
		back := address{l.from, l.to, l.path[:index+1]}.reversed()
		c.send(&letter{address: back, call: l.call, verb: verbReturned, gap: g, longGone: g.member && c.longGone(l.to)})
	}
}

// longGone reports whether a node must know by now that it is no member of this
// head's cluster. Until then it takes the letters that it overhears on their way here.
func (c *courier) longGone(id psmw.ID) bool {
	heard := slices.ContainsFunc(c.cell.Neighbours(), func(nb psmw.Neighbour) bool { return nb.ID == id })
	return !heard && c.now()-max(c.headSince, c.leftAt[id]) >= goneFor
}

func (c *courier) clustersChanged() {
	now, before := c.now(), c.members
	if c.members = nil; c.isHead() {
		c.members = c.home().Members
	}
	maps.DeleteFunc(c.leftAt, func(_ psmw.ID, at time.Duration) bool { return now-at >= goneFor })
	if before == nil || len(c.leftAt) >= maxFormer {
		c.headSince = now
		clear(c.leftAt)
	}
	for _, id := range before {
		if !slices.Contains(c.members, id) {
			c.leftAt[id] = now
		}
	}
}
