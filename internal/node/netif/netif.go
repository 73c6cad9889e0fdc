// Package netif asks the kernel what a network interface is, and names the settings
// that mislead the protocol, which takes every node that it hears to be one radio hop away.
// It only reads, and needs no privileges.
package netif

import (
	"fmt"
	"slices"
	"strings"
)

// A Report describes one interface.
type Report struct {
	Kind   string   // such as "an 802.11s mesh point"; empty if there is no such interface
	Faults []string // each with the command that mends it
}

// mode is how a WLAN interface takes part in a network.
type mode int

const (
	notWireless mode = iota
	meshPoint
	adHoc
	station
	accessPoint
	otherMode
)

// A device is what the kernel says of an interface.
type device struct {
	name   string
	driver string // its kind to `ip link`, and empty for hardware
	wireless
	lower []device // its ports, or what it is stacked on
}

type wireless struct {
	mode      mode
	forwards  bool // as a mesh point
	meshSleep bool // as a mesh point
	powerSave bool // in another mode
}

const batman = "batadv"

// tunnels are the drivers whose frames cross other networks.
var tunnels = []string{
	"tun", "tap", "wireguard", "vxlan", "geneve", "l2tpeth", "gre", "gretap", "ip6gre", "ip6gretap",
	"erspan", "ip6erspan", "sit", "ipip", "ip6tnl", "vti", "vti6", "xfrm", "ovpn", "ovpn-dco",
}

func (d device) report() Report { return Report{Kind: d.kind(), Faults: d.faults(d.name)} }

func (d device) kind() string {
	switch {
	case d.mode != notWireless:
		return [...]string{
			meshPoint:   "an 802.11s mesh point",
			adHoc:       "an ad-hoc (IBSS) radio",
			station:     "a WLAN station",
			accessPoint: "an access point",
			otherMode:   "a WLAN interface",
		}[d.mode]
	case d.driver == "":
		return "a wired interface"
	}
	return "an interface of type " + d.driver
}

// faults lists those of d and of all below it. top is the interface that the node uses.
func (d device) faults(top string) (faults []string) {
	subject := "it"
	if d.name != top {
		subject = d.name + " below it"
	}
	add := func(text string) { faults = append(faults, text) }
	switch {
	case d.driver == batman:
		add(fmt.Sprintf("%s is a routed interface: batman-adv floods each frame through the mesh, so all nodes look like neighbours: %s",
			subject, d.useLower(top)))
		return faults // those of its ports matter once the node uses them
	case d.driver == "tap" && d.name != top: // as likely a virtual machine as a tunnel
	case slices.Contains(tunnels, d.driver):
		add(fmt.Sprintf("%s is a tunnel (%s), so nodes that are routed hops away look like neighbours: %s", subject, d.driver, useRadio(top)))
	case d.mode == station:
		add(fmt.Sprintf("%s is in station mode, so each frame crosses the air twice, through an access point: "+
			"run `ip link set %[2]s down && iw dev %[2]s set type mp && ip link set %[2]s up && "+
			"iw dev %[2]s mesh join cellcache freq 2412 mcast-rate 6 mesh_fwding=0`, with your mesh's name and frequency", subject, d.name))
	case d.forwards:
		add(fmt.Sprintf("%s has 802.11s mesh forwarding on, so the kernel floods each frame through the mesh and all nodes look like neighbours: "+
			"run `iw dev %s set mesh_param mesh_fwding=0` on every node", subject, d.name))
	}
	const sleeps = "%s has power saving on, so multicast to it waits for a beacon or is lost: run `iw dev %s set %s`"
	if d.meshSleep {
		add(fmt.Sprintf(sleeps, subject, d.name, "mesh_param mesh_power_mode=active"))
	}
	if d.powerSave {
		add(fmt.Sprintf(sleeps, subject, d.name, "power_save off"))
	}
	for _, l := range d.lower {
		faults = append(faults, l.faults(top)...)
	}
	return faults
}

// useLower advises the ports of d in place of top.
func (d device) useLower(top string) string {
	if len(d.lower) == 0 {
		return useRadio(top)
	}
	var flags []string
	for _, l := range d.lower {
		flags = append(flags, "--iface "+l.name)
	}
	return fmt.Sprintf("run with `%s` in place of %s", strings.Join(flags, " "), top)
}

func useRadio(top string) string {
	return "run with `--iface NAME` in place of " + top + ", where NAME is a radio that `iw dev` lists, or a wired port"
}
