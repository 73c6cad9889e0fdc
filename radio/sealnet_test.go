package radio_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

// sealNet is an air whose stations are sealed.
type sealNet struct {
	*air
	t       *testing.T
	bitRate int
	entropy *rand.ChaCha8
	sealed  []*radio.Sealed
	inputs  []func([]byte) // hand a station a frame as if from the air
}

// tapped lets a test play frames to one station.
type tapped struct {
	radio.Radio
	input *func([]byte)
}

func (r tapped) Listen(receive func([]byte)) {
	*r.input = receive
	r.Radio.Listen(receive)
}

func newSealNet(t *testing.T, seed uint64, stations int, cfg radio.MediumConfig, keys ...radio.Key) *sealNet {
	var entropy [32]byte
	binary.BigEndian.PutUint64(entropy[:], seed)
	n := &sealNet{
		air: newAir(seed, stations, cfg), t: t, bitRate: cfg.BitRate, entropy: rand.NewChaCha8(entropy),
		sealed: make([]*radio.Sealed, stations), inputs: make([]func([]byte), stations),
	}
	for i := range stations {
		n.restart(i, keys...)
	}
	return n
}

// room returns stations that all hear each other and have been up a while.
func room(t *testing.T, stations int, keys ...radio.Key) *sealNet {
	n := newSealNet(t, 1, stations, radio.MediumConfig{}, keys...)
	n.joinAll(1)
	n.world.Run(time.Minute)
	return n
}

func (n *sealNet) restart(i int, keys ...radio.Key) { n.restartOn(i, nil, keys...) }

// restartOn boots a station whose loop is passed through wrap, if that is given.
func (n *sealNet) restartOn(i int, wrap func(gea.Loop) gea.Loop, keys ...radio.Key) {
	n.loops[i].Close()
	n.boot(i)
	var loop gea.Loop = n.loops[i]
	if wrap != nil {
		loop = wrap(loop)
	}
	s, err := radio.Seal(tapped{n.radios[i], &n.inputs[i]}, loop, keys, radio.SealConfig{BitRate: n.bitRate, Entropy: n.entropy})
	require.NoError(n.t, err)
	n.sealed[i], n.radios[i], n.heard[i] = s, s, nil
	s.Listen(func(frame []byte) { n.heard[i] = append(n.heard[i], string(frame)) })
}

// say sends a frame and allows for a handshake.
func (n *sealNet) say(from int, frame string) { n.send(n.t, from, frame, 500*time.Millisecond) }

// beacon makes a station send its number about once a second.
func (n *sealNet) beacon(i int) {
	loop, r := n.loops[i], n.radios[i]
	var timer gea.Timer
	timer = gea.After(loop, gea.Jitter(loop, time.Second), func() {
		_ = r.Send(fmt.Append(nil, i))
		timer.Reset(time.Second/2 + gea.Jitter(loop, time.Second))
	})
}

// play hands a station recorded frames.
func (n *sealNet) play(to int, tape []radio.Transmission) {
	for _, t := range tape {
		n.inputs[to](t.Frame)
	}
}

// takeTape returns what was on the air since the last call.
func (n *sealNet) takeTape() (tape []radio.Transmission) {
	tape, n.sent = n.sent, nil
	return tape
}

func (n *sealNet) handshakes() (sum uint64) {
	for _, s := range n.sealed {
		sum += s.Counters().Handshakes
	}
	return sum
}

func (n *sealNet) allHeard() bool {
	return !slices.ContainsFunc(n.heard, func(frames []string) bool { return len(frames) == 0 })
}

// timeUntil runs the world until done holds, which must be within limit.
func (n *sealNet) timeUntil(limit, step time.Duration, done func() bool) time.Duration {
	n.t.Helper()
	start := n.world.Now()
	for !done() {
		require.Less(n.t, n.world.Now()-start, limit)
		n.world.Run(step)
	}
	return n.world.Now() - start
}
