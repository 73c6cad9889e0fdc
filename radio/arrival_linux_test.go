package radio_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

func TestTimeInTheSocketsQueueCountsAndStaleFramesAreDropped(t *testing.T) {
	air := radio.NewLoopback()
	air.SetLink(0, 1, 1)
	attach := func(station int) (*gea.Real, *radio.LoopbackRadio) {
		loop := gea.NewReal()
		r, err := air.Attach(station, loop)
		require.NoError(t, err)
		t.Cleanup(func() { loop.Close(); _ = r.Close() })
		return loop, r
	}
	from, sender := attach(0)
	to, receiver := attach(1)
	waits := map[string]time.Duration{}
	to.Do(func() { receiver.Listen(func(frame []byte) { waits[string(frame)] = radio.Waited(receiver) }) })
	// stall sends two frames while the receiver stands still. The second stays in the socket.
	stall := func(frame string, d time.Duration) {
		to.Do(func() {
			from.Do(func() { _, _ = sender.Send([]byte("first")), sender.Send([]byte(frame)) })
			time.Sleep(d)
		})
	}
	const brief = 50 * time.Millisecond
	counted := func() (done bool) {
		stall("late", brief)
		time.Sleep(brief)
		to.Do(func() { done = waits["late"] >= brief/2 })
		return done
	}
	require.Eventually(t, counted, time.Minute, time.Millisecond)

	stall("stale", 1500*time.Millisecond)
	to.Do(func() { delete(waits, "late") })
	require.Eventually(t, counted, time.Minute, time.Millisecond)
	to.Do(func() {
		assert.NotContains(t, waits, "stale")
		assert.NotZero(t, receiver.Stale())
	})
}
