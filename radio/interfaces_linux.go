package radio

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/rtnl"
)

var (
	group          = netip.MustParseAddr(Group)
	errNoInterface = errors.New("no interface is usable")
	errListenOnly  = errors.New("the radio only listens")
)

// Interfaces is a [Radio] that sends each frame on all of its usable network
// interfaces, as UDP to [Group]. It follows the interfaces as they come, go and
// change, and needs no privileges. Several may share an interface and a port,
// and then hear each other.
type Interfaces struct {
	loop     *gea.Real
	log      *slog.Logger
	port     int
	inlet    inlet
	rejected atomic.Uint64
	silent   bool

	// These belong to the loop.
	planned int           // bit rate
	adapt   func()        // tells of a change of it
	backlog time.Duration // after the latest frame

	listener *net.UDPConn // receives for all interfaces
	kernel   rtnl.Conn
	events   *nl.NetlinkSocket
	closed   chan struct{}
	closing  sync.Once
	workers  sync.WaitGroup

	mu         sync.Mutex // guards the fields of each iface, and the configured bit rate
	ifaces     []*iface
	configured int
}

// iface is one named interface.
type iface struct {
	name    string
	reason  string         // why sender is nil
	sender  *sender        // nil while the interface is unusable
	retired netip.AddrPort // the previous sender, whose frames may still echo
	trouble trouble        // as it was last logged
}

// OpenInterfaces starts a radio on loop. It waits in the background for
// interfaces that are missing, down or without an address. It fails if all of
// them are up but set so that they cannot work, such as with IPv6 off.
func OpenInterfaces(loop *gea.Real, cfg InterfaceConfig) (*Interfaces, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	r := &Interfaces{
		loop:   loop,
		log:    cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)),
		port:   cmp.Or(cfg.Port, DefaultPort),
		closed: make(chan struct{}),
		silent: cfg.ListenOnly,

		configured: cmp.Or(max(cfg.BitRate, 0), defaultBitRate),
	}
	r.planned, r.adapt = r.configured, func() {
		if cfg.Adapt != nil { // in a callback of its own, since the node is amid a frame
			gea.After(loop, 0, func() { cfg.Adapt(r.planned) })
		}
	}
	for i, name := range cfg.Names {
		if !slices.Contains(cfg.Names[:i], name) {
			r.ifaces = append(r.ifaces, &iface{name: name})
		}
	}
	if err := r.open(); err != nil {
		_ = r.Close()
		return nil, err
	}
	settled := r.refresh(nil)
	r.workers.Go(r.read)
	r.workers.Go(func() { r.follow(settled) })
	return r, nil
}

func (cfg InterfaceConfig) check() error {
	if len(cfg.Names) == 0 {
		return errors.New("no network interface is named")
	}
	for _, name := range cfg.Names {
		if name == "" || len(name) > maxInterfaceName || strings.ContainsAny(name, "/ \t\r\n\x00") {
			return fmt.Errorf("%q cannot be the name of a network interface", name)
		}
	}
	if cfg.Port < 0 || cfg.Port > 65535 {
		return fmt.Errorf("UDP port %d is not between 1 and 65535", cfg.Port)
	}
	return nil
}

// open subscribes to the kernel's events before anything is looked up, so that
// no change falls between the two.
func (r *Interfaces) open() (err error) {
	// Given a group, the net package binds to any address with SO_REUSEADDR.
	r.listener, err = net.ListenUDP("udp6", &net.UDPAddr{IP: group.AsSlice(), Port: r.port})
	if errors.Is(err, unix.EAFNOSUPPORT) {
		return errors.New("this kernel has no IPv6: load its ipv6 module, and boot without ipv6.disable=1")
	} else if err != nil {
		return fmt.Errorf("open UDP port %d: %w", r.port, err)
	}
	_ = r.listener.SetReadBuffer(receiveBuffer)
	stampArrivals(r.listener)
	if err = ipv6.NewPacketConn(r.listener).SetControlMessage(ipv6.FlagDst|ipv6.FlagInterface, true); err != nil {
		return fmt.Errorf("open UDP port %d: %w", r.port, err)
	}
	if r.events, err = nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_LINK, unix.RTNLGRP_IPV6_IFADDR); err != nil {
		return fmt.Errorf("follow interfaces through netlink: %w", err)
	}
	if r.kernel, err = rtnl.Open(); err != nil {
		return fmt.Errorf("query interfaces through netlink: %w", err)
	}
	var faults []error
	for _, f := range r.ifaces {
		c := inspect(r.kernel, f.name)
		if c.outlook != misconfigured {
			return nil
		}
		faults = append(faults, fmt.Errorf("interface %s: %s", f.name, c.reason))
	}
	if r.silent { // whoever only listens wants to learn the states
		return nil
	}
	return errors.Join(faults...)
}

// Send implements [Radio]. It succeeds if any interface takes the frame.
func (r *Interfaces) Send(frame []byte) error {
	if err := checkSize(frame, maxDatagram); err != nil {
		return err
	}
	if r.isClosed() {
		return ErrClosed
	} else if r.silent {
		return errListenOnly
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	result := errNoInterface
	for _, f := range r.ifaces {
		if f.sender == nil {
			continue
		}
		if err := f.sender.send(frame, r.loop.Now()); result != nil {
			result = err
		}
	}
	r.reviewQueues()
	return result
}

// Listen implements [Radio].
func (r *Interfaces) Listen(receive func(frame []byte)) { r.inlet.receive = receive }

// Waited is as [Waited] says.
func (r *Interfaces) Waited() time.Duration { return r.inlet.waited }

// Stale counts the frames that were dropped because they had waited in the socket
// for over a second. Call it from a callback.
func (r *Interfaces) Stale() uint64 { return r.inlet.stale }

// States returns the state of each interface, in the order of their names in
// the configuration. Any goroutine or callback may call it.
func (r *Interfaces) States() []InterfaceState {
	r.mu.Lock()
	defer r.mu.Unlock()
	states := make([]InterfaceState, len(r.ifaces))
	for i, f := range r.ifaces {
		reason := f.reason
		if f.sender != nil {
			reason = f.sender.trouble()
		}
		states[i] = InterfaceState{Name: f.name, Usable: reason == "", Reason: reason}
	}
	return states
}

// Rejected counts the datagrams on the radio's interfaces and port that were
// dropped for their size, source or destination. Any goroutine or callback may
// call it.
func (r *Interfaces) Rejected() uint64 { return r.rejected.Load() }

// Close releases the sockets, and returns once no more frames will be heard.
// Any goroutine may call it, but no callback.
func (r *Interfaces) Close() error {
	var err error
	r.closing.Do(func() {
		close(r.closed)
		if r.events != nil {
			r.events.Close()
		}
		if r.listener != nil {
			err = r.listener.Close()
		}
		r.workers.Wait()
		r.kernel.Close()
		for _, f := range r.ifaces {
			r.suspend(f, ErrClosed.Error())
		}
	})
	return err
}

func (r *Interfaces) isClosed() bool {
	select {
	case <-r.closed:
		return true
	default:
		return false
	}
}

func (r *Interfaces) read() {
	buffer := make([]byte, maxDatagram+1) // the extra byte shows an oversized one
	control := make([]byte, len(ipv6.NewControlMessage(ipv6.FlagDst|ipv6.FlagInterface))+arrivalSpace)
	var arrival ipv6.ControlMessage
	for !r.isClosed() {
		n, controlSize, _, from, err := r.listener.ReadMsgUDPAddrPort(buffer, control)
		if err != nil || arrival.Parse(control[:controlSize]) != nil || !r.fromNeighbour(arrival.IfIndex, from, n) || r.silent && r.isLocal(arrival.IfIndex, from.Addr()) {
			continue
		}
		to, _ := netip.AddrFromSlice(arrival.Dst)
		if to != group || !from.Addr().IsLinkLocalUnicast() || n == 0 || n > maxDatagram {
			r.rejected.Add(1)
			continue
		}
		r.loop.Do(func() { r.inlet.hear(buffer[:n], arrivalOf(control[:controlSize])) })
	}
}

// fromNeighbour reports whether a datagram came in on a usable interface, and
// is not an echo. Echoes come from the kernel, which loops multicast back for
// other nodes on this host, and over the air between two of our interfaces.
// A neighbour's datagram counts towards what the channel carries.
func (r *Interfaces) fromNeighbour(index int, from netip.AddrPort, size int) bool {
	from = netip.AddrPortFrom(from.Addr().WithZone(""), from.Port())
	r.mu.Lock()
	defer r.mu.Unlock()
	var ours *sender
	for _, f := range r.ifaces {
		if from == f.retired || f.sender != nil && from == f.sender.source {
			return false
		}
		if f.sender != nil && f.sender.index == index {
			ours = f.sender
		}
	}
	if ours != nil {
		ours.meter.Heard(bitsOf(size))
	}
	return ours != nil
}

// isLocal reports whether an address is this host's own on an interface.
func (r *Interfaces) isLocal(index int, address netip.Addr) bool {
	own, _ := r.kernel.Addresses(index)
	return slices.ContainsFunc(own, func(a rtnl.Address) bool { return a.IP == address.WithZone("") })
}
