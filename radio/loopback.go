package radio

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// receiveBuffer is the socket buffer asked for, in bytes. It rides out a burst
// while the loop is busy. The kernel may grant less, and drops what overflows.
const receiveBuffer = 1 << 20

// A Loopback joins the stations of one process by real UDP on 127.0.0.1. A
// table says who hears whom. It is safe for concurrent use.
type Loopback struct {
	mu       sync.RWMutex
	stations map[int]*LoopbackRadio
	senders  map[netip.AddrPort]bool
	links    map[int]map[int]float64 // from, to, delivery
}

// NewLoopback returns a network with no stations and no links.
func NewLoopback() *Loopback {
	return &Loopback{
		stations: map[int]*LoopbackRadio{},
		senders:  map[netip.AddrPort]bool{},
		links:    map[int]map[int]float64{},
	}
}

// Attach opens a station's radio. It takes the place of the station's earlier
// radio, which its owner must still close. Links outlive radios.
func (l *Loopback) Attach(station int, loop *gea.Real) (*LoopbackRadio, error) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, fmt.Errorf("open a loopback radio: %w", err)
	}
	_ = conn.SetReadBuffer(receiveBuffer)
	stampArrivals(conn)
	r := &LoopbackRadio{network: l, station: station, loop: loop, conn: conn, addr: localAddr(conn)}
	l.mu.Lock()
	l.stations[station], l.senders[r.addr] = r, true
	l.mu.Unlock()
	r.reader.Go(r.read)
	return r, nil
}

// SetLink sets the probability that a frame from one station reaches another.
// At 0 the link is removed.
func (l *Loopback) SetLink(from, to int, delivery float64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if delivery <= 0 || from == to {
		delete(l.links[from], to)
		return
	}
	if l.links[from] == nil {
		l.links[from] = map[int]float64{}
	}
	l.links[from][to] = delivery
}

// admits keeps out datagrams from other programs on the machine.
func (l *Loopback) admits(from netip.AddrPort) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.senders[from]
}

// LoopbackRadio is the [Radio] of one station of a [Loopback].
type LoopbackRadio struct {
	network *Loopback
	station int
	loop    *gea.Real
	conn    *net.UDPConn
	addr    netip.AddrPort
	reader  sync.WaitGroup
	inlet   inlet
}

// Send implements [Radio].
func (r *LoopbackRadio) Send(frame []byte) error {
	if err := checkSize(frame, maxDatagram); err != nil {
		return err
	}
	l := r.network
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.stations[r.station] != r {
		return ErrClosed
	}
	var failed error
	for station, delivery := range l.links[r.station] {
		if to := l.stations[station]; to != nil && r.loop.Rand().Float64() < delivery {
			if _, err := r.conn.WriteToUDPAddrPort(frame, to.addr); err != nil {
				failed = err
			}
		}
	}
	return failed
}

// Listen implements [Radio].
func (r *LoopbackRadio) Listen(receive func(frame []byte)) { r.inlet.receive = receive }

// Waited is as [Waited] says.
func (r *LoopbackRadio) Waited() time.Duration { return r.inlet.waited }

// Stale is as [Interfaces.Stale] says.
func (r *LoopbackRadio) Stale() uint64 { return r.inlet.stale }

// Close releases the socket, and returns once no more frames will be heard.
// Any goroutine may call it, but no callback.
func (r *LoopbackRadio) Close() error {
	l := r.network
	l.mu.Lock()
	err := r.conn.Close()
	if err == nil {
		delete(l.senders, r.addr)
	}
	if l.stations[r.station] == r {
		delete(l.stations, r.station)
	}
	l.mu.Unlock()
	r.reader.Wait()
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

func (r *LoopbackRadio) read() {
	buffer, control := make([]byte, maxDatagram), make([]byte, arrivalSpace)
	for {
		n, controlSize, _, from, err := r.conn.ReadMsgUDPAddrPort(buffer, control)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil && r.network.admits(from) {
			r.loop.Do(func() { r.inlet.hear(buffer[:n], arrivalOf(control[:controlSize])) })
		}
	}
}

func localAddr(conn *net.UDPConn) netip.AddrPort {
	addr, _ := conn.LocalAddr().(*net.UDPAddr)
	return addr.AddrPort()
}
