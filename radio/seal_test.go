package radio_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

var oldKey, newKey = radio.NewKey(), radio.NewKey()

func TestSealedFrameHidesItsTextAndCosts31Bytes(t *testing.T) {
	n := room(t, 2, oldKey)
	n.say(0, "hello")
	n.takeTape()
	n.say(0, "a secret")
	require.Len(t, n.sent, 1)
	assert.Len(t, n.sent[0].Frame, len("a secret")+31)
	assert.NotContains(t, string(n.sent[0].Frame), "secret")
	assert.Equal(t, []string{"hello", "a secret"}, n.heard[1])
}

func TestAnyChangedOrMissingBitDropsTheFrame(t *testing.T) {
	n := room(t, 2, oldKey)
	n.say(0, "hello")
	n.SetLink(0, 1, 0)
	n.say(0, "intact")
	frame := n.sent[len(n.sent)-1].Frame
	for bit := range 8 * len(frame) {
		changed := slices.Clone(frame)
		changed[bit/8] ^= 1 << (bit % 8)
		n.inputs[1](changed)
		n.inputs[1](frame[:bit/8])
	}
	c := n.sealed[1].Counters()
	assert.EqualValues(t, 16*len(frame), c.Foreign+c.Malformed+c.Unsealed)
	n.inputs[1](frame)
	assert.Equal(t, []string{"hello", "intact"}, n.heard[1])
}

func TestNoncesNeverRepeatAcrossRestarts(t *testing.T) {
	nonces := map[string]bool{}
	for range 100 { // the same machine, with the same clocks and loop randomness
		a := newAir(1, 1, radio.MediumConfig{})
		s, err := radio.Seal(a.radios[0], a.loops[0], []radio.Key{oldKey}, radio.SealConfig{})
		require.NoError(t, err)
		for range 10 {
			require.NoError(t, s.Send([]byte("x")))
		}
		a.world.Run(time.Second)
		for _, sent := range a.sent {
			nonces[string(sent.Frame[:15])] = true
		}
	}
	assert.Len(t, nonces, 1000)
}

func TestGivenEntropyReplaysSealedTraffic(t *testing.T) {
	run := func() []radio.Transmission {
		n := room(t, 5, oldKey)
		n.say(0, "hello")
		return n.sent
	}
	assert.Equal(t, run(), run())
}

func TestRecordedFramesChangeNothing(t *testing.T) {
	for _, restarted := range [][]int{nil, {0}, {1}, {0, 1}} {
		for _, later := range []time.Duration{0, 300 * time.Millisecond, 3 * time.Second, 24 * time.Hour} {
			n := room(t, 2, oldKey)
			n.say(0, "old")
			n.say(1, "old")
			n.send(t, 0, "old, a moment before the restart", time.Millisecond)
			tape := n.takeTape()
			for _, i := range restarted {
				n.restart(i, oldKey)
			}
			n.heard[1] = nil
			n.world.Run(later)
			for range 2 { // before the live sender has proved itself, and after
				n.play(1, tape)
				n.world.Run(200 * time.Millisecond)
				n.say(0, "new")
			}
			assert.Equal(t, []string{"new", "new"}, n.heard[1], "restarted %v, played %v later", restarted, later)
		}
	}
}

func TestFramesMissedOutOfRangeCannotBePlayedLater(t *testing.T) {
	n := room(t, 2, oldKey)
	n.say(0, "hello")
	n.takeTape()
	n.join(0, 1, 0)
	n.say(0, "missed")
	tape := n.takeTape()
	n.world.Run(2 * time.Second)
	n.play(1, tape)
	n.join(0, 1, 1)
	n.world.Run(time.Second)
	n.play(1, tape)
	n.say(0, "back")
	assert.Equal(t, []string{"hello", "back"}, n.heard[1])
}

func TestStreamCannotBeDelayedLittleByLittle(t *testing.T) {
	n := room(t, 2, oldKey)
	n.say(0, "hello")
	n.takeTape()
	n.join(0, 1, 0)
	for i := range 20 {
		n.send(t, 0, fmt.Sprint(i), time.Millisecond)
	}
	for _, frame := range n.takeTape() {
		n.world.Run(900 * time.Millisecond)
		n.inputs[1](frame.Frame)
	}
	assert.Equal(t, []string{"hello", "0", "1"}, n.heard[1])
}

func TestDuplicatedAndReorderedFramesArriveOnce(t *testing.T) {
	n := newSealNet(t, 1, 2, radio.MediumConfig{Duplicate: 0.3, Reorder: 0.3}, oldKey)
	n.joinAll(1)
	n.say(1, "hello")
	var frames []string
	for i := range 500 {
		frames = append(frames, fmt.Sprint(i))
		n.send(t, 0, frames[i], time.Millisecond)
	}
	n.world.Run(time.Second)
	assert.ElementsMatch(t, frames, n.heard[1])
	assert.NotEqual(t, frames, n.heard[1])
}

// skewedLoop has a monotonic clock that runs fast or slow, or stood still.
type skewedLoop struct {
	gea.Loop
	ppm   time.Duration
	slept time.Duration
}

func (l *skewedLoop) Now() time.Duration { return l.Loop.Now() + l.Loop.Now()/1e6*l.ppm - l.slept }

func TestDriftingClocksNeedNoFurtherHandshake(t *testing.T) {
	n := room(t, 2, oldKey)
	n.restartOn(0, func(l gea.Loop) gea.Loop { return &skewedLoop{Loop: l, ppm: 200} }, oldKey)
	n.say(0, "hello")
	before := n.handshakes()
	const rounds = 24 * 60
	for range rounds {
		n.send(t, 0, "fast", 30*time.Second)
		n.send(t, 1, "slow", 30*time.Second)
	}
	assert.Len(t, n.heard[0], rounds)
	assert.Equal(t, before, n.handshakes())
}

func TestSuspendedNodeResumes(t *testing.T) {
	n := room(t, 2, oldKey)
	clock := &skewedLoop{}
	n.restartOn(0, func(l gea.Loop) gea.Loop { clock.Loop = l; return clock }, oldKey)
	n.say(0, "hello")
	n.join(0, 1, 0)
	n.world.Run(time.Minute)
	n.takeTape()
	n.say(1, "while it slept")
	tape := n.takeTape()
	n.world.Run(time.Hour)
	clock.slept = time.Hour + time.Minute
	n.join(0, 1, 1)
	n.play(0, tape)
	n.say(0, "awake")
	n.say(1, "welcome")
	assert.Equal(t, []string{"welcome"}, n.heard[0])
	assert.Equal(t, []string{"hello", "awake"}, n.heard[1])
}

func TestRotationLosesNoFrame(t *testing.T) {
	n := room(t, 3, oldKey)
	var want []string
	everyoneSpeaks := func() {
		for i := range 3 {
			for _, frame := range []string{"short", strings.Repeat("x", radio.MaxFrame)} {
				n.say(i, frame)
				want = append(want, frame, frame)
			}
		}
	}
	everyoneSpeaks()
	handshakes := n.handshakes()
	for _, keys := range [][]radio.Key{{oldKey, newKey}, {newKey, oldKey}, {newKey}} {
		for _, s := range n.sealed {
			require.NoError(t, s.SetKeys(keys))
			everyoneSpeaks()
		}
	}
	assert.ElementsMatch(t, want, slices.Concat(n.heard...))
	assert.Equal(t, handshakes, n.handshakes())
	for _, s := range n.sealed {
		assert.Zero(t, s.Counters().Copies)
	}
}

func TestNodeThatMissedARotationJoinsWhileTheOldKeyIsListed(t *testing.T) {
	n := room(t, 3, newKey, oldKey)
	n.restart(2, oldKey)
	n.say(2, "back from repair")
	n.say(0, "welcome")
	assert.Equal(t, []string{"back from repair", "welcome"}, n.heard[1])
	assert.Equal(t, []string{"welcome"}, n.heard[2])
	foreign := n.sealed[2].Counters().Foreign

	for _, s := range n.sealed[:2] {
		require.NoError(t, s.SetKeys([]radio.Key{newKey}))
	}
	n.say(2, "shut out")
	n.say(0, "private")
	assert.Equal(t, []string{"back from repair", "welcome", "private"}, n.heard[1])
	assert.Equal(t, []string{"welcome"}, n.heard[2])
	assert.Greater(t, n.sealed[2].Counters().Foreign, foreign)
}

func TestCopiesEndWhenNoNeighbourNeedsThem(t *testing.T) {
	n := room(t, 3, oldKey)
	n.say(2, "hello")
	for _, s := range n.sealed[:2] {
		require.NoError(t, s.SetKeys([]radio.Key{newKey, oldKey}))
	}
	n.say(0, "at once")
	assert.Equal(t, []string{"at once"}, n.heard[2])

	n.Detach(2)
	n.beacon(0)
	n.beacon(1)
	n.world.Run(4 * time.Minute)
	copies := n.sealed[0].Counters().Copies
	n.world.Run(time.Minute)
	assert.NotZero(t, copies)
	assert.Equal(t, copies, n.sealed[0].Counters().Copies)
}

func TestStrangeFramesAreCountedAndNotAnswered(t *testing.T) {
	n := room(t, 2, oldKey)
	n.restart(0, newKey)
	n.say(0, "another network")
	n.inputs[1]([]byte("\xc1 an open frame"))
	n.inputs[1]([]byte("\xf0 a frame of a later version, long enough for ours"))
	n.world.Run(time.Minute)
	assert.Equal(t, radio.SealCounters{Foreign: 1, Unsealed: 1, Malformed: 1}, n.sealed[1].Counters())
}

func TestBadKeyListIsRefusedAndChangesNothing(t *testing.T) {
	n := room(t, 2, oldKey)
	for want, keys := range map[string][]radio.Key{
		"no network key": nil,
		"all zeros":      {newKey, {}},
		"at most 8":      slices.Repeat([]radio.Key{newKey}, 9),
	} {
		assert.ErrorContains(t, n.sealed[0].SetKeys(keys), want)
		_, err := radio.Seal(nil, n.loops[0], keys, radio.SealConfig{})
		assert.ErrorContains(t, err, want)
	}
	n.say(0, "hello")
	assert.Equal(t, []string{"hello"}, n.heard[1])
}
