package netif

import (
	"encoding/binary"
	"slices"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A kernel answers netlink requests. The library's own Execute allocates 64 KiB for each
// reply, which every few seconds would add megabytes to an idle daemon. This has one buffer.
type kernel struct {
	buffer [32 << 10]byte // the most that the kernel puts into one datagram of a dump
}

// ask returns the bodies of the replies, or the kernel's error number.
func (k *kernel) ask(protocol int, request *nl.NetlinkRequest) (replies [][]byte, err error) {
	// The kernel makes each reply within the call that asks for it, so there is nothing to wait for.
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	if err := unix.Sendto(fd, request.Serialize(), 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return nil, err
	}
	for {
		n, err := unix.Read(fd, k.buffer[:])
		if err != nil {
			return nil, err
		}
		messages, err := syscall.ParseNetlinkMessage(k.buffer[:n])
		if err != nil {
			return nil, err
		}
		for _, m := range messages {
			if m.Header.Type == unix.NLMSG_DONE || m.Header.Type == unix.NLMSG_ERROR {
				return replies, errorOf(m.Data)
			}
			if replies = append(replies, slices.Clone(m.Data)); m.Header.Flags&unix.NLM_F_MULTI == 0 {
				return replies, nil
			}
		}
	}
}

func errorOf(body []byte) error {
	if len(body) < 4 || binary.NativeEndian.Uint32(body) == 0 {
		return nil
	}
	return unix.Errno(-int32(binary.NativeEndian.Uint32(body)))
}
