package netif

import (
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	forwarder = device{name: "mesh0", wireless: wireless{mode: meshPoint, forwards: true}}
	ethernet  = device{name: "eth0"}
	bat0      = device{name: "bat0", driver: batman, lower: []device{forwarder, ethernet}}
)

func bridge(ports ...device) device { return device{name: "br0", driver: "bridge", lower: ports} }

func TestEachFaultNamesItsRemedy(t *testing.T) {
	radio := func(w wireless) device { return device{name: "wlan0", wireless: w} }
	for name, c := range map[string]struct {
		device device
		want   []string
	}{
		"Ethernet":                 {ethernet, nil},
		"a mesh point":             {radio(wireless{mode: meshPoint}), nil},
		"ad-hoc":                   {radio(wireless{mode: adHoc}), nil},
		"a bridge of wires and VM": {bridge(ethernet, device{name: "vnet0", driver: "tap"}), nil},

		"forwarding":        {forwarder, []string{"`iw dev mesh0 set mesh_param mesh_fwding=0`"}},
		"a sleeping mesh":   {radio(wireless{mode: meshPoint, meshSleep: true}), []string{"`iw dev wlan0 set mesh_param mesh_power_mode=active`"}},
		"a dozing station":  {radio(wireless{mode: station, powerSave: true}), []string{"iw dev wlan0 set type mp", "`iw dev wlan0 set power_save off`"}},
		"batman-adv":        {bat0, []string{"`--iface mesh0 --iface eth0` in place of bat0"}},
		"without ports":     {device{name: "bat0", driver: batman}, []string{"`--iface NAME` in place of bat0"}},
		"a bridge over it":  {bridge(ethernet, bat0), []string{"`--iface mesh0 --iface eth0` in place of br0"}},
		"a bridged mesh":    {bridge(forwarder), []string{"mesh0 below it has 802.11s mesh forwarding on"}},
		"a tunnel":          {device{name: "vpn", driver: "tap"}, []string{"it is a tunnel (tap)"}},
		"a VLAN of a stack": {device{name: "br0.7", driver: "vlan", lower: []device{bridge(device{name: "vx", driver: "vxlan"})}}, []string{"vx below it is a tunnel"}},
	} {
		faults := c.device.report().Faults
		require.Len(t, faults, len(c.want), name)
		for i, want := range c.want {
			assert.Contains(t, faults[i], want, name)
		}
	}
}

func TestAWatchLogsAFaultOnceAndForgetsItWhenItHasGone(t *testing.T) {
	var log strings.Builder
	var err error
	now := forwarder
	w := newWatch([]string{"mesh0", "mesh0"}, slog.New(slog.NewTextHandler(&log, nil)), func(string) (Report, error) { return now.report(), err })
	w.look()
	w.look()
	require.Len(t, w.Warnings(), 1)
	assert.Contains(t, w.Warnings()[0], "mesh0: it has 802.11s mesh forwarding on")
	assert.Equal(t, 1, strings.Count(log.String(), "level=WARN"))

	now.forwards, err = false, errors.New("netlink fails")
	w.look()
	assert.Len(t, w.Warnings(), 1, "a failed look is no news")
	err = nil
	w.look()
	assert.Empty(t, w.Warnings())
	assert.Contains(t, log.String(), "faults have gone")
}
