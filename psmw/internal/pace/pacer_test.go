package pace

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/psmw/internal/air"
	"github.com/cellcache/cellcache/psmw/internal/frame"
	"github.com/cellcache/cellcache/radio"
)

const (
	ms   = time.Millisecond
	full = radio.MaxFrame
)

type place struct {
	seeking, head, forwards, exposed bool
	members, neighbours              int
}

func (p *place) Settled() bool   { return !p.seeking }
func (p *place) IsHead() bool    { return p.head }
func (p *place) Leads() bool     { return p.head || p.seeking }
func (p *place) Forwards() bool  { return p.forwards }
func (p *place) Exposed() bool   { return p.exposed }
func (p *place) Members() int    { return p.members }
func (p *place) Neighbours() int { return p.neighbours }

// A rig is a pacer with nothing around it but a clock. It starts as a client on an idle channel.
type rig struct {
	*Pacer
	place
	world   *gea.World
	air     air.Channel
	airtime time.Duration // of a full frame
	told    []string
}

func newRig() *rig {
	r := &rig{world: gea.NewWorld(1), air: air.NewChannel(0, 0, 0)}
	r.airtime = r.air.Time(full)
	log := event.NewLog(event.Listen(func(_, phrase string) { r.told = append(r.told, phrase) }))
	r.Pacer = New(Config{Loop: r.world.NewLoop(time.Time{}), Air: &r.air, Place: &r.place, Log: log})
	r.world.Run(time.Minute)
	return r
}

func (r *rig) now() time.Duration { return r.cfg.Loop.Now() }

// wait is how long a kind must still wait.
func (r *rig) wait(kind Kind) time.Duration { return max(r.When(kind).At-r.now(), 0) }

// resting is how long a kind must wait once our last frame has left the air.
func (r *rig) resting(kind Kind) time.Duration { return r.wait(kind) - r.wait(Urgent) }

// busy has the frames of one sender fill a share of the air for a second.
func (r *rig) busy(share float64) {
	every := time.Duration(float64(r.airtime) / share)
	for range time.Second / every {
		r.world.Run(every)
		r.Sensed(Carrier{Size: full, Previous: r.now() - every})
		r.Heard(full, false)
	}
}

// lose makes nearly all recent messages repeats.
func (r *rig) lose() {
	for range 4 * repeatMemory {
		r.Sending(Message{Class: frame.Control, Turns: 1, Sends: 2})
	}
}

// mean averages a random wait.
func mean(draw func() time.Duration) (sum time.Duration) {
	const draws = 200
	for range draws {
		sum += draw()
	}
	return sum / draws
}

// ready is the demand for one kind alone.
func ready(kind Kind, at time.Duration) Demand {
	d := Demand{air.Never, air.Never, air.Never, air.Never}
	d[kind] = at
	return d
}

func TestOnAnIdleChannelOnlyTheOwnFrameIsWaitedFor(t *testing.T) {
	for _, head := range []bool{false, true} {
		r := newRig()
		r.head = head
		assert.Equal(t, r.now(), r.Next(ready(BestEffort, 0)))
		end := r.Sent(Frame{Size: full})
		assert.Equal(t, r.now()+r.airtime+accessDelay, end)
		for kind := range reasons {
			assert.Equal(t, Permit{end, OwnFrame}, r.When(kind))
		}
	}
}

func TestAllTrafficWaitsForFramesThatQueueInTheKernel(t *testing.T) {
	r := newRig()
	end := r.Sent(Frame{Size: full})
	r.Backlogged(7 * ms)
	for kind := range reasons {
		assert.Equal(t, Permit{end + 7*ms, Backlog}, r.When(kind))
	}
	r.world.Run(r.wait(Urgent))
	end = r.Sent(Frame{Size: full})
	r.Backlogged(0)
	assert.Equal(t, Permit{end, OwnFrame}, r.When(Urgent))
}

func TestAFrameHeardMeanwhileDefersAllButTheUrgent(t *testing.T) {
	r := newRig()
	require.False(t, r.Sensed(Carrier{Size: full}))
	r.Sent(Frame{Size: full})
	require.True(t, r.Sensed(Carrier{Size: full, Lost: 2, Previous: r.now()}))
	assert.Equal(t, 3*r.airtime, r.resting(Slotted), "the lost frames took air too")
	assert.Equal(t, Deferral, r.When(Slotted).Why)
	for range 100 {
		r.Sensed(Carrier{Size: full})
	}
	assert.Equal(t, loadMemory, r.wait(Slotted))
}

func TestTheLoadFollowsWhatIsHeardAndThenFades(t *testing.T) {
	r := newRig()
	r.busy(0.5)
	assert.InDelta(t, 0.5, r.Load(), 0.03)
	var h frame.Header
	r.Stamp(&h)
	assert.InDelta(t, 0.5, h.Load, 0.03)
	r.world.Run(time.Second)
	assert.Less(t, r.Load(), 0.02)
}

func TestACrowdMakesAClientLeaveGapsOutsideSlots(t *testing.T) {
	gap := func(load float64, members int) time.Duration {
		r := newRig()
		r.members = members
		return mean(func() time.Duration {
			r.busy(load)
			r.Sent(Frame{Size: 1})
			assert.Zero(t, r.resting(Slotted))
			assert.Zero(t, r.wait(Rider))
			assert.Equal(t, load > crowdAbove, r.When(Signal).Why == Crowd)
			return r.resting(Signal)
		})
	}
	airtime := newRig().airtime
	assert.Zero(t, gap(0.2, 16))
	assert.InEpsilon(t, 2.5, float64(gap(0.5, 2))/float64(airtime), 0.15)
	assert.InEpsilon(t, 8*2.5, float64(gap(0.5, 16))/float64(airtime), 0.15)
}

func TestRepeatsMakeASenderWithALongQueueRest(t *testing.T) {
	for name, c := range map[string]struct {
		place  place
		lossy  bool
		queued int
		rests  bool
	}{
		"a client":                 {place{}, true, overloadQueue, true},
		"a head among clusters":    {place{head: true, forwards: true}, true, overloadQueue, true},
		"not a head that is alone": {place{head: true}, true, overloadQueue, false},
		"not with a short queue":   {place{}, true, overloadQueue - 1, false},
		"not without repeats":      {place{}, false, overloadQueue, false},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig()
			r.place = c.place
			r.busy(0.2)
			if c.lossy {
				r.lose()
			}
			r.Sent(Frame{Size: full, Queued: c.queued})
			assert.Equal(t, c.rests, r.resting(Signal) > 4*r.airtime)
			assert.Equal(t, c.rests, r.When(Signal).Why == Collisions)
		})
	}
}

func TestAnUrgentFrameLeavesTheGapAsItWas(t *testing.T) {
	r := newRig()
	r.members = 16
	r.busy(0.5)
	r.Sent(Frame{Size: full})
	gap := r.When(Signal)
	r.world.Run(r.wait(Urgent))
	r.Sent(Frame{Size: 100, Urgent: true})
	assert.Equal(t, gap, r.When(Signal))
}

func TestWithConstantPollingOnlyASeekerRests(t *testing.T) {
	for _, seeking := range []bool{false, true} {
		r := newRig()
		r.cfg.AlwaysPoll, r.seeking, r.exposed = true, seeking, true
		r.busy(0.8)
		r.Sending(Message{Class: frame.RealTime})
		r.Sent(Frame{Size: full})
		assert.Equal(t, seeking, r.resting(Signal) > 0)
		assert.False(t, r.Yielding())
	}
}

func TestBestEffortKeepsToTheAirShare(t *testing.T) {
	r := newRig()
	r.air = air.NewChannel(0, 0.1, 0)
	var used time.Duration
	for end := r.now() + 20*time.Second; r.now() < end; used += r.airtime {
		r.world.Run(r.wait(BestEffort))
		r.Sending(Message{Size: full})
		r.Sent(Frame{Size: full})
	}
	assert.InDelta(t, 0.1, used.Seconds()/20, 0.005)
	assert.Equal(t, AirShare, r.When(BestEffort).Why)
	assert.Zero(t, r.resting(Signal))
}

func TestBesideAGreedyNeighbourDataStillHasATurnAndTheDebtIsBounded(t *testing.T) {
	r := newRig()
	r.air = air.NewChannel(0, 0.1, 0)
	for range 10 {
		r.busy(0.9)
	}
	assert.Equal(t, debtTime+debtFrames*10*r.airtime, r.wait(BacklogPoll))
	assert.Zero(t, r.wait(Rider))
	r.Sending(Message{Size: full})
	assert.Equal(t, turnEvery+2*10*r.airtime, r.wait(Rider))
}

func TestANodeAsksToYieldOnlyWhereSendersMayBeHidden(t *testing.T) {
	asks := func(p place, asked, ours bool) bool {
		r := newRig()
		r.place = p
		r.Heard(100, asked)
		r.HeardMessage(frame.RealTime, 100, ours)
		var h frame.Header
		r.Stamp(&h)
		return h.Yield
	}
	assert.True(t, asks(place{exposed: true}, false, true))
	assert.True(t, asks(place{head: true}, true, true), "its members do not hear each other")
	assert.False(t, asks(place{exposed: true}, false, false), "it is not on the path")
	assert.False(t, asks(place{head: true}, false, true))
	assert.False(t, asks(place{}, true, true))
}

func TestYieldingHoldsBestEffortToItsPartUntilNobodyAsks(t *testing.T) {
	r := newRig()
	send := func() time.Duration {
		r.world.Run(r.wait(BestEffort))
		r.Sending(Message{Size: full})
		r.Sent(Frame{Size: full})
		return r.wait(Rider)
	}
	every := mean(func() time.Duration {
		r.Heard(1, true)
		return send()
	})
	assert.InDelta(t, yieldShare, float64(r.airtime)/float64(every), 0.01)
	assert.Equal(t, Yield, r.When(BestEffort).Why)
	for range 100 {
		r.HeardMessage(frame.Bulk, full, false)
	}
	assert.InDelta(t, yieldDebt/yieldShare, float64(r.wait(Rider))/float64(r.airtime), 0.01)
	r.world.Run(yieldFor)
	assert.Zero(t, send())
}

func TestPatienceGrowsWithEachTryUpToALimit(t *testing.T) {
	r := newRig()
	patience := func(class frame.Class, sends int) time.Duration {
		return mean(func() time.Duration { return r.Patience(Message{Class: class, Size: 100, Turns: 1, Sends: sends}) })
	}
	for sends := 1; sends < 6; sends++ {
		assert.Greater(t, patience(frame.Prompt, sends+1), patience(frame.Prompt, sends))
	}
	assert.InEpsilon(t, maxBackOff*5/8, patience(frame.Prompt, 48), 0.1)
	assert.Less(t, patience(frame.RealTime, QuickTries), 2*r.air.Slot())
	assert.Greater(t, patience(frame.RealTime, QuickTries+1), maxBackOff/4)
}

func TestAmongBurstsRepeatsAreSteadyAndMore(t *testing.T) {
	r := newRig()
	late := Message{Class: frame.Prompt, Size: 100, Turns: 1, Sends: 20}
	r.SensedBurst()
	assert.Less(t, r.Patience(late), 8*r.air.Slot())
	assert.Greater(t, r.Tries(8), 8)

	r.world.Run(time.Second)
	assert.Greater(t, r.Patience(late), maxBackOff/4)
	assert.Equal(t, 8, r.Tries(8))
}

func TestLoadStretchesWaitsAndThoseOfControlMessagesLess(t *testing.T) {
	r := newRig()
	patience := func(class frame.Class) float64 {
		return float64(mean(func() time.Duration { return r.Patience(Message{Class: class, Sends: 1}) }))
	}
	idle := patience(frame.Prompt)
	assert.Equal(t, ms, r.Stretch(ms))
	for range 100 {
		r.Sensed(Carrier{Size: full})
	}
	assert.Equal(t, 9*ms, r.Stretch(ms))
	assert.InEpsilon(t, 9, patience(frame.Prompt)/idle, 0.1)
	assert.InEpsilon(t, controlStretch, patience(frame.Control)/idle, 0.1)
}

// heldByShare returns a rig whose best effort waits for the air share.
func heldByShare() *rig {
	r := newRig()
	r.air = air.NewChannel(0, 0.01, 0)
	r.Sending(Message{Size: full})
	r.Sent(Frame{Size: full})
	return r
}

func TestAHoldIsReportedOnceWithItsWholeLength(t *testing.T) {
	r := heldByShare()
	start, until := r.now(), r.When(BestEffort).At
	for r.now() < until {
		require.Equal(t, until, r.Next(ready(BestEffort, start)))
		r.world.Run(min(ms, until-r.now()))
	}
	r.Next(ready(BestEffort, start))
	r.Sent(Frame{Size: 1})
	r.Sent(Frame{Size: 1})
	assert.Equal(t, []string{Held{BestEffort, AirShare, until - start}.String()}, r.told)
}

func TestNoHoldIsReportedForWhatWasWithdrawn(t *testing.T) {
	r := heldByShare()
	r.Next(ready(BestEffort, r.now()))
	r.Next(ready(BestEffort, air.Never))
	r.world.Run(time.Second)
	r.Sent(Frame{Size: 1})
	assert.Empty(t, r.told)
}

func TestWithoutALogThePacerDoesNotAllocate(t *testing.T) {
	r := heldByShare()
	r.cfg.Log = event.Log{}
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		r.Sensed(Carrier{Size: full})
		r.Next(ready(BestEffort, 0))
		r.Sent(Frame{Size: full})
	}))
}
