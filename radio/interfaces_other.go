//go:build !linux

package radio

import (
	"errors"
	"fmt"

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

// Close does nothing.
func (*Interfaces) Close() error { return nil }
