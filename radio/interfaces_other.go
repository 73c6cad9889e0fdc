//go:build !linux

package radio

import (
	"errors"
	"fmt"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// Interfaces is a [Radio] on network interfaces. It exists only on Linux.
type Interfaces struct{}

// OpenInterfaces fails, since this is not Linux.
func OpenInterfaces(*gea.Real, InterfaceConfig) (*Interfaces, error) {
	return nil, fmt.Errorf("network interfaces need Linux: %w", errors.ErrUnsupported)
}

// Send implements [Radio].
func (*Interfaces) Send([]byte) error { return ErrClosed }

// Listen implements [Radio].
func (*Interfaces) Listen(func(frame []byte)) {}

// States returns no states.
func (*Interfaces) States() []InterfaceState { return nil }

// Rejected returns 0.
func (*Interfaces) Rejected() uint64 { return 0 }

// Stale returns 0.
func (*Interfaces) Stale() uint64 { return 0 }

// Backlog returns 0.
func (*Interfaces) Backlog() time.Duration { return 0 }

// SetBitRate returns its argument.
func (*Interfaces) SetBitRate(bitRate int) int { return bitRate }

// Warnings returns none.
func (*Interfaces) Warnings() []string { return nil }

// Close does nothing.
func (*Interfaces) Close() error { return nil }
