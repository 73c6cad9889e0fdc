package radio

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cellcache/cellcache/radio/internal/backlog"
)

// sender is the socket that sends on one interface. Its port is its own, which
// tells its frames from those of other nodes on the host, and so is its buffer,
// so that a congested interface does not hold up the others.
type sender struct {
	conn    *net.UDPConn
	raw     syscall.RawConn
	index   int
	source  netip.AddrPort
	to      unix.SockaddrInet6
	refusal error // why the kernel refused the latest frame, if it did
	meter   *backlog.Meter
}

func openSender(index int, source netip.Addr, port int) (*sender, error) {
	conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: source.AsSlice(), Zone: strconv.Itoa(index)})
	if err != nil {
		return nil, err
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	_ = conn.SetReadBuffer(0) // nothing reads it
	return &sender{
		conn:   conn,
		raw:    raw,
		index:  index,
		source: netip.AddrPortFrom(source, localAddr(conn).Port()),
		to:     unix.SockaddrInet6{Addr: group.As16(), Port: port, ZoneId: uint32(index)},
	}, nil
}

// send goes around the net package, which would wait for room in the buffer.
func (s *sender) send(frame []byte, now time.Duration) error {
	before := s.look(now)
	err := s.raw.Control(func(fd uintptr) {
		if s.refusal = unix.Sendto(int(fd), frame, unix.MSG_DONTWAIT, &s.to); s.refusal == nil {
			s.meter.Sent(now, bitsOf(len(frame)), buffered(fd)-before)
		}
	})
	if err != nil {
		return err
	}
	if errors.Is(s.refusal, unix.EAGAIN) || errors.Is(s.refusal, unix.ENOBUFS) {
		s.refusal = nil
		return ErrQueueFull
	}
	return s.refusal
}

// look reads the send buffer for the meter, unless that is known to be empty.
func (s *sender) look(now time.Duration) (held int) {
	if !s.meter.Idle() {
		_ = s.raw.Control(func(fd uintptr) { held = buffered(fd) }) // a closed socket holds nothing
		s.meter.Look(now, held)
	}
	return held
}

// buffered is the memory of a socket's datagrams that the driver has not yet reported
// as sent. A kernel that does not tell counts as holding none.
func buffered(fd uintptr) int {
	// IoctlGetInt reads the kernel's 32 bits into 64, which is wrong on a big-endian machine.
	held, _ := unix.IoctlGetUint32(int(fd), unix.SIOCOUTQ)
	return int(held)
}

// trouble explains why frames do not leave, or is empty.
func (s *sender) trouble() string {
	switch {
	case s.refusal == nil:
		return ""
	case errors.Is(s.refusal, unix.EPERM):
		return fmt.Sprintf("a firewall drops its frames: allow UDP to %s port %d", Group, s.to.Port)
	default:
		return "sending fails: " + s.refusal.Error()
	}
}
