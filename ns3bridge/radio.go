package ns3bridge

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

// Sizes in bytes.
const (
	ethernetHeader = 14
	wifiHeader     = 24 + 6 // with LLC, up to the type field
	wifiTrailer    = 4
	ipHeader       = 40
	udpHeader      = 8
	maxPayload     = 2296
)

const (
	typeIPv6    = 0x86dd
	protocolUDP = 17
)

// group is where daemons send their frames.
var group = netip.AddrPortFrom(netip.MustParseAddr(radio.Group), radio.DefaultPort)

// A stationRadio carries frames as a daemon would, in UDP to a multicast group,
// so that they have their real size and a capture can be dissected.
type stationRadio struct {
	station int
	machine *gea.Virtual // nil if the loop is of another type
	send    func(ethernet []byte) error
	receive func(frame []byte)
}

func (r *stationRadio) Send(frame []byte) error {
	switch {
	case !r.live():
		return radio.ErrClosed
	case len(frame) == 0 || len(frame) > radio.MaxFrame:
		return fmt.Errorf("%w: %d bytes, where 1 to %d fit", radio.ErrFrameSize, len(frame), radio.MaxFrame)
	}
	return r.send(wrap(r.station, frame))
}

func (r *stationRadio) Listen(receive func(frame []byte)) { r.receive = receive }

func (r *stationRadio) live() bool { return r.machine == nil || !r.machine.Closed() }

func (r *stationRadio) hear(ethernet []byte) {
	if frame := unwrap(ethernet); frame != nil && r.receive != nil && r.live() {
		r.receive(frame)
	}
}

// wrap puts a frame in an Ethernet frame. Zeros after the datagram stand in for
// the seal, which a simulation does not compute.
func wrap(station int, frame []byte) []byte {
	be := binary.BigEndian
	hi, lo := byte(station>>8), byte(station)
	from, to := [16]byte{0: 0xfe, 1: 0x80, 11: 0xff, 12: 0xfe, 14: hi, 15: lo}, group.Addr().As16()
	length := uint16(udpHeader + len(frame))

	b := make([]byte, 0, ethernetHeader+ipHeader+int(length)+radio.SealOverhead)
	b = append(b, 0x33, 0x33, to[12], to[13], to[14], to[15], 2, 0, 0, 0, hi, lo)
	b = be.AppendUint16(b, typeIPv6)
	b = append(be.AppendUint16(append(b, 6<<4, 0, 0, 0), length), protocolUDP, 1)
	addresses := len(b)
	b = append(append(b, from[:]...), to[:]...)
	b = be.AppendUint16(be.AppendUint16(b, group.Port()), group.Port())
	b = be.AppendUint16(b, length)
	field := len(b)
	b = append(append(b, 0, 0), frame...)
	be.PutUint16(b[field:], checksum(b[addresses:], protocolUDP+uint32(length)))
	return b[:cap(b)]
}

// checksum is that of UDP (RFC 768), continued from sum.
func checksum(b []byte, sum uint32) uint16 {
	for i, octet := range b {
		sum += uint32(octet) << (8 - 8*(i%2))
	}
	return uint16(0xffff - sum%0xffff)
}

// unwrap returns the payload of a UDP datagram over IPv6, or nil for any other frame.
func unwrap(ethernet []byte) []byte {
	const start = ethernetHeader + ipHeader + udpHeader
	if len(ethernet) < start || binary.BigEndian.Uint16(ethernet[12:]) != typeIPv6 || ethernet[ethernetHeader+6] != protocolUDP {
		return nil
	}
	end := ethernetHeader + ipHeader + int(binary.BigEndian.Uint16(ethernet[ethernetHeader+4:]))
	if end < start || end > len(ethernet) {
		return nil
	}
	return ethernet[start:end]
}

// toEthernet converts an 802.11 data frame. It fails for an acknowledgement.
func toEthernet(wifi []byte) ([]byte, bool) {
	if len(wifi) < wifiHeader+2+wifiTrailer {
		return nil, false
	}
	return slices.Concat(wifi[4:16], wifi[wifiHeader:len(wifi)-wifiTrailer]), true
}
