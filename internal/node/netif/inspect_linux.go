package netif

import (
	"errors"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// maxDepth is how far interfaces may be stacked, as in the kernel.
const maxDepth = 8

// An Inspector asks the kernel about interfaces. The zero value is ready, for one goroutine.
type Inspector struct {
	kernel  kernel
	nl80211 nl80211Family
}

// Inspect describes an interface as it is now.
func (in *Inspector) Inspect(name string) (Report, error) {
	kind := unix.IFLA_IFNAME
	if len(name) >= unix.IFNAMSIZ {
		kind = unix.IFLA_ALT_IFNAME
	}
	links, err := in.links(0, 0, nl.NewRtAttr(kind, nl.ZeroTerminated(name)))
	if len(links) == 0 {
		return Report{}, err
	}
	d, err := in.describe(links[0], maxDepth)
	return d.report(), err
}

func (in *Inspector) describe(link netlink.Link, depth int) (d device, err error) {
	attrs := link.Attrs()
	d = device{name: attrs.Name, driver: driverOf(link)}
	if d.driver == "" {
		d.wireless, err = in.wirelessOf(attrs.Index, attrs.RawFlags&unix.IFF_LOWER_UP != 0)
		return d, err
	}
	if depth == 0 {
		return d, nil
	}
	lower, err := in.lowerOf(link)
	for _, l := range lower {
		below, failure := in.describe(l, depth-1)
		d.lower, err = append(d.lower, below), errors.Join(err, failure)
	}
	return d, err
}

func driverOf(link netlink.Link) string {
	switch link := link.(type) {
	case *netlink.Device:
		return ""
	case *netlink.Tuntap:
		if link.Mode == netlink.TUNTAP_MODE_TAP {
			return "tap"
		}
		return "tun"
	}
	return link.Type()
}

// lowerOf returns the interfaces on which those frames go out that are sent on link.
func (in *Inspector) lowerOf(link netlink.Link) ([]netlink.Link, error) {
	attrs := link.Attrs()
	switch link.Type() {
	case "bridge", "bond", batman:
		ports, err := in.links(unix.NLM_F_DUMP, 0, nl.NewRtAttr(unix.IFLA_MASTER, nl.Uint32Attr(uint32(attrs.Index))))
		// An old kernel ignores the filter.
		return slices.DeleteFunc(ports, func(l netlink.Link) bool { return l.Attrs().MasterIndex != attrs.Index }), err
	case "vlan", "macvlan", "ipvlan":
		if attrs.NetNsID < 0 { // or else its parent is in another namespace
			return in.links(0, attrs.ParentIndex, nil)
		}
	}
	return nil, nil
}

// links returns the interface with an index, or those with an attribute. There may be none.
func (in *Inspector) links(flags, index int, with *nl.RtAttr) (links []netlink.Link, err error) {
	request, header := nl.NewNetlinkRequest(unix.RTM_GETLINK, flags), nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(index)
	if request.AddData(header); with != nil {
		request.AddData(with)
	}
	replies, err := in.kernel.ask(unix.NETLINK_ROUTE, request)
	if errors.Is(err, unix.ENODEV) {
		return nil, nil
	}
	for _, reply := range replies {
		link, err := netlink.LinkDeserialize(nil, reply)
		if err != nil {
			return nil, err
		}
		links = append(links, link)
	}
	return links, err
}
