package pubsub

import (
	"errors"
	"slices"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// courier carries letters from head to head, and lets the transfers of this
// node take turns at the bulk class.
type courier struct {
	*env
	arrived func(*letter)
	senders []sender
	timer   gea.Timer
}

// A sender has chunks to send.
type sender interface {
	// nextLetter returns nil if there is none for now.
	nextLetter() *letter
}

func newCourier(e *env) *courier {
	c := &courier{env: e}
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
func (c *courier) send(l *letter) { _ = c.pass(l, slices.Index(l.path, c.self)+1) }

// pass sends a letter to the cluster at an index of its path. The last head
// relays it to the addressee without our help.
func (c *courier) pass(l *letter, index int) error {
	index = min(index, len(l.path)-1)
	p := psmw.Packet{Port: port, Cluster: l.path[index], Payload: l.append(nil)}
	if index == len(l.path)-1 {
		p.To = l.to
	}
	if l.verb == verbVerdict {
		p.Class = psmw.Control
	} else if l.chunk.size > chunkSize {
		p.Class = psmw.Bulk
	}
	return c.cell.Broadcast(p)
}

func (c *courier) heard(msg psmw.Message, l *letter) {
	index := slices.Index(l.path, c.self)
	switch {
	case l.to == c.self:
		msg.Absorb()
		c.arrived(l)
	case msg.Cluster != c.self || index < 0:
	case index < len(l.path)-1:
		msg.Absorb()
		if errors.Is(c.pass(l, index+1), psmw.ErrNoRoute) {
			c.sendBack(l, index, gap{from: c.self, to: l.path[index+1]})
		}
	case !c.hasMember(l.to):
		msg.Absorb()
		c.sendBack(l, index, gap{from: c.self, to: l.to, member: true})
	}
}

// sendBack tells the asker where its path ends.
func (c *courier) sendBack(l *letter, index int, g gap) {
	if l.verb == verbRequest || l.verb == verbFetch {
		c.send(&letter{address: address{l.from, l.to, l.path[:index+1]}.reversed(), call: l.call, verb: verbReturned, gap: g})
	}
}
