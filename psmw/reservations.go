package psmw

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// A Reservation is room for real-time data in one cluster's slots. It is soft
// state: this node renews it, and the head drops it when that stops.
type Reservation struct {
	n      *Node
	head   ID
	number uint32
	bytes  int
	period time.Duration
	result func(error)

	granted  bool
	renewAt  time.Duration
	heardAt  time.Duration // the last grant
	creditAt time.Duration // when the rate allows the next message
}

// Reserve asks the head of one of this node's clusters for room to send bytes
// of payload every period. result is called with nil once the head has admitted
// it. It is called with an error that wraps ErrRefused, and names the cause, if
// the head refuses or the reservation is lost later. It is never called before
// Reserve returns, nor after Release.
func (n *Node) Reserve(head ID, bytes int, period time.Duration, result func(error)) (*Reservation, error) {
	s := &n.reservations
	switch {
	case bytes < 1 || bytes > MaxPayload || period < time.Millisecond:
		return nil, fmt.Errorf("%w: it must be 1 to %d bytes, at most once a millisecond", ErrRefused, MaxPayload)
	case !n.memberOf(head):
		return nil, fmt.Errorf("%w: not a member of %v", ErrNoRoute, head)
	case len(s.held) >= maxReserved:
		return nil, refusedCount.err(n.id)
	}
	n.carrier.seq++
	r := &Reservation{n: n, head: head, number: n.carrier.seq, bytes: bytes, period: period, result: result, heardAt: n.loop.Now()}
	s.held = append(s.held, r)
	n.yield.ask(reservedFor) // so that the rest of a path can be reserved too
	n.reviewSoon()
	return r, nil
}

// Broadcast is [Node.Broadcast] in the real-time class. It fails with
// ErrRefused unless the reservation is in force and the packet within its rate.
func (r *Reservation) Broadcast(p Packet) error {
	now := r.n.loop.Now()
	switch {
	case !r.granted:
		return fmt.Errorf("%w: it is not in force", ErrRefused)
	case len(p.Payload) > r.bytes || r.creditAt > now+r.period+2*MaxClients*r.n.Slot(): // earlier hops may bunch a round's worth
		return fmt.Errorf("%w: more than the %d bytes every %v that were reserved", ErrRefused, r.bytes, r.period)
	}
	r.creditAt = max(r.creditAt, now) + r.period
	p.Class, p.Via = realTime, r.head
	return r.n.Broadcast(p)
}

// Release gives the room back.
func (r *Reservation) Release() {
	if r.n.reservations.drop(r) {
		r.n.reservations.request(r, 0)
	}
}

func (r *Reservation) rate() int64 {
	return max(1, int64(r.bytes+dataOverhead)*int64(time.Second)/int64(r.period))
}

func (f refusal) err(head ID) error {
	cause := "no reason that this release knows"
	switch f {
	case refusedSlot:
		cause = "one node may reserve no more than its slots carry"
	case refusedCluster:
		cause = "half of the cluster's slots are reserved already"
	case refusedCount:
		cause = fmt.Sprintf("it has %d reservations already", maxReserved)
	}
	return fmt.Errorf("%w by %v: %s", ErrRefused, head, cause)
}

// reservations keeps those that this node holds, and those that it has granted as a head.
type reservations struct {
	n       *Node
	held    []*Reservation
	granted []grant
}

type grant struct {
	member   ID
	number   uint32
	rate     int64
	until    time.Duration
	servedAt time.Duration // when the member last answered a poll
}

func (s *reservations) holdsAny() bool { return len(s.held) > 0 }

func (s *reservations) has(member ID) bool {
	return slices.ContainsFunc(s.granted, func(g grant) bool { return g.member == member })
}

func (s *reservations) anyClient() bool {
	return slices.ContainsFunc(s.granted, func(g grant) bool { return g.member != s.n.id })
}

func (s *reservations) served(member ID) {
	for i := range s.granted {
		if s.granted[i].member == member {
			s.granted[i].servedAt = s.n.loop.Now()
		}
	}
}

// longestUnpolled is the client with a grant whose last slot is longest ago, if that was before a time.
func (s *reservations) longestUnpolled(before time.Duration) (member ID) {
	for _, g := range s.granted {
		if g.member != s.n.id && g.servedAt < before {
			member, before = g.member, g.servedAt
		}
	}
	return member
}

// review renews what we hold, and drops what has run out.
func (s *reservations) review(now time.Duration) {
	n := s.n
	s.granted = slices.DeleteFunc(s.granted, func(g grant) bool {
		return now > g.until || !n.membership.isHead() || g.member != n.id && !n.poller.isClient(g.member)
	})
	for _, r := range slices.Clone(s.held) {
		switch {
		case !n.memberOf(r.head):
			s.end(r, fmt.Errorf("%w: no longer a member of %v", ErrRefused, r.head))
		case now-r.heardAt > reservedFor:
			s.end(r, fmt.Errorf("%w: %v does not answer", ErrRefused, r.head))
		case now >= r.renewAt && slices.Contains(s.held, r):
			s.request(r, r.rate())
		}
	}
}

func (s *reservations) request(r *Reservation, rate int64) {
	if r.head == s.n.id {
		s.answered(r.head, r.number, s.admit(r.head, r.number, rate))
		return
	}
	s.n.control.tell(r.head, controlMessage{kind: controlReserve, number: r.number, rate: uint32(min(rate, math.MaxUint32))})
}

// admit is the head's decision. It reckons with a full cluster, so that a grant
// holds whoever joins later. Half of the slots stay free for best effort.
func (s *reservations) admit(member ID, number uint32, rate int64) refusal {
	s.granted = slices.DeleteFunc(s.granted, func(g grant) bool { return g.member == member && g.number == number })
	slotRate := (MaxPayload + dataOverhead) * int64(time.Second) / int64(2*MaxClients*s.n.Slot())
	own, all := rate, rate
	for _, g := range s.granted {
		all += g.rate
		if g.member == member {
			own += g.rate
		}
	}
	switch {
	case rate == 0:
	case own > slotRate*s.clientSlots() && member != s.n.id: // the head has every other slot
		return refusedSlot
	case all > slotRate*MaxClients/2:
		return refusedCluster
	case len(s.granted) >= maxReserved:
		return refusedCount
	default:
		s.granted = append(s.granted, grant{member, number, rate, s.n.loop.Now() + reservedFor, 0})
		s.n.sender.wake()
	}
	return granted
}

// clientSlots is how many slots of a round one client can count on.
func (s *reservations) clientSlots() int64 {
	if s.n.params.AlwaysPoll {
		return 1
	}
	return 2 // its turn, and one out of turn
}

func (s *reservations) answered(head ID, number uint32, verdict refusal) {
	i := slices.IndexFunc(s.held, func(r *Reservation) bool { return r.head == head && r.number == number })
	if i < 0 {
		return
	}
	r, now := s.held[i], s.n.loop.Now()
	if verdict != granted {
		s.end(r, verdict.err(head))
		return
	}
	r.heardAt, r.renewAt = now, now+renewEvery
	if !r.granted {
		r.granted = true
		r.result(nil)
	}
}

func (s *reservations) end(r *Reservation, err error) {
	if s.drop(r) {
		r.result(err)
	}
}

func (s *reservations) drop(r *Reservation) bool {
	before := len(s.held)
	s.held = slices.DeleteFunc(s.held, func(o *Reservation) bool { return o == r })
	r.granted = false
	return len(s.held) < before
}
