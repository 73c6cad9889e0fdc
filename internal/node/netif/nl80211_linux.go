package netif

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/cellcache/cellcache/internal/base/rtnl"
)

// softMAC are features that mac80211 announces for all of its drivers.
const softMAC = unix.NL80211_FEATURE_SK_TX_STATUS | unix.NL80211_FEATURE_VIF_TXPOWER

// nl80211Family is the kernel's interface to WLAN drivers, a family of generic netlink.
type nl80211Family struct {
	id     uint16 // 0 if the kernel has none
	newest int    // the highest index of an interface when id was looked up
}

// wirelessOf says how an interface is set. joined is whether it has a carrier.
func (in *Inspector) wirelessOf(index int, joined bool) (w wireless, err error) {
	if index > in.nl80211.newest { // its driver may have brought the family along
		if in.nl80211.id, err = in.findFamily("nl80211"); err != nil {
			return w, fmt.Errorf("generic netlink: %w", err)
		}
		in.nl80211.newest = index
	}
	if in.nl80211.id == 0 {
		return w, nil
	}
	reply, err := in.get(unix.NL80211_CMD_GET_INTERFACE, index)
	if err != nil {
		return w, err
	}
	switch w.mode = modeOf(reply); w.mode {
	case meshPoint:
		if joined { // before that, the kernel answers with its defaults
			reply, err = in.get(unix.NL80211_CMD_GET_MESH_CONFIG, index)
			mesh := reply.Find(unix.NL80211_ATTR_MESH_CONFIG)
			w.forwards = mesh.Number(unix.NL80211_MESHCONF_FORWARDING) != 0
			w.meshSleep = mesh.Number(unix.NL80211_MESHCONF_POWER_MODE) > unix.NL80211_MESH_POWER_ACTIVE
		}
	case station, adHoc:
		reply, err = in.get(unix.NL80211_CMD_GET_POWER_SAVE, index)
		w.powerSave = reply.Number(unix.NL80211_ATTR_PS_STATE) == unix.NL80211_PS_ENABLED && (w.mode == station || in.fullMAC(index))
	case notWireless, accessPoint, otherMode:
	}
	return w, err
}

// fullMAC reports whether a driver is known to do without mac80211. mac80211 saves power
// only as a station. In ad-hoc mode it still shows the setting, and refuses to change it.
func (in *Inspector) fullMAC(index int) bool {
	reply, _ := in.get(unix.NL80211_CMD_GET_WIPHY, index)
	return reply != nil && reply.Number(unix.NL80211_ATTR_FEATURE_FLAGS)&softMAC != softMAC
}

func modeOf(reply rtnl.Attributes) mode {
	switch reply.Number(unix.NL80211_ATTR_IFTYPE) {
	case unix.NL80211_IFTYPE_UNSPECIFIED:
		return notWireless
	case unix.NL80211_IFTYPE_MESH_POINT:
		return meshPoint
	case unix.NL80211_IFTYPE_ADHOC:
		return adHoc
	case unix.NL80211_IFTYPE_STATION, unix.NL80211_IFTYPE_P2P_CLIENT:
		return station
	case unix.NL80211_IFTYPE_AP, unix.NL80211_IFTYPE_AP_VLAN, unix.NL80211_IFTYPE_P2P_GO:
		return accessPoint
	}
	return otherMode
}

// get asks nl80211 about an interface. The reply is nil if the question does not apply to it.
func (in *Inspector) get(command uint8, index int) (rtnl.Attributes, error) {
	request := newRequest(in.nl80211.id, command, 0)
	request.AddRawData(nl.NewRtAttr(unix.NL80211_ATTR_IFINDEX, nl.Uint32Attr(uint32(index))).Serialize())
	replies, err := in.kernel.ask(unix.NETLINK_GENERIC, request)
	switch {
	case errors.Is(err, unix.ENODEV), errors.Is(err, unix.EOPNOTSUPP):
		return nil, nil
	case err != nil:
		in.nl80211.newest = 0 // the module may have been loaded anew, under another number
		return nil, fmt.Errorf("nl80211: %w", err)
	case len(replies) == 0:
		return nil, nil
	}
	return bodyOf(replies[0]), nil
}

// findFamily lists all families, since asking for a missing one makes the kernel run modprobe.
func (in *Inspector) findFamily(name string) (uint16, error) {
	replies, err := in.kernel.ask(unix.NETLINK_GENERIC, newRequest(unix.GENL_ID_CTRL, unix.CTRL_CMD_GETFAMILY, unix.NLM_F_DUMP))
	for _, reply := range replies {
		if family := bodyOf(reply); unix.ByteSliceToString(family.Find(unix.CTRL_ATTR_FAMILY_NAME)) == name {
			return uint16(family.Number(unix.CTRL_ATTR_FAMILY_ID)), nil
		}
	}
	return 0, err
}

// newRequest writes the header itself, since nl.Genlmsg fills its reserved bytes from beyond its own memory.
func newRequest(family uint16, command uint8, flags int) *nl.NetlinkRequest {
	const version = 1
	request := nl.NewNetlinkRequest(int(family), flags)
	request.AddRawData([]byte{command, version, 0, 0})
	return request
}

func bodyOf(reply []byte) rtnl.Attributes { return reply[min(unix.GENL_HDRLEN, len(reply)):] }
