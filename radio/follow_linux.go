package radio

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/cellcache/cellcache/internal/base/rtnl"
	"github.com/cellcache/cellcache/radio/internal/backlog"
)

const (
	// maxInterfaceName is the kernel's limit for an alternative name.
	maxInterfaceName = 127

	// retryDelay follows a failed system call, which no event may ever resolve.
	retryDelay = 250 * time.Millisecond
)

// outlook is what it takes for an interface to carry frames.
type outlook int

const (
	ready         outlook = iota
	waiting               // time, and an event will tell
	misconfigured         // an operator
	unknown               // another look
)

// condition is what the kernel says about an interface.
type condition struct {
	outlook outlook
	reason  string       // unless ready
	index   int          // if ready
	sources []netip.Addr // if ready: its usable link-local addresses
}

// inspect finds the first obstacle to using an interface.
func inspect(kernel rtnl.Conn, name string) condition {
	link, err := kernel.LinkByName(name)
	if errors.Is(err, rtnl.ErrNoLink) {
		return condition{outlook: waiting, reason: "it does not exist"}
	} else if err != nil {
		return condition{outlook: unknown, reason: "netlink fails: " + err.Error()}
	}
	if link.Flags&unix.IFF_UP == 0 {
		return condition{outlook: waiting, reason: fmt.Sprintf("it is down: run `ip link set %s up`", name)}
	}
	if reason := misconfiguration(link); reason != "" {
		return condition{outlook: misconfigured, reason: reason}
	}
	if link.Master != 0 {
		if master, err := kernel.LinkByIndex(link.Master); err == nil && master.Kind == "bridge" {
			return condition{outlook: waiting, reason: "it is a port of a bridge: name " + master.Name + " instead"}
		}
	}
	if link.Flags&unix.IFF_RUNNING == 0 {
		return condition{outlook: waiting, reason: "it has no carrier: it has not joined a network"}
	}
	addrs, err := kernel.Addresses(link.Index)
	if err != nil {
		return condition{outlook: unknown, reason: "netlink fails: " + err.Error()}
	}
	return inspectAddresses(link.Index, addrs)
}

// misconfiguration names a setting that rules IPv6 multicast out, and its fix.
func misconfiguration(link rtnl.Link) string {
	if link.Flags&unix.IFF_LOOPBACK != 0 {
		return "a loopback interface has no IPv6 link-local multicast: name a WLAN or Ethernet interface"
	}
	if link.MTU < minMTU {
		return fmt.Sprintf("its MTU is %d, and IPv6 needs %d: run `ip link set %s mtu %[2]d`", link.MTU, minMTU, link.Name)
	}
	// With slashes, sysctl also takes the name of an interface that has a dot.
	setting := "net/ipv6/conf/" + link.Name + "/disable_ipv6"
	if value, err := os.ReadFile("/proc/sys/" + setting); err == nil && strings.TrimSpace(string(value)) != "0" {
		return fmt.Sprintf("IPv6 is disabled on it: run `sysctl -w %s=0`", setting)
	}
	return ""
}

func inspectAddresses(index int, addrs []rtnl.Address) condition {
	c := condition{outlook: waiting, index: index, reason: "it has no IPv6 link-local address"}
	for _, a := range addrs {
		switch ip := a.IP; {
		case !ip.IsLinkLocalUnicast():
		case a.Flags&unix.IFA_F_DADFAILED != 0:
			c.reason = fmt.Sprintf("another host has its address %s: give it a MAC address of its own", ip)
		case a.Flags&(unix.IFA_F_TENTATIVE|unix.IFA_F_OPTIMISTIC) == unix.IFA_F_TENTATIVE:
			c.reason = "its link-local address is still tentative"
		default:
			c.sources = append(c.sources, ip)
		}
	}
	if len(c.sources) > 0 {
		c.outlook, c.reason = ready, ""
	}
	return c
}

// follow keeps the interfaces in step with the kernel until the radio closes.
// An event is only a cue to look again, so lost events do no harm.
func (r *Interfaces) follow(settled bool) {
	for {
		for !settled {
			select {
			case <-r.closed:
				return
			case <-time.After(retryDelay):
				settled = r.refresh(nil)
			}
		}
		events, _, err := r.events.Receive()
		if r.isClosed() {
			return
		}
		var renewed []int
		for _, e := range events {
			if e.Header.Type != unix.RTM_NEWADDR || len(e.Data) < unix.SizeofIfAddrmsg {
				continue
			}
			if a := nl.DeserializeIfAddrmsg(e.Data); a.Scope == unix.RT_SCOPE_LINK {
				renewed = append(renewed, int(a.Index))
			}
		}
		settled = r.refresh(func(index int) bool { return err != nil || slices.Contains(renewed, index) }) && err == nil
	}
}

// refresh looks at every interface, and reports whether all answers were firm.
//
// The kernel forgets an interface's groups when its MTU dips below 1280, however
// briefly. It then makes a new address, so the group is joined afresh wherever
// renewed, if not nil, says that this may have happened.
func (r *Interfaces) refresh(renewed func(index int) bool) bool {
	settled := true
	for _, f := range r.ifaces {
		c := inspect(r.kernel, f.name)
		if c.outlook == ready {
			if err := r.resume(f, c, renewed != nil && renewed(c.index)); err != nil {
				c = condition{outlook: unknown, reason: err.Error()}
			}
		}
		settled = settled && c.outlook != unknown
		if c.outlook == ready || c.outlook == unknown && f.sender != nil {
			continue
		}
		r.report(f, c)
		r.suspend(f, c.reason)
	}
	return settled
}

// report logs that an interface is unusable: once for each outage, and again if
// it turns out to need an operator. The steps of coming up are not news.
func (r *Interfaces) report(f *iface, c condition) {
	level := slog.LevelDebug
	switch {
	case c.reason == f.reason:
		return
	case c.outlook == misconfigured:
		level = slog.LevelError
	case f.reason == "":
		level = slog.LevelWarn
	}
	r.log.Log(context.Background(), level, "waiting for interface", "interface", f.name, "reason", c.reason)
}

// resume makes sure that f sends from a current address and is in the group.
func (r *Interfaces) resume(f *iface, c condition, rejoin bool) error {
	old := f.sender
	current := old != nil && old.index == c.index && slices.Contains(c.sources, old.source.Addr())
	if current && !rejoin {
		return nil
	}
	fresh := old
	if !current {
		var err error
		if fresh, err = openSender(c.index, c.sources[0], r.port); err != nil {
			return err
		}
	}
	r.leave(old)
	if err := r.membership(unix.IPV6_JOIN_GROUP, c.index); err != nil {
		_ = fresh.conn.Close()
		r.replace(f, nil, f.reason)
		return fmt.Errorf("joining %s fails: %w", Group, err)
	}
	if !current {
		r.log.Info("interface is usable", "interface", f.name, "address", fresh.source.Addr())
		r.replace(f, fresh, "")
	}
	return nil
}

func (r *Interfaces) suspend(f *iface, reason string) {
	r.leave(f.sender)
	r.replace(f, nil, reason)
}

// leave gives up a membership, which fails harmlessly if the kernel already has.
func (r *Interfaces) leave(s *sender) {
	if s != nil {
		_ = r.membership(unix.IPV6_LEAVE_GROUP, s.index)
	}
}

// membership joins or leaves the group on an interface, with the options of
// RFC 3493. x/net uses those of RFC 3678, which qemu-user does not pass on.
func (r *Interfaces) membership(option, index int) error {
	conn, err := r.listener.SyscallConn()
	if err != nil {
		return err
	}
	request := unix.IPv6Mreq{Multiaddr: group.As16(), Interface: uint32(index)}
	closed := conn.Control(func(fd uintptr) { err = unix.SetsockoptIPv6Mreq(int(fd), unix.IPPROTO_IPV6, option, &request) })
	return errors.Join(closed, err)
}

func (r *Interfaces) replace(f *iface, s *sender, reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if f.sender != nil {
		f.retired = f.sender.source
		_ = f.sender.conn.Close()
	}
	if s != nil {
		s.meter = backlog.NewMeter(r.configured, bitsOf(maxDatagram))
	}
	f.sender, f.reason = s, reason
}
