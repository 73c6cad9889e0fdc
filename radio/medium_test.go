package radio_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

const (
	slot = 9 * time.Microsecond
	difs = 34 * time.Microsecond
)

// air is a medium whose stations record what they hear.
type air struct {
	*radio.Medium
	world  *gea.World
	loops  []*gea.Virtual
	radios []radio.Radio
	heard  [][]string
	sent   []radio.Transmission
}

func newAir(seed uint64, stations int, cfg radio.MediumConfig) *air {
	a := &air{
		world:  gea.NewWorld(seed),
		loops:  make([]*gea.Virtual, stations),
		radios: make([]radio.Radio, stations),
		heard:  make([][]string, stations),
	}
	a.Medium = radio.NewMedium(a.world, cfg)
	a.Tap(func(t radio.Transmission) {
		t.Frame = append([]byte(nil), t.Frame...)
		a.sent = append(a.sent, t)
	})
	for i := range stations {
		a.boot(i)
	}
	return a
}

func (a *air) boot(i int) {
	a.loops[i] = a.world.NewLoop(time.Time{})
	a.radios[i] = a.Attach(i, a.loops[i])
	a.radios[i].Listen(func(frame []byte) { a.heard[i] = append(a.heard[i], string(frame)) })
}

func (a *air) join(i, j int, delivery float64) {
	a.SetLink(i, j, delivery)
	a.SetLink(j, i, delivery)
}

func (a *air) joinAll(delivery float64) *air {
	for i := range a.radios {
		for j := range i {
			a.join(i, j, delivery)
		}
	}
	return a
}

// send queues a frame and lets time pass.
func (a *air) send(t *testing.T, from int, frame string, then time.Duration) {
	t.Helper()
	require.NoError(t, a.radios[from].Send([]byte(frame)))
	a.world.Run(then)
}

func end(t radio.Transmission) time.Duration { return t.Start + t.Airtime }

func TestAirtime(t *testing.T) {
	assert.Equal(t, 1024*time.Microsecond, radio.Airtime(750-radio.LinkOverhead, 6_000_000))
	assert.Equal(t, 6192*time.Microsecond, radio.Airtime(750-radio.LinkOverhead, 1_000_000))
}

func TestFrameArrivesAfterDIFSAndAirtime(t *testing.T) {
	for bitRate, difs := range map[int]time.Duration{6_000_000: difs, 1_000_000: 50 * time.Microsecond} {
		a := newAir(1, 2, radio.MediumConfig{BitRate: bitRate, Overhead: 32}).joinAll(1)
		airtime := radio.Airtime(5+32, bitRate)
		a.send(t, 0, "hello", difs+airtime-1)
		assert.Empty(t, a.heard[1])
		a.world.Run(1)
		assert.Equal(t, []string{"hello"}, a.heard[1])
		assert.Equal(t, []radio.Transmission{{Start: difs, Airtime: airtime, Waited: difs, Frame: []byte("hello")}}, a.sent)
	}
}

func TestCarrierSenseDefers(t *testing.T) {
	a := newAir(1, 3, radio.MediumConfig{}).joinAll(1)
	a.send(t, 0, "first", 2*difs)
	a.send(t, 1, "second", time.Second)
	assert.Equal(t, []string{"first", "second"}, a.heard[2])
	assert.GreaterOrEqual(t, a.sent[1].Start, end(a.sent[0])+difs)
}

func TestHiddenTerminalsCollideOnlyWhereBothAreHeard(t *testing.T) {
	a := newAir(1, 4, radio.MediumConfig{BitRate: 12_000_000})
	a.join(0, 1, 1)
	a.join(1, 2, 1)
	a.join(2, 3, 1)
	a.send(t, 0, "left", 2*difs)
	a.send(t, 2, "right", time.Second)
	assert.Equal(t, [][]string{nil, nil, nil, {"right"}}, a.heard)
	assert.Equal(t, radio.MediumCounters{Sent: 2, Delivered: 1, Collisions: 2}, a.Counters())
}

func TestFirstOfOverlappingFramesMaySurviveAtLowRates(t *testing.T) {
	const trials = 1000
	// The shares are those of ns-3, for frames that start 30 µs apart.
	for _, c := range []struct {
		bitRate, size, others int
		share                 float64
	}{
		{6e6, 50, 1, 0.84}, {6e6, 1200, 1, 0.2}, {6e6, 50, 2, 0}, {1e6, 1200, 1, 1}, {1e6, 1200, 2, 0.91}, {12e6, 50, 1, 0},
	} {
		a := newAir(1, 4, radio.MediumConfig{BitRate: c.bitRate, Overhead: radio.SealOverhead})
		first := strings.Repeat("a", c.size)
		for station := 1; station < 4; station++ {
			a.SetLink(station, 0, 1)
		}
		for range trials {
			a.send(t, 1, first, 30*time.Microsecond)
			for other := range c.others {
				a.send(t, 2+other, strings.Repeat("b", c.size), 0)
			}
			a.world.Run(time.Second)
		}
		assert.InDelta(t, c.share, float64(len(a.heard[0]))/trials, 0.06, "%+v", c)
		assert.Subset(t, []string{first}, a.heard[0], "a later frame never survives")
	}
}

func TestSendersOfOneSlotCollideAndAreDeaf(t *testing.T) {
	a := newAir(1, 3, radio.MediumConfig{}).joinAll(1)
	a.send(t, 0, "a", 0)
	a.send(t, 1, "b", time.Second)
	assert.Equal(t, [][]string{nil, nil, nil}, a.heard)
	assert.Equal(t, radio.MediumCounters{Sent: 2, Collisions: 4}, a.Counters())
}

func TestLostFrameStillOccupiesTheChannel(t *testing.T) {
	a := newAir(1, 3, radio.MediumConfig{})
	a.SetLink(0, 1, 1e-12)
	a.SetLink(2, 1, 1)
	a.send(t, 0, "faint", 2*difs)
	a.send(t, 2, "clear", time.Second)
	assert.Empty(t, a.heard[1])
}

func TestBackoffFollowsEachTransmission(t *testing.T) {
	a := newAir(1, 1, radio.MediumConfig{})
	for range 400 {
		a.send(t, 0, "x", 0)
	}
	a.world.Run(time.Second)
	gaps := map[time.Duration]bool{}
	for i := 1; i < len(a.sent); i++ {
		gaps[a.sent[i].Start-end(a.sent[i-1])] = true
	}
	assert.Len(t, gaps, 16)
	for n := range time.Duration(16) {
		assert.True(t, gaps[difs+n*slot], "no backoff of %d slots", n)
	}
}

// A backoff that was drawn afresh after each interruption would let a station
// wait through more idle slots than its window holds.
func TestBackoffFreezesWhileTheChannelIsBusy(t *testing.T) {
	a := newAir(1, 2, radio.MediumConfig{}).joinAll(1)
	for range 300 {
		a.send(t, 0, "x", 0)
		a.send(t, 1, "y", 0)
	}
	a.world.Run(time.Second)
	var idle [2]time.Duration
	for i := 1; i < 400; i++ {
		gap := max(0, a.sent[i].Start-end(a.sent[i-1])-difs)
		idle[0] += gap
		idle[1] += gap
		require.LessOrEqual(t, idle[a.sent[i].Station], 15*slot)
		idle[a.sent[i].Station] = 0
	}
}

// Bianchi's model with a fixed window W: each saturated station sends in a slot
// with probability 2/(W+1), so one of 5 succeeds with (15/17)^4 = 0.606.
func TestSaturationMatchesBianchi(t *testing.T) {
	a := newAir(1, 5, radio.MediumConfig{}).joinAll(1)
	for range 10 {
		for i := range 5 * 300 {
			a.send(t, i%5, "x", 0)
		}
		a.world.Run(time.Second)
	}
	c := a.Counters()
	assert.InDelta(t, 0.606, float64(c.Delivered)/float64(c.Delivered+c.Collisions), 0.03)
}

func TestLossIsLocalOrGlobal(t *testing.T) {
	const frames = 4000
	run := func(global, delivery float64) *air {
		a := newAir(1, 3, radio.MediumConfig{GlobalLoss: global}).joinAll(delivery)
		for i := range frames {
			a.send(t, 0, fmt.Sprint(i), time.Millisecond)
		}
		assert.InDelta(t, 0.7*frames, len(a.heard[1]), 0.03*frames)
		assert.EqualValues(t, 2*frames-len(a.heard[1])-len(a.heard[2]), a.Counters().Lost)
		return a
	}
	global, local := run(0.3, 1), run(0, 0.7)
	assert.Equal(t, global.heard[1], global.heard[2])
	assert.NotEqual(t, local.heard[1], local.heard[2])
}

func TestQueueIsBoundedInLengthAndTime(t *testing.T) {
	a := newAir(1, 2, radio.MediumConfig{BitRate: 1_000_000, QueueLimit: 100}).joinAll(1)
	for range 100 {
		require.NoError(t, a.radios[0].Send(make([]byte, radio.MaxFrame)))
	}
	require.ErrorIs(t, a.radios[0].Send([]byte("x")), radio.ErrQueueFull)
	a.world.Run(time.Minute)
	assert.InDelta(t, 500*time.Millisecond, a.sent[len(a.sent)-1].Start, float64(12*time.Millisecond))
	assert.EqualValues(t, 101-len(a.sent), a.Counters().QueueDrops)
}

func TestFaultsDuplicateAndReorder(t *testing.T) {
	var frames []string
	for i := range 50 {
		frames = append(frames, fmt.Sprint(i))
	}
	run := func(cfg radio.MediumConfig) []string {
		a := newAir(1, 2, cfg).joinAll(1)
		for _, f := range frames {
			a.send(t, 0, f, time.Millisecond)
		}
		a.world.Run(20 * time.Millisecond)
		return a.heard[1]
	}
	assert.ElementsMatch(t, append(frames[:50:50], frames...), run(radio.MediumConfig{Duplicate: 1}))
	reordered := run(radio.MediumConfig{Reorder: 0.5})
	assert.ElementsMatch(t, frames, reordered)
	assert.NotEqual(t, frames, reordered)
}

func TestRestartLosesFramesAndKeepsLinks(t *testing.T) {
	a := newAir(1, 2, radio.MediumConfig{}).joinAll(1)
	a.send(t, 0, "on the air", 2*difs)
	a.send(t, 0, "queued", 0)
	old := a.radios[0]
	a.boot(0)
	require.ErrorIs(t, old.Send([]byte("stale")), radio.ErrClosed)
	a.send(t, 0, "new", time.Second)
	a.send(t, 1, "reply", time.Second)
	assert.Equal(t, [][]string{{"reply"}, {"new"}}, a.heard)
}

func TestClosedLoopNeitherSendsNorHears(t *testing.T) {
	a := newAir(1, 2, radio.MediumConfig{}).joinAll(1)
	a.send(t, 0, "on the air", 2*difs)
	a.send(t, 0, "queued", 0)
	a.loops[0].Close()
	a.send(t, 1, "unheard", time.Second)
	assert.Equal(t, [][]string{nil, nil}, a.heard)
	assert.Len(t, a.sent, 2)
}

// churn sends while links change and stations restart, also in mid-frame.
func churn(t *testing.T, seed uint64) *air {
	const n = 6
	a := newAir(seed, n, radio.MediumConfig{GlobalLoss: 0.1, Duplicate: 0.1, Reorder: 0.1})
	random := a.world.NewLoop(time.Time{}).Rand()
	for i := range 3000 {
		a.SetLink(random.IntN(n), random.IntN(n), float64(random.IntN(3))/2)
		if i%10 == 0 {
			a.boot(random.IntN(n))
		}
		a.send(t, random.IntN(n), fmt.Sprint(i), time.Duration(random.IntN(200_000)))
	}
	a.world.Run(time.Second)
	return a
}

func TestSeedReplaysTheMedium(t *testing.T) {
	a, same, other := churn(t, 1), churn(t, 1), churn(t, 2)
	assert.Equal(t, a.sent, same.sent)
	assert.Equal(t, a.heard, same.heard)
	assert.NotEqual(t, a.heard, other.heard)
}

func TestChurnLeavesTheChannelIdle(t *testing.T) {
	a := churn(t, 1)
	a = a.joinAll(1)
	for i := range a.radios {
		a.sent = nil
		start := a.world.Now()
		a.send(t, i, "x", time.Second)
		require.Len(t, a.sent, 1)
		assert.Equal(t, start+difs, a.sent[0].Start)
	}
}

func BenchmarkMedium(b *testing.B) {
	world := gea.NewWorld(1)
	m := radio.NewMedium(world, radio.MediumConfig{})
	var radios [13]radio.Radio
	for i := range radios {
		radios[i] = m.Attach(i, world.NewLoop(time.Time{}))
		radios[i].Listen(func([]byte) {})
		for j := range radios {
			m.SetLink(i, j, 0.9)
		}
	}
	frame := make([]byte, 200)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		_ = radios[i%len(radios)].Send(frame)
		world.Run(time.Millisecond)
	}
}
