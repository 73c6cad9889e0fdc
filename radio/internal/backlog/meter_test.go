package backlog

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	ms     = time.Millisecond
	mbit   = 1_000_000
	full   = 10_528 // bits
	charge = 2304
)

// A rig is a sender that obeys its meter, before a queue that drains at the radio's rate.
type rig struct {
	*Meter
	now     time.Duration
	radio   int
	others  int                  // frames of neighbours that go before each of ours
	late    func() time.Duration // the sender, for each frame
	blocked time.Duration        // the channel, until then
	limit   int                  // frames, beyond which the queue drops silently

	leaving []time.Duration
	worst   time.Duration // wait of a frame
	frames  int
}

func newRig(radio int) *rig {
	return &rig{Meter: NewMeter(6*mbit, full), now: time.Minute, radio: radio, limit: 90, late: func() time.Duration { return 0 }}
}

func (r *rig) send() {
	for len(r.leaving) > 0 && r.leaving[0] <= r.now {
		r.leaving = r.leaving[1:]
		r.Heard(r.others * full)
	}
	r.Look(r.now, len(r.leaving)*charge)
	growth := 0
	if len(r.leaving) < r.limit {
		start := max(r.now, r.blocked)
		if len(r.leaving) > 0 {
			start = max(start, r.leaving[len(r.leaving)-1])
		}
		r.leaving = append(r.leaving, start+airtime((1+r.others)*full, r.radio))
		r.worst, r.frames, growth = max(r.worst, start-r.now), r.frames+1, charge
	}
	r.Sent(r.now, full, growth)
	r.now += airtime(full, r.BitRate(r.now)) + r.Wait(r.now) + r.late()
}

// saturate sends as fast as it may, and returns the longest wait and the share of the air that was used.
func (r *rig) saturate(d time.Duration) (worst time.Duration, used float64) {
	r.worst, r.frames = 0, 0
	for end := r.now + d; r.now < end; {
		r.send()
	}
	return r.worst, float64(airtime(r.frames*full, r.radio)) / float64(d)
}

func (r *rig) unsuspecting(t *testing.T) {
	t.Helper()
	require.Zero(t, r.Slow(r.now))
	require.Equal(t, 6*mbit, r.BitRate(r.now))
}

func TestASlowRadioIsMeasuredAndKeptBusyWithAShortQueue(t *testing.T) {
	for _, rate := range []int{120_000, 250_000, 1 * mbit, 2 * mbit} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			r, frame := newRig(rate), airtime(full, rate)
			worst, _ := r.saturate(time.Second)
			assert.Less(t, worst, 2*allowance+40*frame, "before the rate is known, where the buffer takes 90")
			assert.InEpsilon(t, rate, r.Slow(r.now), 0.1)
			r.saturate(6 * time.Second)
			var mean float64
			for range 30 {
				worst, used := r.saturate(4 * time.Second)
				require.Less(t, worst, 2*allowance+4*frame)
				mean += used / 30
				require.NotZero(t, r.Slow(r.now), "the warning must not come and go")
			}
			assert.Greater(t, mean, 0.95, "share of the radio's time")
		})
	}
}

func TestARadioThatKeepsUpIsNeverHeldBack(t *testing.T) {
	for _, rate := range []int{6 * mbit, 54 * mbit} {
		r := newRig(rate)
		for range 1000 {
			r.send()
			require.Zero(t, r.Wait(r.now))
		}
		r.unsuspecting(t)
	}
}

func TestTheRateReturnsOnceTheCauseHasGone(t *testing.T) {
	for name, pass := range map[string]func(*rig, time.Duration){
		"under load": func(r *rig, d time.Duration) { r.saturate(d) },
		"idle":       func(r *rig, d time.Duration) { r.now += d },
	} {
		r := newRig(mbit)
		r.saturate(time.Second)
		r.radio = 6 * mbit
		pass(r, 3*calm)
		assert.Equal(t, 6*mbit, r.BitRate(r.now), name)
		assert.NotZero(t, r.Slow(r.now), name)
		pass(r, calm)
		r.unsuspecting(t)
	}
}

func TestSingleBurstsAreNoEvidenceButARunOfThemIs(t *testing.T) {
	r := newRig(mbit)
	burst := func(pause time.Duration) {
		for range 35 {
			r.send()
		}
		r.now += pause
	}
	for range 10 {
		burst(2 * calm)
		r.unsuspecting(t)
	}
	for range 3 {
		burst(time.Second)
	}
	assert.InEpsilon(t, mbit, r.Slow(r.now), 0.1)
}

func TestABusyProcessorIsNoSlowRadio(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	r := newRig(6 * mbit)
	r.late = func() time.Duration { return time.Duration(random.IntN(8)/7*random.IntN(300)) * ms }
	for range 20_000 {
		r.send()
		r.unsuspecting(t)
	}
}

func TestADriverThatKeepsAFrameIsNoSlowRadio(t *testing.T) {
	for _, pause := range []time.Duration{30 * ms, time.Second} {
		r, buffered := newRig(6*mbit), 0
		for range 100 {
			r.Look(r.now, buffered)
			if buffered = charge; r.Idle() {
				r.Sent(r.now, full, buffered+charge) // an idle meter takes the buffer to be empty
			} else {
				r.Sent(r.now, full, charge)
			}
			r.now += pause
			r.unsuspecting(t)
		}
	}
}

func TestLateReportsOfSmallFramesAreNoSlowRadio(t *testing.T) {
	const small, underWay = 1600, 3
	r := newRig(6 * mbit)
	for i := range 100 {
		r.Look(r.now, min(i, underWay)*charge)
		r.Sent(r.now, small, charge)
		r.now += 25 * ms
		r.unsuspecting(t)
	}
}

func TestStallsOfTheChannelAreNoSlowRadio(t *testing.T) {
	r := newRig(6 * mbit)
	for stall := 20 * ms; stall < 3*time.Second; stall += 20 * ms {
		r.blocked = r.now + stall
		r.saturate(stall + 200*ms)
		r.unsuspecting(t)
	}
}

func TestWaitingForNeighboursIsNoSlowRadio(t *testing.T) {
	r := newRig(6 * mbit)
	r.others = 9
	r.saturate(time.Minute)
	r.unsuspecting(t)
	r.radio = mbit
	r.saturate(5 * time.Second)
	assert.InEpsilon(t, mbit, r.Slow(r.now), 0.2)
}

func TestFramesThatAShortQueueDropsDoNotCountAsSent(t *testing.T) {
	r := newRig(mbit)
	r.limit = 4
	r.saturate(time.Second)
	assert.InEpsilon(t, mbit, r.Slow(r.now), 0.1)
}

func TestAStuckInterfaceHoldsNothingBack(t *testing.T) {
	r := newRig(6 * mbit)
	r.blocked = r.now + 10*time.Second
	r.saturate(time.Second)
	assert.False(t, r.Stuck(r.now))
	assert.NotZero(t, r.Wait(r.now))
	r.saturate(2 * time.Second)
	assert.True(t, r.Stuck(r.now))
	assert.Zero(t, r.Wait(r.now))
	r.saturate(8 * time.Second)
	assert.False(t, r.Stuck(r.now))
	r.unsuspecting(t)
}

func TestOnlyAnotherConfiguredRateForgetsTheMeasurement(t *testing.T) {
	r := newRig(mbit)
	r.saturate(time.Second)
	r.SetBitRate(6 * mbit)
	assert.NotZero(t, r.Slow(r.now))
	r.SetBitRate(mbit)
	r.saturate(time.Minute)
	assert.Zero(t, r.Slow(r.now))
	assert.Equal(t, mbit, r.BitRate(r.now))
}

func TestTheFramesFollowedAreBounded(t *testing.T) {
	m := NewMeter(6*mbit, full)
	for range 2 * maxFrames {
		m.Sent(0, full, charge)
	}
	assert.Len(t, m.held, maxFrames)
	m.Look(ms, 0)
	assert.True(t, m.Idle())
}
