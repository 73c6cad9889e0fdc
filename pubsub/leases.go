package pubsub

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// leases is a head's side of real-time streams. A lease ends unless claims or
// messages keep coming, so a publisher's death frees it.
type leases struct {
	*env
	courier *courier
	byFlow  map[flowID]*lease // at most as many as the cluster layer grants reservations
}

type lease struct {
	claim   *claim              // the latest
	rooms   []*psmw.Reservation // one for each copy that the head sends
	size    int                 // of each
	awaited int                 // rooms that are not yet granted
	expiry  gea.Timer
}

// use returns the rooms of a stream, if it has any here.
func (ls *leases) use(id flowID) []*psmw.Reservation {
	l := ls.byFlow[id]
	if l == nil {
		return nil
	}
	l.expiry.Reset(leaseFor)
	return l.rooms
}

func (ls *leases) heard(msg psmw.Message, c *claim) {
	if c.tree.cluster == ls.self && msg.Cluster == ls.self {
		msg.Absorb()
		ls.claimed(c)
	}
}

func (ls *leases) claimed(c *claim) {
	l := ls.byFlow[c.flow]
	if l != nil && c.round < l.claim.round {
		return
	}
	size := c.tree.room(c.bytes)
	if l != nil && (c.bytes == 0 || l.size != size || len(l.rooms) != c.tree.copies()) {
		ls.end(l)
		l = nil
	}
	switch {
	case c.bytes == 0 || c.tree.copies() == 0:
		ls.passOn(c)
	case l == nil:
		ls.begin(c, size)
	default:
		l.claim = c
		if l.expiry.Reset(leaseFor); l.awaited == 0 {
			ls.passOn(c)
		}
	}
}

func (ls *leases) begin(c *claim, size int) {
	l := &lease{claim: c, size: size, awaited: c.tree.copies()}
	l.expiry = gea.After(ls.loop, leaseFor, func() { ls.end(l) })
	ls.byFlow[c.flow] = l
	answered := func(err error) {
		if err != nil {
			ls.end(l)
			ls.answer(l.claim, causeOf(err))
		} else if l.awaited--; l.awaited == 0 {
			ls.passOn(l.claim)
		}
	}
	for range c.tree.copies() {
		room, err := ls.cell.Reserve(ls.self, size, c.period, answered)
		if err != nil {
			answered(err)
			return
		}
		l.rooms = append(l.rooms, room)
	}
}

func (ls *leases) end(l *lease) {
	l.expiry.Stop()
	for _, room := range l.rooms {
		room.Release()
	}
	delete(ls.byFlow, l.claim.flow)
}

func (ls *leases) passOn(c *claim) {
	if len(c.tree.branches) == 0 && c.confirm {
		ls.answer(c, "")
	}
	for _, branch := range c.tree.branches {
		onward := *c
		onward.tree, onward.trail = branch, append(slices.Clip(c.trail), ls.self)
		ls.send(&onward)
	}
}

// send takes a claim to the root of its tree. The publisher repeats what is lost.
func (ls *leases) send(c *claim) {
	if c.tree.cluster == ls.self && len(c.trail) == 0 {
		ls.claimed(c)
	} else {
		_ = ls.cell.Broadcast(psmw.Packet{Port: port, Class: psmw.Control, Cluster: c.tree.cluster, Payload: c.append(nil)})
	}
}

func (ls *leases) answer(c *claim, cause string) {
	way := address{c.flow.publisher, ls.self, append(slices.Clip(c.trail), ls.self)}
	l := &letter{address: way.reversed(), call: c.flow.number, verb: verbVerdict, verdict: verdict{c.round, cause}}
	if l.to == ls.self {
		ls.courier.arrived(l)
	} else {
		ls.courier.send(l)
	}
}

// causeOf and refusalBy take the text of a refusal over the air.
func causeOf(err error) string {
	return strings.TrimPrefix(err.Error(), psmw.ErrRefused.Error())
}

func refusalBy(cause string) error { return fmt.Errorf("%w%s", ErrRefused, cause) }
