package gea

import (
	"math/rand/v2"
	"time"
)

// A World is simulated time, shared by any number of [Virtual] loops. The same
// seed and the same calls replay it exactly. It is not safe for concurrent use.
// Between runs, its caller counts as a callback of every loop.
type World struct {
	now   time.Duration
	queue timerQueue
	seeds *rand.Rand
}

// NewWorld returns a world at time zero.
func NewWorld(seed uint64) *World {
	return &World{seeds: rand.New(rand.NewPCG(seed, 0))}
}

// Now is the time since the world began.
func (w *World) Now() time.Duration { return w.now }

// Next returns the time of the earliest pending timer, if there is one.
func (w *World) Next() (time.Duration, bool) { return w.queue.next() }

// Step fires the earliest timer that is due no later than limit, and reports
// whether there was one.
func (w *World) Step(limit time.Duration) bool {
	at, ok := w.queue.next()
	if !ok || at > limit {
		return false
	}
	w.now = at
	w.queue.fire()
	return true
}

// Run advances time by d and fires every timer that is due by then.
func (w *World) Run(d time.Duration) {
	end := w.now + max(d, 0)
	for w.Step(end) {
	}
	w.now = end
}

// NewLoop boots a simulated machine whose date reads wall.
func (w *World) NewLoop(wall time.Time) *Virtual {
	random := rand.New(rand.NewPCG(w.seeds.Uint64(), w.seeds.Uint64()))
	return &Virtual{world: w, boot: w.now, bootWall: wall, random: random}
}

// Virtual is the [Loop] of one machine in a [World].
type Virtual struct {
	world    *World
	boot     time.Duration
	bootWall time.Time
	random   *rand.Rand
	closed   bool
}

// Now implements [Loop].
func (v *Virtual) Now() time.Duration { return v.world.now - v.boot }

// Wall implements [Loop].
func (v *Virtual) Wall() time.Time { return v.bootWall.Add(v.Now()) }

// NewTimer implements [Loop].
func (v *Virtual) NewTimer(fn func()) Timer { return v.world.queue.newTimer(v, fn) }

// Rand implements [Loop].
func (v *Virtual) Rand() *rand.Rand { return v.random }

// StepWall moves the machine's date by d, as an operator or NTP would.
func (v *Virtual) StepWall(d time.Duration) { v.bootWall = v.bootWall.Add(d) }

// Close cuts the machine's power: none of its timers fires again.
func (v *Virtual) Close() { v.closed = true }

// Closed reports whether Close was called.
func (v *Virtual) Closed() bool { return v.closed }

func (v *Virtual) deadline(d time.Duration) time.Duration { return v.world.now + d }

func (v *Virtual) stopped() bool { return v.closed }
