package psmw

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// verdictWait is how long a client waits to learn how its reliable broadcast
// ended. It exceeds the head's tries over any good link.
const verdictWait = 10 * time.Second

// control serves the control port, and tells a client's caller how its
// reliable broadcast ended.
type control struct {
	n       *Node
	pending []*pendingVerdict // at most maxQueued; a further broadcast is refused
}

type pendingVerdict struct {
	seq   uint32
	done  func(missing []ID)
	timer gea.Timer
}

func (c *control) broadcastReliably(p Packet) error {
	n, done := c.n, p.Done
	if p.Cluster == n.id || done == nil {
		return n.carrier.originate(modeReliable, p)
	}
	if len(c.pending) >= maxQueued {
		return ErrFull
	}
	p.Done = nil
	if err := n.carrier.originate(modeReliable, p); err != nil {
		return err
	}
	cluster, _ := n.cluster(p.Cluster)
	others := slices.DeleteFunc(slices.Clone(cluster.Members), func(id ID) bool { return id == n.id })
	v := &pendingVerdict{seq: n.carrier.seq, done: done}
	v.timer = gea.After(n.loop, verdictWait, func() { c.conclude(v.seq, others) })
	c.pending = append(c.pending, v)
	return nil
}

func (c *control) conclude(seq uint32, missing []ID) {
	if i := slices.IndexFunc(c.pending, func(v *pendingVerdict) bool { return v.seq == seq }); i >= 0 {
		v := c.pending[i]
		c.pending = slices.Delete(c.pending, i, i+1)
		v.timer.Stop()
		v.done(missing)
	}
}

// verdictFor returns what the head does when a client's reliable broadcast ends.
func (c *control) verdictFor(id messageID) func(missing []ID) {
	return func(missing []ID) {
		c.tell(id.origin, controlMessage{kind: controlVerdict, number: id.seq, missing: missing})
	}
}

// tell sends one hop. A message that finds no room is as good as lost on the
// air, which every user of the port must bear anyway.
func (c *control) tell(to ID, m controlMessage) {
	class := Control
	if m.kind == controlVerdict {
		class = Prompt
	}
	_ = c.n.Broadcast(Packet{Port: controlPort, Class: class, To: to, Payload: m.append(nil)})
}

func (c *control) receive(msg Message) {
	n := c.n
	if msg.To != n.id {
		return
	}
	m, err := decodeControl(msg.Payload)
	switch {
	case err != nil:
		n.counters.Malformed++
	case m.kind == controlVerdict:
		c.conclude(m.number, m.missing)
	case m.kind == controlReserve && n.poller.isClient(msg.Origin):
		verdict := n.reservations.admit(msg.Origin, m.number, int64(m.rate))
		if m.rate > 0 {
			c.tell(msg.Origin, controlMessage{kind: controlGrant, number: m.number, refusal: verdict})
		}
	case m.kind == controlGrant:
		n.reservations.answered(msg.Origin, m.number, m.refusal)
	}
}
