// Package rtnl asks the kernel about network interfaces and their IPv6 addresses.
// The netlink library carries the messages. Its own parser knows every kind of
// interface, which is too much for a router's flash, so the few attributes that
// matter here are read here.
package rtnl

import (
	"cmp"
	"encoding/binary"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// ErrNoLink means that there is no such interface.
const ErrNoLink = unix.ENODEV

// A Link is a network interface.
type Link struct {
	Index    int
	Name     string
	Kind     string // such as "bridge" or "vlan"; empty for hardware
	Hardware uint16 // an ARPHRD constant
	Flags    uint32 // IFF constants
	MTU      int
	Master   int // the index of the bridge or bond that it is a port of, or 0
	Parent   int // the index of the link that it is stacked on, or 0 if this namespace has none
}

// An Address is an IPv6 address of a link.
type Address struct {
	IP    netip.Addr
	Flags uint8 // IFA_F constants
}

// A Conn asks in the network namespace in which it was opened, and is safe for goroutines.
type Conn struct{ sockets map[int]*nl.SocketHandle }

// Open returns a Conn with a socket of its own.
func Open() (Conn, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE) // to no group
	if err != nil {
		return Conn{}, err
	}
	return Conn{map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: {Socket: socket}}}, nil
}

// Close closes the socket, if there is one.
func (c Conn) Close() {
	for _, socket := range c.sockets {
		socket.Close()
	}
}

func (c Conn) ask(question, answer uint16, flags int, parts ...nl.NetlinkRequestData) ([][]byte, error) {
	request := nl.NewNetlinkRequest(int(question), flags)
	request.Sockets, request.Data = c.sockets, parts
	return request.Execute(unix.NETLINK_ROUTE, answer)
}

// LinkByName finds a link by its name, or by an alternative one.
func (c Conn) LinkByName(name string) (Link, error) {
	kind := unix.IFLA_IFNAME
	if len(name) >= unix.IFNAMSIZ {
		kind = unix.IFLA_ALT_IFNAME
	}
	return c.link(nl.NewIfInfomsg(unix.AF_UNSPEC), nl.NewRtAttr(kind, nl.ZeroTerminated(name)))
}

// LinkByIndex finds a link by its index.
func (c Conn) LinkByIndex(index int) (Link, error) {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(index)
	return c.link(header)
}

func (c Conn) link(parts ...nl.NetlinkRequestData) (Link, error) {
	replies, err := c.ask(unix.RTM_GETLINK, unix.RTM_NEWLINK, 0, parts...)
	if len(replies) == 0 {
		return Link{}, cmp.Or[error](err, ErrNoLink)
	}
	return ParseLink(replies[0])
}

// ParseLink reads the body of an RTM_NEWLINK message.
func ParseLink(message []byte) (Link, error) {
	if len(message) < unix.SizeofIfInfomsg {
		return Link{}, unix.EBADMSG
	}
	header, a := nl.DeserializeIfInfomsg(message), Attributes(message[unix.SizeofIfInfomsg:])
	l := Link{
		Index: int(header.Index), Hardware: header.Type, Flags: header.Flags,
		Name:   unix.ByteSliceToString(a.Find(unix.IFLA_IFNAME)),
		Kind:   unix.ByteSliceToString(a.Find(unix.IFLA_LINKINFO).Find(unix.IFLA_INFO_KIND)),
		MTU:    int(a.Number(unix.IFLA_MTU)),
		Master: int(a.Number(unix.IFLA_MASTER)),
	}
	if a.Find(unix.IFLA_LINK_NETNSID) == nil {
		l.Parent = int(a.Number(unix.IFLA_LINK))
	}
	return l, nil
}

// Addresses returns the IPv6 addresses of a link.
func (c Conn) Addresses(link int) (addresses []Address, err error) {
	replies, err := c.ask(unix.RTM_GETADDR, unix.RTM_NEWADDR, unix.NLM_F_DUMP, nl.NewIfAddrmsg(unix.AF_INET6))
	for _, reply := range replies {
		if len(reply) < unix.SizeofIfAddrmsg {
			continue
		}
		header, a := nl.DeserializeIfAddrmsg(reply), Attributes(reply[unix.SizeofIfAddrmsg:])
		raw := a.Find(unix.IFA_LOCAL) // if it is there, the other is a peer's
		if raw == nil {
			raw = a.Find(unix.IFA_ADDRESS)
		}
		if ip, _ := netip.AddrFromSlice(raw); ip.Is6() && int(header.Index) == link {
			addresses = append(addresses, Address{ip, header.Flags})
		}
	}
	return addresses, err
}

// Attributes are a run of netlink attributes, in the machine's byte order.
type Attributes []byte

// Find returns the value of an attribute, or nil. It looks only as far as they are well
// formed. Recent kernels end a link with an empty one, whose bytes qemu-user does not swap.
func (a Attributes) Find(kind uint16) Attributes {
	for len(a) >= unix.SizeofNlAttr {
		size := int(binary.NativeEndian.Uint16(a))
		if size < unix.SizeofNlAttr || size > len(a) {
			break
		}
		if binary.NativeEndian.Uint16(a[2:])&nl.NLA_TYPE_MASK == kind {
			return a[unix.SizeofNlAttr:size]
		}
		padded := (size + unix.NLA_ALIGNTO - 1) &^ (unix.NLA_ALIGNTO - 1)
		a = a[min(padded, len(a)):]
	}
	return nil
}

// Number returns the value of an attribute of 8, 16 or 32 bits, or 0.
func (a Attributes) Number(kind uint16) uint32 {
	switch value := a.Find(kind); len(value) {
	case 1:
		return uint32(value[0])
	case 2:
		return uint32(binary.NativeEndian.Uint16(value))
	case 4:
		return binary.NativeEndian.Uint32(value)
	}
	return 0
}
