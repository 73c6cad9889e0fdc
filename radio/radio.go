// Package radio sends and receives frames: on Linux interfaces, on loopback,
// or on a simulated medium. Sealing wraps any of them.
package radio

import (
	"errors"
	"fmt"
	"time"
)

const (
	// MaxFrame is the largest frame that every Radio carries. Sealed, it fills
	// a UDP datagram at IPv6's minimum MTU of 1280, so IP never fragments it.
	MaxFrame = maxDatagram - SealOverhead

	// SealOverhead is the room that sealing needs in a frame, in bytes. During
	// a handshake or a change of keys it also uses room that the frame leaves.
	SealOverhead = 32

	// LinkOverhead is what UDP, IPv6, LLC and 802.11 add to a frame, in bytes.
	LinkOverhead = 8 + 40 + 8 + 28

	minMTU         = 1280
	maxDatagram    = minMTU - 40 - 8
	minOFDMRate    = 6_000_000
	defaultBitRate = 6_000_000
)

// Errors that Send may return, possibly wrapped. The frame was not sent.
var (
	ErrFrameSize = errors.New("frame is empty or too large")
	ErrQueueFull = errors.New("transmit queue is full")
	ErrClosed    = errors.New("radio is closed")
)

// A Radio broadcasts frames to whoever is in range. Frames may be lost,
// repeated or reordered, and a radio does not hear itself. It belongs to one
// gea loop, and its methods are called from that loop's callbacks.
type Radio interface {
	// Send queues a frame. It never blocks, and does not keep the slice.
	Send(frame []byte) error
	// Listen names the function that the loop calls with each frame heard.
	// The function must not change the slice or keep it.
	Listen(receive func(frame []byte))
}

// Airtime is how long a datagram of size bytes occupies an 802.11 channel at
// bitRate bit/s, with its preamble and [LinkOverhead]. Rates under 6 Mbit/s
// are taken to be DSSS, with its long preamble, and the others OFDM.
func Airtime(size, bitRate int) time.Duration {
	preamble := 24 * time.Microsecond
	if bitRate < minOFDMRate {
		preamble = 192 * time.Microsecond
	}
	return preamble + time.Duration(size+LinkOverhead)*8*time.Second/time.Duration(bitRate)
}

func checkSize(frame []byte, limit int) error {
	if len(frame) == 0 || len(frame) > limit {
		return fmt.Errorf("%w: %d bytes, where 1 to %d fit", ErrFrameSize, len(frame), limit)
	}
	return nil
}
