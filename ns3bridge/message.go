package ns3bridge

import (
	"encoding/binary"
	"io"
	"math"
	"time"
)

// A kind is the type of a message. air/air.cc says what each means.
type kind uint16

const (
	kindPower kind = iota
	kindLink
	kindBlock
	kindPlace
	kindLoss
	kindSend
	kindRun

	kindSent
	kindHeard
	kindCounts
	kindPaused
)

// A message is a command to the air, or a report from it.
type message struct {
	kind          kind
	station, peer int
	at            time.Duration
	x, y          float64
	data          []byte
}

const headerSize = 32

// Both ends run on one machine.
var order = binary.NativeEndian

func (m message) append(b []byte) []byte {
	for _, field := range [...]int{int(m.kind), m.station, m.peer, len(m.data)} {
		b = order.AppendUint16(b, uint16(field))
	}
	b = order.AppendUint64(b, uint64(m.at))
	b = order.AppendUint64(b, math.Float64bits(m.x))
	b = order.AppendUint64(b, math.Float64bits(m.y))
	return append(b, m.data...)
}

func readMessage(r io.Reader) (message, error) {
	var h [headerSize]byte
	if _, err := io.ReadFull(r, h[:]); err != nil {
		return message{}, err
	}
	m := message{
		kind:    kind(order.Uint16(h[0:])),
		station: int(order.Uint16(h[2:])),
		peer:    int(order.Uint16(h[4:])),
		data:    make([]byte, order.Uint16(h[6:])),
		at:      time.Duration(order.Uint64(h[8:])),
		x:       math.Float64frombits(order.Uint64(h[16:])),
		y:       math.Float64frombits(order.Uint64(h[24:])),
	}
	_, err := io.ReadFull(r, m.data)
	return m, err
}
