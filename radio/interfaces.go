package radio

import "log/slog"

const (
	// Group is the link-local multicast group that frames are sent to. IANA
	// leaves it to private use.
	Group = "ff02::114"

	// DefaultPort is the UDP port that frames are sent to.
	DefaultPort = 27182
)

// InterfaceConfig names the network interfaces that a node uses.
type InterfaceConfig struct {
	// Names are the interfaces, at least one. They need not exist yet.
	Names []string
	// Port is the UDP port. The default is [DefaultPort].
	Port int
	// Log gets one line for each change of an interface's state. It may be nil.
	Log *slog.Logger

	// BitRate is the rate at which the interfaces are said to send multicast, in
	// bit/s. The default is 6,000,000.
	BitRate int
	// Adapt is called on the loop with the rate to plan with, whenever that changes.
	// It falls below BitRate when frames queue in the kernel. Adapt may be nil.
	Adapt func(bitRate int)
	// ListenOnly makes a radio that sends nothing, and hears only other hosts. It opens
	// even if no interface can work, and [Interfaces.States] then says why.
	ListenOnly bool
}

// InterfaceState tells whether an interface carries frames.
type InterfaceState struct {
	Name   string
	Usable bool
	// Reason says why it does not, and how to fix that where there is a way.
	Reason string
}
