package psmw

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// carrier decides what becomes of each data message: whether the service gets
// it, and to whom this node passes it on.
//
// A message lists the nodes that shall take it over. Each answers in its turn:
// by sending the message on, which the sender overhears, or else by an ack.
type carrier struct {
	n    *Node
	seq  uint32
	seen seenSet
}

func (c *carrier) originate(m mode, p Packet) error {
	n := c.n
	if len(p.Payload) > MaxPayload {
		return fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(p.Payload), MaxPayload)
	}
	c.seq++
	it := &item{
		data: data{id: messageID{n.id, c.seq}, mode: m, class: p.Class % classes, port: p.Port, payload: p.Payload},
		born: n.loop.Now(), done: p.Done, obsolete: p.Obsolete,
	}
	if !m.spreads() {
		it.cluster, it.to, it.via = p.Cluster, p.To, p.Via
		if it.via == 0 && it.cluster != 0 {
			it.via = n.membership.head
			if n.memberOf(it.cluster) {
				it.via = it.cluster
			}
		}
	}
	if n.queue.full(it.class) {
		n.counters.QueueDrops++
		return ErrFull
	}
	if !c.route(it, n.id) {
		return ErrNoRoute
	}
	if it.class == Bulk {
		pace := n.load.pace(n.Slot(), it.born)
		it.readyAt = it.born + pace/2 + gea.Jitter(n.loop, pace)
	}
	for _, member := range p.Confirm {
		it.await(member, n.neighbours.get(member))
	}
	c.seen.set(it.id.tag(), delivered|forwarded, it.born)
	n.queue.add(it)
	return nil
}

// route says who shall take the message from this node, which has it from
// prev. It reports false if the message has no way on.
func (c *carrier) route(it *item, prev ID) bool {
	n := c.n
	await := func(id ID) {
		if id != 0 && id != prev && id != n.id && id != it.id.origin {
			it.await(id, n.neighbours.get(id))
		}
	}
	switch {
	case !it.mode.spreads() && it.cluster == 0:
		it.audience = true
		await(it.to)
	case !n.Settled():
		return false
	case it.mode.spreads():
		for _, peer := range n.peers {
			await(peer)
		}
		for i, a := range it.awaited {
			// The origin makes sure in any case, since nobody else has the message yet.
			it.awaited[i].trusted = prev != n.id && n.neighbours.get(a.id).covered
		}
		if prev == n.id && len(n.peers) == 0 {
			await(n.membership.head)
		}
		it.audience = c.hasAudience(it, prev)
	case it.cluster == n.id:
		await(it.to)
		if it.mode == modeReliable {
			for _, member := range n.clusters[0].Members {
				await(member)
			}
		}
		it.audience = c.hasAudience(it, prev)
		return n.membership.isHead()
	default:
		await(c.nextHop(&it.data))
		return len(it.awaited) > 0 && it.hops < maxHops
	}
	return true
}

// hasAudience reports whether this node is a head with a client that may lack the message.
func (c *carrier) hasAudience(it *item, prev ID) bool {
	return c.n.membership.isHead() && slices.ContainsFunc(c.n.clusters[0].Members, func(id ID) bool {
		return id != c.n.id && id != prev && id != it.id.origin
	})
}

// nextHop leads to the head of d's cluster: head, near end, far end, head.
func (c *carrier) nextHop(d *data) ID {
	n := c.n
	if n.memberOf(d.cluster) {
		return d.cluster
	}
	if l, ok := linkTo(n.bridges.links, d.cluster); ok && l.active {
		return l.next
	}
	if via, ok := n.cluster(d.via); ok && d.id.origin == n.id && d.via != n.id && slices.Contains(via.Adjacent, d.cluster) {
		if l, ok := linkTo(n.neighbours.get(d.via).hello.links, d.cluster); ok && n.params.Overhear && d.class != realTime {
			if end := n.neighbours.get(l.next); end != nil && end.good() && end.cluster() == d.via && !end.suspect && !end.overdue(n.loop.Now()) {
				return end.id // past the head
			}
		}
		return d.via
	}
	return 0
}

// heard handles a data message in a frame from a neighbour. lag is the time that
// other nodes need to pass on what came earlier in the frame.
func (c *carrier) heard(from ID, d *data, lag time.Duration) {
	n, t := c.n, d.id.tag()
	n.queue.heldBy(from, t)
	turn := slices.Index(d.listed, n.id)
	listed := turn >= 0
	n.queue.ackIsUrgent = n.queue.ackIsUrgent || listed && d.class == realTime
	switch {
	case d.age > maxAge:
	case d.mode.spreads():
		if listed || n.params.Overhear || n.memberOf(from) {
			c.heardSpreading(from, d, turn)
		}
	case d.cluster == 0 || from == d.cluster: // the last hop
		if listed {
			if d.mode == modeCast && d.class != realTime {
				lag += n.Slot() / 2 // so that it can ride with the reply
			}
			n.queue.ack(t, lag+time.Duration(turn)*n.air.turn(ackFrame), d.mode)
		}
		if listed || d.cluster == 0 || n.memberOf(d.cluster) {
			c.deliver(d, nil)
		}
	case listed:
		c.relay(from, d, lag)
	case n.params.Overhear && n.memberOf(d.cluster):
		c.deliver(d, nil)
	}
}

// relay takes over a message on its way to a cluster.
func (c *carrier) relay(from ID, d *data, lag time.Duration) {
	n, t := c.n, d.id.tag()
	switch {
	case c.seen.has(t, forwarded):
		n.queue.ack(t, lag, modeCast)
		return
	case n.queue.full(d.class):
		n.counters.QueueDrops++
		return
	}
	c.seen.set(t, forwarded, n.loop.Now())
	if d.cluster == n.id {
		onward := true
		if c.deliver(d, &onward); !onward {
			n.queue.ack(t, lag+n.air.turn(ackFrame), modeCast)
			return
		}
	}
	it := c.adopt(d, true)
	it.hops++
	it.readyAt = n.loop.Now() + lag
	if it.cluster == n.id && it.mode == modeReliable && it.via == n.id {
		it.done = n.control.verdictFor(it.id)
	}
	if c.route(it, from) {
		n.queue.add(it)
	} else {
		n.counters.QueueDrops++
		n.queue.ack(t, 0, modeCast) // repeats would not find it a route
	}
	if n.params.Overhear && n.memberOf(it.cluster) {
		c.deliver(d, nil)
	}
}

func (c *carrier) heardSpreading(from ID, d *data, turn int) {
	n, t := c.n, d.id.tag()
	forwards := n.membership.isHead() || len(n.peers) > 0
	fresh := !c.seen.has(t, delivered)
	if fresh && forwards && n.queue.full(d.class) {
		n.counters.QueueDrops++
		return
	}
	if d.id.origin != n.id {
		n.coverage.heard(fresh, d.again)
	}
	onward := d.mode == modeFlood
	if fresh {
		c.deliver(d, &onward)
	}
	step := n.air.turn(len(d.payload) + headerSize + dataOverhead)
	if !fresh || !forwards || !onward {
		if turn >= 0 {
			n.queue.ack(t, time.Duration(turn)*step, modeCast)
		}
		return
	}

	it := c.adopt(d, turn >= 0)
	wait := time.Duration(turn) * step
	if turn < 0 { // after those who were asked
		wait = time.Duration(len(d.listed))*step + gea.Jitter(n.loop, 4*step)
		if !n.membership.isHead() {
			// A gateway holds back: the other head may well get it some other way.
			wait += 4*step + gea.Jitter(n.loop, 24*step)
		}
	}
	it.readyAt = n.loop.Now() + wait
	if c.route(it, from) {
		n.queue.add(it)
	}
}

// adopt copies a message out of the frame that it came in.
func (c *carrier) adopt(d *data, listed bool) *item {
	it := &item{data: *d, born: c.n.loop.Now() - d.age, owesAnswer: listed}
	it.payload, it.listed = bytes.Clone(d.payload), nil
	return it
}

// deliver gives a message to its service, once.
func (c *carrier) deliver(d *data, onward *bool) {
	if !c.seen.set(d.id.tag(), delivered, c.n.loop.Now()) {
		return
	}
	if s := cmp.Or(c.n.service(d.port), &service{}); s.Receive != nil {
		s.Receive(Message{
			Origin: d.id.origin, Via: d.via, Cluster: d.cluster, To: d.to,
			Age: d.age, Payload: d.payload, onward: onward,
		})
	}
}
