// Package gea is the event core: time, timers, randomness and serialised
// callbacks. Protocol code sees only a [Loop], so it runs unchanged on the
// system's clock ([Real]) and in a simulation ([Virtual]).
package gea

import (
	"math/rand/v2"
	"time"
)

// A Loop runs callbacks one at a time. Its methods, and those of its timers,
// may be called only from one of its callbacks.
type Loop interface {
	// Now is the monotonic time since the loop was made. It never steps.
	Now() time.Duration
	// Wall is the machine's date. It may be wrong, and it may step.
	Wall() time.Time
	// NewTimer returns a stopped timer that calls fn. Timers fire in order of
	// their deadlines, and those with equal deadlines in the order of Reset.
	NewTimer(fn func()) Timer
	// Rand is the loop's random source. It is not fit for secrets.
	Rand() *rand.Rand
}

// A Timer calls its function once for each Reset that runs out.
type Timer interface {
	// Reset replaces the deadline with one d from now. The call never happens
	// inside Reset, even when d is zero or negative.
	Reset(d time.Duration)
	// Stop cancels the pending call, if any.
	Stop()
	// Pending reports whether a call is still to come.
	Pending() bool
}

// After calls fn once, d from now.
func After(l Loop, d time.Duration, fn func()) Timer {
	t := l.NewTimer(fn)
	t.Reset(d)
	return t
}

// Jitter returns a uniformly random duration in [0, d), or 0 if d is not positive.
func Jitter(l Loop, d time.Duration) time.Duration {
	if d <= 0 {
		return 0
	}
	return time.Duration(l.Rand().Int64N(int64(d)))
}
