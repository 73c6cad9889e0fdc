package backlog

import "time"

const (
	// evidence is for how long a queue must have stood and drained before its rate
	// counts. That is more than one burst of a large value takes at 1 Mbit/s.
	evidence = 500 * time.Millisecond
	// slowBelow is the part of the planned rate under which a measured one replaces
	// it. 802.11's own gaps between frames explain a smaller difference.
	slowBelow = 2.0 / 3
	// steepestFall divides the rate at most, at one time. It covers 6 to 1 Mbit/s, and
	// limits the harm of a moment in which others have jammed the channel.
	steepestFall = 8
	// minBitRate is the least that a node can be configured for.
	minBitRate = 100_000

	// calm is the time after which a lowered rate doubles. A queue that has gone
	// tells nothing of the radio, so only trying shows that it has become faster.
	calm = 10 * time.Second
)

// estimate measures the channel's rate while a queue stands: the radio then has no
// pause, so the frames that leave, and those of the neighbours, are all that it can carry.
type estimate struct {
	configured int

	lowered   int // 0 until a measurement has counted
	measured  int
	loweredAt time.Duration

	// The measurement in progress. It sums the times from one departure to the next, so
	// a stall that ends with all frames leaving at once adds nothing.
	standing   bool // since departedAt
	departedAt time.Duration
	heardBits  int64 // since then
	bits       int64
	elapsed    time.Duration
}

// pause says that no queue stands.
func (e *estimate) pause() { e.standing = false }

func (e *estimate) heard(bits int) {
	if e.standing {
		e.heardBits += int64(bits)
	}
}

// drained takes the bits that have left a standing queue since the last call.
func (e *estimate) drained(now time.Duration, bits int) {
	if e.standing {
		e.bits, e.elapsed = e.bits+int64(bits)+e.heardBits, e.elapsed+now-e.departedAt
	} else if now-e.departedAt > calm {
		e.bits, e.elapsed = 0, 0
	}
	e.standing, e.departedAt, e.heardBits = true, now, 0
	if e.elapsed < evidence {
		return
	}
	measured, planned := float64(e.bits)/e.elapsed.Seconds(), e.at(now)
	e.bits, e.elapsed = 0, 0
	if measured < slowBelow*float64(planned) {
		e.measured, e.loweredAt = max(int(measured), 1), now
		e.lowered = max(e.measured, planned/steepestFall, minBitRate)
	}
}

// at is the rate to plan with.
func (e *estimate) at(now time.Duration) int {
	if e.lowered == 0 {
		return e.configured
	}
	rate := int64(e.lowered)
	for t := e.loweredAt + calm; t <= now && rate < int64(e.configured); t += calm {
		rate *= 2
	}
	return int(min(rate, int64(e.configured)))
}

// doubt returns the measured rate, until the configured one has held for a calm.
func (e *estimate) doubt(now time.Duration) int {
	if e.lowered == 0 || now-e.loweredAt >= calm && e.at(now-calm) == e.configured {
		return 0
	}
	return e.measured
}
