package netif

import (
	"errors"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/cellcache/cellcache/internal/base/rtnl"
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

func (in *Inspector) describe(link rtnl.Link, depth int) (d device, err error) {
	d = device{name: link.Name, driver: driverOf(link)}
	if d.driver == "" {
		d.wireless, err = in.wirelessOf(link.Index, link.Flags&unix.IFF_LOWER_UP != 0)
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

func driverOf(link rtnl.Link) string {
	if link.Kind == "tun" && link.Hardware == unix.ARPHRD_ETHER {
		return "tap"
	}
	return link.Kind
}

// lowerOf returns the interfaces on which those frames go out that are sent on link.
func (in *Inspector) lowerOf(link rtnl.Link) ([]rtnl.Link, error) {
	switch link.Kind {
	case "bridge", "bond", batman:
		ports, err := in.links(unix.NLM_F_DUMP, 0, nl.NewRtAttr(unix.IFLA_MASTER, nl.Uint32Attr(uint32(link.Index))))
		// An old kernel ignores the filter.
		return slices.DeleteFunc(ports, func(l rtnl.Link) bool { return l.Master != link.Index }), err
	case "vlan", "macvlan", "ipvlan":
		if link.Parent != 0 { // or else it is in another namespace
			return in.links(0, link.Parent, nil)
		}
	}
	return nil, nil
}

// links returns the interface with an index, or those with an attribute. There may be none.
func (in *Inspector) links(flags, index int, with *nl.RtAttr) (links []rtnl.Link, err error) {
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
		link, err := rtnl.ParseLink(reply)
		if err != nil {
			return nil, err
		}
		links = append(links, link)
	}
	return links, err
}
