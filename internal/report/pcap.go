package report

import (
	"bufio"
	"encoding/binary"
	"io"
	"net/netip"
	"time"

	"github.com/cellcache/cellcache/internal/trace"
	"github.com/cellcache/cellcache/radio"
)

const (
	pcapNanoseconds = 0xa1b23c4d
	pcapSnapLength  = 65535
	linkEthernet    = 1
	etherTypeIPv6   = 0x86dd
	protocolUDP     = 17

	ethernetHeader, ipv6Header, udpHeader = 14, 40, 8
)

var group = netip.MustParseAddr(radio.Group).As16()

// A Pcap writes frames as a capture on a real interface would show them: as UDP
// to the group and port of [radio]. The run starts at the Unix epoch.
type Pcap struct {
	out    *bufio.Writer
	record []byte
}

// NewPcap starts a capture file.
func NewPcap(w io.Writer) *Pcap {
	p := &Pcap{out: bufio.NewWriter(w)}
	const version = 2<<16 | 4
	p.write(appendWords(nil, pcapNanoseconds, version, 0, 0, pcapSnapLength, linkEthernet))
	return p
}

// Add writes one frame. [Pcap.Flush] reports any error.
func (p *Pcap) Add(f trace.Frame) {
	length := uint32(udpHeader + len(f.Data))
	size := ethernetHeader + ipv6Header + length
	b := appendWords(p.record[:0], uint32(f.At/time.Second), uint32(f.At%time.Second), size, size)

	host := decimalDigits(f.From)
	b = append(append(b, 0x33, 0x33), group[12:]...)
	b = appendWords(append(b, 0x02, 0xcc), host)
	b = binary.BigEndian.AppendUint16(b, etherTypeIPv6)

	const ipVersion, hopLimit = 6, 1
	b = appendWords(b, ipVersion<<28, length<<16|protocolUDP<<8|hopLimit)
	addresses := len(b)
	b = append(appendWords(b, 0xfe80<<16, 0, 0xcc, host), group[:]...)

	b = appendWords(b, radio.DefaultPort<<16|radio.DefaultPort, length<<16)
	sum := len(b) - 2
	b = append(b, f.Data...)
	binary.BigEndian.PutUint16(b[sum:], checksum(b[addresses:], length+protocolUDP))
	p.record = b
	p.write(b)
}

// write leaves an error with the buffer, which keeps it for Flush.
func (p *Pcap) write(b []byte) { _, _ = p.out.Write(b) }

// Flush writes what is buffered, and returns the first error of any write.
func (p *Pcap) Flush() error { return p.out.Flush() }

func appendWords(b []byte, words ...uint32) []byte {
	for _, word := range words {
		b = binary.BigEndian.AppendUint32(b, word)
	}
	return b
}

// decimalDigits returns the number that reads in hexadecimal as n does in
// decimal, so that node 12 has the address fe80::cc:0:12.
func decimalDigits(n int) (digits uint32) {
	for shift := 0; n > 0; n, shift = n/10, shift+4 {
		digits |= uint32(n%10) << shift
	}
	return digits
}

// checksum is UDP's, of b and what has been summed already.
func checksum(b []byte, sum uint32) uint16 {
	for i, octet := range b {
		sum += uint32(octet) << (8 * (1 - i%2))
	}
	// The remainder folds the carries, and the result is never the zero that IPv6 forbids.
	return uint16(0xffff - sum%0xffff)
}
