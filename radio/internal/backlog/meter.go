// Package backlog follows a node's frames through the kernel's queues. Readings of
// a socket's send buffer go in. Out comes how long a further frame should wait, and
// the rate at which the channel really carries frames. It has no clock and does no I/O.
package backlog

import "time"

const (
	// allowance is the airtime that the kernel may hold. It keeps the radio busy
	// while a driver is late in reporting a frame as sent.
	allowance = 10 * time.Millisecond

	// StuckAfter is how much longer a frame may wait than the least bit rate explains.
	// An interface that takes longer is broken and not slow, so it holds up no other.
	StuckAfter = 2 * time.Second
	// stuckFrames is how many must be held to say so: a driver may leak one.
	stuckFrames = 3

	// maxFrames is more than the default send buffer takes.
	maxFrames = 512
)

// A frame is one that the kernel holds.
type frame struct {
	bits   int // on the air
	charge int // to the send buffer, which counts the kernel's memory and not our bytes
	sentAt time.Duration
	dueAt  time.Duration // from when it is stuck
}

// A Meter follows the frames of one socket, which leave in the order that they came.
type Meter struct {
	rate estimate

	held   []frame // oldest first
	bits   int     // their sums
	charge int

	fullFrame int // bits
}

// NewMeter starts with the configured bit rate. The largest frame has fullFrame bits.
func NewMeter(bitRate, fullFrame int) *Meter {
	return &Meter{rate: estimate{configured: bitRate}, fullFrame: fullFrame}
}

// SetBitRate changes the configured rate. If that is news, it forgets what was measured.
func (m *Meter) SetBitRate(bitRate int) {
	if bitRate != m.rate.configured {
		m.rate = estimate{configured: bitRate}
	}
}

// Idle reports whether no frame is known to be held, so that there is nothing to look at.
func (m *Meter) Idle() bool { return len(m.held) == 0 }

// Look takes a reading of the send buffer. It may come at any time: a late one finds
// fewer frames, and never more, so a busy processor cannot pass for a slow radio.
func (m *Meter) Look(now time.Duration, buffered int) {
	if m.Idle() {
		return
	}
	stands, overdue, left := m.stands(now), m.overdue(now), 0
	// Half a charge is given for those that were read while another frame left.
	for len(m.held) > 0 && m.charge-m.held[0].charge/2 > buffered {
		left += m.drop()
	}
	switch {
	case m.Idle() || overdue:
		m.rate.pause()
	case left == 0:
	case stands:
		m.rate.drained(now, left)
	default:
		m.rate.pause()
	}
}

// Sent takes a frame, with how much the send buffer grew by it. If it did not, the
// frame has left or was dropped.
func (m *Meter) Sent(now time.Duration, bits, growth int) {
	if growth <= 0 {
		return
	}
	if len(m.held) == maxFrames {
		m.drop()
	}
	m.held = append(m.held, frame{bits, growth, now, now + StuckAfter + airtime(m.bits, minBitRate)})
	m.bits, m.charge = m.bits+bits, m.charge+growth
}

// Heard takes the frame of a neighbour. To wait for such frames is no sign of a slow radio.
func (m *Meter) Heard(bits int) { m.rate.heard(bits) }

// Wait is how long the kernel needs to get down to its allowance, beyond the airtime of
// the latest frame. A sender that waits so long keeps the queue short even while the rate is wrong.
func (m *Meter) Wait(now time.Duration) time.Duration {
	if m.Idle() || m.overdue(now) {
		return 0
	}
	return max(airtime(m.between(), m.BitRate(now))-allowance, 0)
}

// Stuck reports whether frames have waited for over [StuckAfter]. Look first.
func (m *Meter) Stuck(now time.Duration) bool {
	return len(m.held) >= stuckFrames && m.overdue(now)
}

// BitRate is the rate to plan with. It is never above the configured one.
func (m *Meter) BitRate(now time.Duration) int { return m.rate.at(now) }

// Slow returns the rate that was measured, for as long as the configured one is in doubt, or else 0.
func (m *Meter) Slow(now time.Duration) int { return m.rate.doubt(now) }

// stands reports whether the frames that are held make a queue. A long wait alone does not
// show that: a driver may report late, or keep a frame, and little leaves if little is sent.
func (m *Meter) stands(now time.Duration) bool {
	return m.between() >= m.fullFrame && now-m.held[0].sentAt > 2*allowance+airtime(m.fullFrame, m.BitRate(now))
}

// between is the bits behind the oldest frame, which is on the air, and before the latest.
func (m *Meter) between() int { return m.bits - m.held[0].bits - m.held[len(m.held)-1].bits }

func (m *Meter) overdue(now time.Duration) bool { return now > m.held[0].dueAt }

func (m *Meter) drop() (bits int) {
	f := m.held[0]
	m.held, m.bits, m.charge = m.held[1:], m.bits-f.bits, m.charge-f.charge
	return f.bits
}

func airtime(bits, bitRate int) time.Duration {
	return time.Duration(bits) * time.Second / time.Duration(bitRate)
}
