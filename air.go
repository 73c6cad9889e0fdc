package cellcache

import (
	"errors"
	"io"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

// air is a node's radio, with its sealing.
type air struct {
	raw    radio.Radio
	sealed *radio.Sealed // nil on an open network
}

// openAir is not called on the loop.
func openAir(loop *gea.Real, c Config) (a air, err error) {
	switch {
	case (c.Radio == nil) == (len(c.Interfaces) == 0):
		err = errors.New("set either Interfaces or Radio")
	case c.Radio != nil:
		a.raw, err = c.Radio(loop)
	default:
		a.raw, err = radio.OpenInterfaces(loop, radio.InterfaceConfig{Names: c.Interfaces, Log: c.Log})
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

// reconfigure changes the keys and the bit rate, or on an error nothing.
func (a *air) reconfigure(c Config) error {
	switch {
	case c.Open != (a.sealed == nil):
		return errors.New("a running node cannot change between keys and Open")
	case c.Open:
		return nil
	}
	if err := a.sealed.SetKeys(c.Keys); err != nil {
		return err
	}
	a.sealed.SetBitRate(c.BitRate)
	return nil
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
	if interfaces, ok := a.raw.(*radio.Interfaces); ok {
		s.Counters["frames_malformed"] += interfaces.Rejected()
		for _, state := range interfaces.States() {
			s.Interfaces = append(s.Interfaces, Interface(state))
		}
	}
}

// close is not called on the loop.
func (a *air) close() error {
	if closer, ok := a.raw.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}
