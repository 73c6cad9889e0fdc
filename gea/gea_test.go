package gea_test

import (
	"cmp"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/cellcache/cellcache/gea"
)

const ms = time.Millisecond

// A rig is a loop, with the means to drive it from outside.
type rig struct {
	gea.Loop
	do    func(func())
	pass  func(time.Duration)
	close func()
	fired []firing
}

type firing struct {
	id int
	at time.Duration
}

func (r *rig) timer(id int) gea.Timer {
	return r.NewTimer(func() { r.fired = append(r.fired, firing{id, r.Now()}) })
}

func (r *rig) firings() (fired []firing) {
	r.do(func() { fired = slices.Clone(r.fired) })
	return fired
}

var contract = map[string]func(*testing.T, *rig){
	"both clocks advance": func(t *testing.T, r *rig) {
		var wall time.Time
		r.do(func() { wall = r.Wall() })
		r.pass(time.Hour)
		r.do(func() {
			assert.Equal(t, time.Hour, r.Now())
			assert.Equal(t, time.Hour, r.Wall().Sub(wall))
		})
	},
	"a timer fires once for each reset that runs out": func(t *testing.T, r *rig) {
		var timer gea.Timer
		r.do(func() { timer = r.timer(1) })
		r.pass(10 * ms)
		for range 2 {
			r.do(func() {
				assert.False(t, timer.Pending())
				timer.Reset(3 * ms)
				assert.True(t, timer.Pending())
			})
			r.pass(10 * ms)
		}
		assert.Equal(t, []firing{{1, 13 * ms}, {1, 23 * ms}}, r.firings())
	},
	"no timer fires inside reset": func(t *testing.T, r *rig) {
		r.do(func() {
			r.timer(1).Reset(0)
			r.timer(2).Reset(-time.Hour)
			assert.Empty(t, r.fired)
		})
		r.pass(ms)
		assert.Equal(t, []firing{{1, 0}, {2, 0}}, r.firings())
	},
	"an earlier deadline overtakes one that is waited for": func(t *testing.T, r *rig) {
		r.do(func() { r.timer(1).Reset(time.Hour) })
		r.pass(ms)
		r.do(func() { r.timer(2).Reset(ms) })
		r.pass(time.Hour)
		assert.Equal(t, []firing{{2, 2 * ms}, {1, time.Hour}}, r.firings())
	},
	"a callback can stop a timer that is already due": func(t *testing.T, r *rig) {
		r.do(func() {
			victim := r.timer(1)
			gea.After(r, ms, victim.Stop)
			victim.Reset(ms)
		})
		r.pass(time.Second)
		assert.Empty(t, r.firings())
	},
	"a timer can reset itself": func(t *testing.T, r *rig) {
		var times []time.Duration
		var timer gea.Timer
		r.do(func() {
			timer = gea.After(r, ms, func() {
				assert.False(t, timer.Pending())
				if times = append(times, r.Now()); len(times) < 3 {
					timer.Reset(ms)
				}
			})
		})
		r.pass(time.Second)
		r.do(func() { assert.Equal(t, []time.Duration{ms, 2 * ms, 3 * ms}, times) })
	},
	"the longest delay does not wrap around": func(t *testing.T, r *rig) {
		r.pass(ms)
		r.do(func() { r.timer(1).Reset(1<<63 - 1) })
		r.pass(time.Hour)
		assert.Empty(t, r.firings())
	},
	"timers fire by deadline, then in the order of their last reset": func(t *testing.T, r *rig) {
		var want []firing
		r.do(func() {
			var timers [100]gea.Timer
			for id := range timers {
				timers[id] = r.timer(id)
			}
			for step := range 1000 {
				id, delay := step*step/7%len(timers), time.Duration(step*37%11)*ms
				want = slices.DeleteFunc(want, func(f firing) bool { return f.id == id })
				if step%5 == 0 {
					timers[id].Stop()
					continue
				}
				timers[id].Reset(delay)
				want = append(want, firing{id, delay})
			}
		})
		r.pass(time.Second)
		slices.SortStableFunc(want, func(a, b firing) int { return cmp.Compare(a.at, b.at) })
		assert.Equal(t, want, r.firings())
	},
	"nothing fires after close": func(t *testing.T, r *rig) {
		r.do(func() { r.timer(1).Reset(ms) })
		r.close()
		r.pass(time.Second)
		assert.Empty(t, r.fired)
	},
	"jitter covers its range and no more": func(t *testing.T, r *rig) {
		r.do(func() {
			seen := map[time.Duration]bool{}
			for range 1000 {
				seen[gea.Jitter(r, 3)] = true
			}
			assert.Equal(t, map[time.Duration]bool{0: true, 1: true, 2: true}, seen)
			assert.Zero(t, gea.Jitter(r, 0))
			assert.Zero(t, gea.Jitter(r, -1))
		})
	},
}

// The real loop runs under synctest, whose clock makes its timing exact.
func TestLoopsConform(t *testing.T) {
	for name, check := range contract {
		t.Run("virtual/"+name, func(t *testing.T) {
			world := gea.NewWorld(1)
			world.Run(time.Minute)
			loop := world.NewLoop(time.Unix(0, 0))
			check(t, &rig{Loop: loop, do: func(fn func()) { fn() }, pass: world.Run, close: loop.Close})
		})
		t.Run("real/"+name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				loop := gea.NewReal()
				defer loop.Close()
				pass := func(d time.Duration) {
					time.Sleep(d)
					synctest.Wait()
				}
				check(t, &rig{Loop: loop, do: func(fn func()) { loop.Do(fn) }, pass: pass, close: loop.Close})
			})
		})
	}
}

func TestRealLoopSerialisesCallbacks(t *testing.T) {
	loop := gea.NewReal()
	defer loop.Close()
	var all sync.WaitGroup
	count := 0
	increment := func() {
		seen := count
		time.Sleep(time.Microsecond)
		count = seen + 1
	}
	for range 50 {
		all.Add(1)
		all.Go(func() {
			loop.Do(func() {
				increment()
				gea.After(loop, 0, func() {
					increment()
					all.Done()
				})
			})
		})
	}
	all.Wait()
	assert.Equal(t, 100, count)
}

func TestClosedRealLoopRefusesWork(t *testing.T) {
	loop := gea.NewReal()
	assert.True(t, loop.Do(func() {}))
	loop.Close()
	assert.False(t, loop.Do(func() { t.Error("ran after Close") }))
}

func TestSeedDecidesEachLoopsRandomness(t *testing.T) {
	draw := func(seed uint64) [2]uint64 {
		world := gea.NewWorld(seed)
		return [2]uint64{world.NewLoop(time.Time{}).Rand().Uint64(), world.NewLoop(time.Time{}).Rand().Uint64()}
	}
	first := draw(1)
	assert.Equal(t, first, draw(1))
	assert.NotEqual(t, first, draw(2))
	assert.NotEqual(t, first[0], first[1])
}

func TestStepFiresOneTimerWithinItsLimit(t *testing.T) {
	world := gea.NewWorld(1)
	r := &rig{Loop: world.NewLoop(time.Time{})}
	r.timer(1).Reset(ms)
	r.timer(2).Reset(ms)
	next, ok := world.Next()
	assert.True(t, ok)
	assert.False(t, world.Step(next-1))
	assert.True(t, world.Step(next))
	assert.Equal(t, []firing{{1, ms}}, r.fired)
}

func TestSteppingTheDateLeavesTimersAlone(t *testing.T) {
	world := gea.NewWorld(1)
	loop := world.NewLoop(time.Unix(1000, 0))
	r := &rig{Loop: loop}
	r.timer(1).Reset(time.Second)
	loop.StepWall(-500 * time.Second)
	world.Run(2 * time.Second)
	assert.Equal(t, []firing{{1, time.Second}}, r.fired)
	assert.Equal(t, time.Unix(502, 0), loop.Wall())
}
