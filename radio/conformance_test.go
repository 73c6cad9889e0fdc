package radio_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

const patience = 20 * time.Second

// A rig is a radio on its loop, real or virtual.
type rig struct {
	radio.Radio
	loop  gea.Loop
	do    func(func())        // runs a callback
	pass  func(time.Duration) // lets time pass
	close func()
	heard []string
}

func realRig(t *testing.T, open func(*gea.Real) (radio.Radio, func() error)) *rig {
	loop := gea.NewReal()
	t.Cleanup(loop.Close)
	r, closeRadio := open(loop)
	g := &rig{Radio: r, loop: loop, do: func(fn func()) { loop.Do(fn) }, pass: time.Sleep}
	g.close = func() { assert.NoError(t, closeRadio()) }
	t.Cleanup(g.close)
	return g.record()
}

func (g *rig) record() *rig {
	g.do(func() { g.Listen(func(frame []byte) { g.heard = append(g.heard, string(frame)) }) })
	return g
}

func (g *rig) send(frame string) (err error) {
	g.do(func() { err = g.Send([]byte(frame)) })
	return err
}

func (g *rig) frames() (heard []string) {
	g.do(func() { heard = slices.Clone(g.heard) })
	return heard
}

func (g *rig) until(t *testing.T, what string, done func() bool) {
	t.Helper()
	const step = 5 * time.Millisecond
	for waited := time.Duration(0); !done(); waited += step {
		require.Less(t, waited, patience, "waiting for %s", what)
		g.pass(step)
	}
}

func (g *rig) await(t *testing.T, frame string) {
	t.Helper()
	g.until(t, "a frame", func() bool { return slices.Contains(g.frames(), frame) })
}

// reach repeats a frame until it is heard.
func (g *rig) reach(t *testing.T, to *rig, frame string) {
	t.Helper()
	g.until(t, "the frame "+frame, func() bool {
		_ = g.send(frame)
		return slices.Contains(to.frames(), frame)
	})
}

// A trio makes three radios in range of each other.
type trio func(t *testing.T) []*rig

func mediumTrio(*testing.T) (rigs []*rig) {
	a := newAir(1, 3, radio.MediumConfig{}).joinAll(1)
	for i, r := range a.radios {
		g := &rig{Radio: r, loop: a.loops[i], do: func(fn func()) { fn() }, pass: a.world.Run, close: func() { a.Detach(i) }}
		rigs = append(rigs, g.record())
	}
	return rigs
}

func loopbackRig(t *testing.T, l *radio.Loopback, station int) *rig {
	return realRig(t, func(loop *gea.Real) (radio.Radio, func() error) {
		r, err := l.Attach(station, loop)
		require.NoError(t, err)
		return r, r.Close
	})
}

func loopbackTrio(t *testing.T) (rigs []*rig) {
	l := radio.NewLoopback()
	for i := range 3 {
		for j := range 3 {
			l.SetLink(i, j, 1)
		}
		rigs = append(rigs, loopbackRig(t, l, i))
	}
	return rigs
}

// sealed wraps the radios of a trio, and lets them get acquainted.
func sealed(plain trio) trio {
	return func(t *testing.T) []*rig {
		rigs, keys := plain(t), []radio.Key{radio.NewKey()}
		for _, g := range rigs {
			var err error
			g.do(func() { g.Radio, err = radio.Seal(g.Radio, g.loop, keys, radio.SealConfig{}) })
			require.NoError(t, err)
			g.record()
		}
		for i, g := range rigs {
			g.reach(t, rigs[(i+1)%3], "hello")
		}
		rigs[0].pass(20 * time.Millisecond)
		return rigs
	}
}

func TestRadiosConform(t *testing.T) {
	t.Run("medium", func(t *testing.T) { conform(t, mediumTrio) })
	t.Run("loopback", func(t *testing.T) { conform(t, loopbackTrio) })
	t.Run("sealed medium", func(t *testing.T) { conform(t, sealed(mediumTrio)) })
	t.Run("sealed loopback", func(t *testing.T) { conform(t, sealed(loopbackTrio)) })
}

// conform checks the contract of Radio, in steps that share three radios.
func conform(t *testing.T, newTrio trio) {
	rigs := newTrio(t)
	a, b, c := rigs[0], rigs[1], rigs[2]

	t.Run("all others hear a frame, and its sender does not", func(t *testing.T) {
		require.NoError(t, a.send("question"))
		b.await(t, "question")
		c.await(t, "question")
		require.NoError(t, b.send("answer"))
		a.await(t, "answer")
		assert.NotContains(t, a.frames(), "question")
	})
	t.Run("the smallest and the largest frame arrive", func(t *testing.T) {
		for _, size := range []int{1, radio.MaxFrame} {
			frame := string(bytes.Repeat([]byte{0}, size))
			require.NoError(t, a.send(frame))
			b.await(t, frame)
		}
	})
	t.Run("other sizes are refused", func(t *testing.T) {
		assert.ErrorIs(t, a.send(""), radio.ErrFrameSize)
		assert.ErrorIs(t, a.send(string(make([]byte, radio.MaxFrame+radio.SealOverhead+1))), radio.ErrFrameSize)
	})
	t.Run("the slice is not kept", func(t *testing.T) {
		a.do(func() {
			frame := []byte("original")
			assert.NoError(t, a.Send(frame))
			clear(frame)
		})
		b.await(t, "original")
	})
	t.Run("a listener may send, and its frame stays intact", func(t *testing.T) {
		b.do(func() {
			b.Listen(func(frame []byte) {
				if string(frame) == "ping" {
					assert.NoError(t, b.Send([]byte("pong")))
					assert.Equal(t, "ping", string(frame))
				}
			})
		})
		require.NoError(t, a.send("ping"))
		a.await(t, "pong")
		b.record()
	})
	t.Run("a closed radio neither sends nor hears", func(t *testing.T) {
		c.close()
		assert.ErrorIs(t, c.send("late"), radio.ErrClosed)
		require.NoError(t, a.send("farewell"))
		b.await(t, "farewell")
		assert.NotContains(t, c.frames(), "farewell")
	})
}

func TestLoopbackFollowsItsTable(t *testing.T) {
	l := radio.NewLoopback()
	a, b := loopbackRig(t, l, 0), loopbackRig(t, l, 1)
	l.SetLink(0, 1, 1)
	require.NoError(t, b.send("against a one-way link"))
	require.NoError(t, a.send("first"))
	l.SetLink(0, 1, 0)
	require.NoError(t, a.send("while cut"))
	l.SetLink(0, 1, 1)
	l.SetLink(1, 0, 1)
	require.NoError(t, a.send("healed"))
	require.NoError(t, b.send("back"))
	b.await(t, "healed")
	a.await(t, "back")
	assert.Equal(t, []string{"first", "healed"}, b.frames())
	assert.Equal(t, []string{"back"}, a.frames())

	restarted := loopbackRig(t, l, 1)
	b.close()
	require.NoError(t, a.send("after a restart"))
	restarted.await(t, "after a restart")
}

func TestLoopbackLosesFrames(t *testing.T) {
	l := radio.NewLoopback()
	a, b := loopbackRig(t, l, 0), loopbackRig(t, l, 1)
	l.SetLink(0, 1, 0.3)
	for range 300 {
		require.NoError(t, a.send("x"))
	}
	l.SetLink(0, 1, 1)
	require.NoError(t, a.send("end"))
	b.await(t, "end")
	assert.InDelta(t, 90, len(b.frames()), 50) // six standard deviations
}
