package radio

import (
	"time"

	"github.com/cellcache/cellcache/gea"
)

const (
	// senseDelay is how long a carrier takes to be noticed. Stations that
	// start within it of each other collide.
	senseDelay = 4 * time.Microsecond

	// queueLifetime is how long a frame may wait for the channel, as in ns-3.
	queueLifetime = 500 * time.Millisecond
)

// timing holds the constants of 802.11's distributed coordination function.
// Broadcasts are never retried, so the contention window never grows.
type timing struct {
	slot, difs time.Duration
	window     int
}

func timingAt(bitRate int) timing {
	if bitRate < minOFDMRate {
		return timing{slot: 20 * time.Microsecond, difs: 50 * time.Microsecond, window: 31}
	}
	return timing{slot: 9 * time.Microsecond, difs: 34 * time.Microsecond, window: 15}
}

// station is one position on a Medium, and its view of the channel.
//
// The backoff is counted down lazily, when the channel turns busy, so only a
// station with a frame waiting needs a timer.
type station struct {
	carriers  int // transmissions in progress here, its own included
	receiving reception
	backoff   int           // slots left at countFrom
	countFrom time.Duration // DIFS after the channel last turned idle
	port      *port         // nil while switched off
	queue     frameQueue

	medium *Medium
	id     int
	links  []link // outgoing, sorted by receiver

	// The transmission in progress, while end is pending.
	end      gea.Timer
	frame    []byte
	audience []link
	arrivals []*port
}

func (s *station) enqueue(frame []byte) error {
	m := s.medium
	if s.queue.size >= m.cfg.QueueLimit {
		m.counters.QueueDrops++
		return ErrQueueFull
	}
	now := m.world.Now()
	s.queue.push(frame, now)
	switch {
	case s.queue.size > 1:
	case s.carriers == 0:
		if s.slotsLeft(now) == 0 {
			s.backoff, s.countFrom = 0, now+m.timing.difs
		}
		s.contend(now)
	case s.backoff == 0 && !s.end.Pending():
		s.drawBackoff()
	}
	return nil
}

func (s *station) drawBackoff() { s.backoff = s.medium.random.IntN(s.medium.timing.window + 1) }

// slotsLeft is what remains of the backoff, given an idle channel until now.
func (s *station) slotsLeft(now time.Duration) int {
	if s.backoff == 0 || now <= s.countFrom {
		return s.backoff
	}
	return int(max(0, time.Duration(s.backoff)-(now-s.countFrom)/s.medium.timing.slot))
}

// turn is when the backoff runs out if the channel stays idle.
func (s *station) turn() time.Duration {
	return s.countFrom + time.Duration(s.backoff)*s.medium.timing.slot
}

func (s *station) contend(now time.Duration) { s.port.access.Reset(s.turn() - now) }

// carrierOn notes the start of a transmission, which may be the station's own.
func (s *station) carrierOn(from *station, now time.Duration) {
	s.carriers++
	if s.carriers > 1 {
		s.receiving.overlap(s.carriers-1, now, s.medium.fragility)
		if from == s || now-s.receiving.began < senseDelay {
			s.receiving.from = nil
		}
		return
	}
	s.receiving = reception{from: from, began: now}
	if s.queue.size > 0 && s.turn() >= now+senseDelay {
		s.port.access.Stop()
	}
	s.backoff = s.slotsLeft(now)
}

func (s *station) carrierOff(from *station, now time.Duration) {
	s.carriers--
	if s.receiving.from == from {
		s.receiving.from = nil
	}
	if s.carriers > 0 {
		s.receiving.overlap(s.carriers-1, now, s.medium.fragility)
		return
	}
	s.countFrom = now + s.medium.timing.difs
	if s.queue.size > 0 {
		s.contend(now)
	}
}

// transmit puts the oldest frame that has not expired on the air.
func (s *station) transmit() {
	m := s.medium
	now := m.world.Now()
	var queued time.Duration
	for {
		if s.queue.size == 0 {
			return
		}
		if s.frame, queued = s.queue.pop(s.frame); now-queued <= queueLifetime {
			break
		}
		m.counters.QueueDrops++
	}
	airtime := Airtime(len(s.frame)+m.cfg.Overhead, m.cfg.BitRate)
	s.end.Reset(airtime)
	s.audience = append(s.audience[:0], s.links...)
	s.carrierOn(s, now)
	for _, l := range s.audience {
		l.to.carrierOn(s, now)
	}
	m.counters.Sent++
	for _, tap := range m.taps {
		tap(Transmission{Station: s.id, Start: now, Airtime: airtime, Waited: now - queued, Frame: s.frame})
	}
}

// finish ends a transmission. Receivers are called last, so that they find the
// channel idle and may change the medium.
func (s *station) finish() {
	m := s.medium
	lost := m.chance(m.cfg.GlobalLoss)
	s.arrivals = s.arrivals[:0]
	for _, l := range s.audience {
		switch {
		case l.to.port == nil:
		case l.to.receiving.from != s || !l.to.receiving.survives(m):
			m.counters.Collisions++
		case lost || !m.chance(l.delivery):
			m.counters.Lost++
		default:
			s.arrivals = append(s.arrivals, l.to.port)
		}
	}
	sender := s.port
	s.release()
	if !sender.live() {
		return
	}
	for _, p := range s.arrivals {
		m.deliver(p, s.frame)
	}
}

// release takes the station's carrier off the air, and starts the backoff that
// follows every transmission.
func (s *station) release() {
	now := s.medium.world.Now()
	s.drawBackoff()
	s.carrierOff(s, now)
	for _, l := range s.audience {
		l.to.carrierOff(s, now)
	}
}

// frameQueue is a ring of frames that grows on demand and reuses its buffers.
type frameQueue struct {
	size, head int
	ring       []queuedFrame
}

type queuedFrame struct {
	bytes []byte
	since time.Duration
}

func (q *frameQueue) push(frame []byte, now time.Duration) {
	if q.size == len(q.ring) {
		grown := make([]queuedFrame, max(1, 2*q.size))
		n := copy(grown, q.ring[q.head:])
		copy(grown[n:], q.ring[:q.head])
		q.ring, q.head = grown, 0
	}
	slot := &q.ring[(q.head+q.size)%len(q.ring)]
	slot.bytes, slot.since = append(slot.bytes[:0], frame...), now
	q.size++
}

// pop removes the oldest frame, and takes spare in exchange for its buffer.
func (q *frameQueue) pop(spare []byte) (frame []byte, since time.Duration) {
	slot := &q.ring[q.head]
	frame, slot.bytes = slot.bytes, spare
	q.head, q.size = (q.head+1)%len(q.ring), q.size-1
	return frame, slot.since
}
