package cellcache

import (
	"errors"
	"io"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/netif"
	"github.com/cellcache/cellcache/radio"
)

// air is a node's radio, with its sealing.
type air struct {
	raw    radio.Radio
	sealed *radio.Sealed // nil on an open network
	share  float64

	// Both are nil if the radio is not on interfaces.
	interfaces *radio.Interfaces
	watch      *netif.Watch
}

// openAir is not called on the loop. adapt is, when the radio has measured another bit rate.
func openAir(loop *gea.Real, c Config, adapt func(bitRate int)) (a air, err error) {
	a.share = c.AirShare
	switch {
	case (c.Radio == nil) == (len(c.Interfaces) == 0):
		err = errors.New("set either Interfaces or Radio")
	case c.Radio != nil:
		a.raw, err = c.Radio(loop)
	default:
		a.raw, err = radio.OpenInterfaces(loop, radio.InterfaceConfig{Names: c.Interfaces, Log: c.Log, BitRate: c.BitRate, Adapt: adapt})
		if err == nil {
			a.interfaces, a.watch = a.raw.(*radio.Interfaces), netif.NewWatch(c.Interfaces, c.Log)
		}
	}
	return a, err
}

// seal returns the radio for the protocol to use.
func (a *air) seal(loop gea.Loop, c Config) (_ radio.Radio, err error) {
	if c.Open {
		return a.raw, nil
	}
	a.sealed, err = radio.Seal(a.raw, loop, c.Keys, radio.SealConfig{BitRate: c.BitRate})
	return a.sealed, err
}

// reconfigure changes the keys, or on an error nothing.
func (a *air) reconfigure(c Config) error {
	switch {
	case c.Open != (a.sealed == nil):
		return errors.New("a running node cannot change between keys and Open")
	case c.Open:
		return nil
	}
	return a.sealed.SetKeys(c.Keys)
}

// setAir puts the configured bit rate and air share in force. A lower rate that was measured still counts.
func (n *Node) setAir(bitRate int, share float64) {
	if n.air.share = share; n.air.interfaces != nil {
		bitRate = n.air.interfaces.SetBitRate(bitRate)
	}
	n.planWith(bitRate)
}

// planWith has the protocol time its slots, repeats and handshakes by a bit rate.
func (n *Node) planWith(bitRate int) {
	n.stack.Cell.SetAir(bitRate, n.air.share)
	if n.air.sealed != nil {
		n.air.sealed.SetBitRate(bitRate)
	}
}

func (a *air) counters() radio.SealCounters {
	if a.sealed == nil {
		return radio.SealCounters{}
	}
	return a.sealed.Counters()
}

// describe adds to a status what only the radio knows.
func (a *air) describe(s *Status) {
	seal := a.counters()
	s.Counters["frames_foreign"] = seal.Foreign
	s.Counters["frames_unsealed"] = seal.Unsealed
	s.Counters["frames_replayed"] = seal.Replayed
	s.Counters["frames_unproven"] = seal.Unproven
	s.Counters["frames_malformed"] += seal.Malformed
	s.Counters["handshakes"] = seal.Handshakes
	s.Counters["key_copies"] = seal.Copies
	s.Counters["frames_stale"] = 0
	if socket, ok := a.raw.(interface{ Stale() uint64 }); ok {
		s.Counters["frames_stale"] = socket.Stale()
	}
	if interfaces, ok := a.raw.(*radio.Interfaces); ok {
		s.Counters["frames_malformed"] += interfaces.Rejected()
		s.Interfaces = append(s.Interfaces, interfacesOf(interfaces)...)
	}
	if a.watch != nil {
		s.Warnings = append(s.Warnings, a.watch.Warnings()...)
	}
	s.Warnings = append(s.Warnings, a.queueWarnings()...)
}

func (a *air) queueWarnings() []string {
	if a.interfaces == nil {
		return nil
	}
	return a.interfaces.Warnings()
}

// close is not called on the loop.
func (a *air) close() error {
	if a.watch != nil {
		a.watch.Close()
	}
	if closer, ok := a.raw.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}
