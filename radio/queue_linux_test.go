package radio_test

import (
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/radio"
)

func tc(t *testing.T, command string) {
	t.Helper()
	out, err := exec.Command("tc", strings.Fields(command)...).CombinedOutput()
	require.NoError(t, err, "%s", out)
}

func TestARealQueueLowersTheRateAndAStuckOneIsNamed(t *testing.T) {
	testenv.Program(t, "tc")
	if !isolated(t) {
		return
	}
	cable(t, "wlan0", "wlan1")
	tc(t, "qdisc add dev wlan0 root tbf rate 1mbit burst 1600 limit 1m")
	loop, rate := gea.NewReal(), 6_000_000
	r, err := radio.OpenInterfaces(loop, radio.InterfaceConfig{Names: []string{"wlan0"}, Adapt: func(bitRate int) { rate = bitRate }})
	require.NoError(t, err)
	defer r.Close()
	defer loop.Close()
	loop.Do(func() {
		var next gea.Timer
		next = gea.After(loop, 0, func() {
			_ = r.Send(make([]byte, radio.MaxFrame)) // it fails until the interface has its address
			next.Reset(radio.Airtime(radio.MaxFrame, rate) + r.Backlog())
		})
	})
	await := func(what string, done func(warnings string) bool) {
		t.Helper()
		require.Eventually(t, func() (ok bool) {
			loop.Do(func() { ok = done(strings.Join(r.Warnings(), "\n")) })
			return ok
		}, time.Minute, 20*time.Millisecond, what)
	}
	await("a lower rate", func(w string) bool { return rate < 1_200_000 && strings.Contains(w, "where bit-rate says 6 Mbit/s") })

	loop.Do(func() {
		assert.Equal(t, rate, r.SetBitRate(6_000_000), "a reload keeps what was measured")
		assert.Equal(t, 500_000, r.SetBitRate(500_000))
		assert.Empty(t, r.Warnings())
		r.SetBitRate(6_000_000)
	})

	tc(t, "qdisc del dev wlan0 root")
	tc(t, "qdisc add dev wlan0 root tbf rate 1kbit burst 1600 limit 1m")
	await("a stuck queue", func(w string) bool { return strings.Contains(w, "the driver is stuck") && r.Backlog() == 0 })
	tc(t, "qdisc del dev wlan0 root")
	await("its end", func(w string) bool { return w == "" })
}

func TestAListeningRadioSendsNothingAndHearsOnlyOtherHosts(t *testing.T) {
	if !isolated(t) {
		return
	}
	cable(t, "wlan0", "wlan1")
	local, remote := openHost(t, "wlan0").usable(t), openHost(t, "wlan1").usable(t)
	ear := realRig(t, func(loop *gea.Real) (radio.Radio, func() error) {
		r, err := radio.OpenInterfaces(loop, radio.InterfaceConfig{Names: []string{"wlan0"}, ListenOnly: true})
		require.NoError(t, err)
		return r, r.Close
	})
	require.Error(t, ear.send("from the ear"))
	local.reach(t, remote.rig, "from this host")
	remote.reach(t, ear, "from another")
	assert.NotContains(t, ear.frames(), "from this host")
}
