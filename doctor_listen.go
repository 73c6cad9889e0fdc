package cellcache

import (
	"context"
	"strings"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

// listenFor outlasts the longest interval between an idle node's beacons.
const listenFor = 17 * time.Second

// mute is a radio that drops what it is given, such as a seal's handshakes.
type mute struct{ radio.Radio }

func (mute) Send([]byte) error { return nil }

// listen opens a radio that only hears, and tells what came. keys are nil if none is known.
func listen(ctx context.Context, c Config, keys []radio.Key) (interfaces []Interface, _ Finding) {
	loop := gea.NewReal()
	ear, err := openEar(loop, c)
	defer func() {
		loop.Close()
		_ = ear.close()
	}()
	if err != nil {
		return nil, fault(aboutNeighbours, "cannot listen: "+strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	keyed := keys != nil
	if !keyed {
		keys = []radio.Key{radio.NewKey()} // which tells sealed frames from open ones as well as any
	}
	loop.Do(func() { ear.sealed, err = radio.Seal(mute{ear.raw}, loop, keys, radio.SealConfig{}) })
	if err != nil {
		return nil, fault(aboutKey, err.Error())
	}
	var heard Finding
	poll(ctx, listenFor, func() bool {
		if ear.interfaces != nil {
			interfaces = interfacesOf(ear.interfaces)
		}
		if noInterface(interfaces) != "" {
			heard = fault(aboutNeighbours, "cannot listen, since no interface is usable")
			return true
		}
		loop.Do(func() { heard = judgeHeard(ear.counters(), keyed, c.Open) })
		return !heard.Fault
	})
	return interfaces, heard
}

func openEar(loop *gea.Real, c Config) (ear air, err error) {
	if c.Radio != nil {
		r, err := c.Radio(loop)
		if err != nil {
			return ear, err
		}
		return air{raw: r}, nil
	}
	r, err := radio.OpenInterfaces(loop, radio.InterfaceConfig{Names: c.Interfaces, ListenOnly: true})
	if err != nil {
		return ear, err
	}
	return air{raw: r, interfaces: r}, nil
}

// judgeHeard reads the counters of a seal that has answered nobody, so that every frame under its keys is unproven.
func judgeHeard(seal radio.SealCounters, keyed, open bool) Finding {
	switch {
	case seal.Unproven > 0:
		return fine(aboutNeighbours, "hears a node that has this key")
	case seal.Unsealed > 0 && !keyed:
		return fine(aboutNeighbours, "hears a node that runs open")
	case seal.Foreign > 0 && !keyed && !open:
		return fine(aboutNeighbours, "hears a node that has a key")
	case seal.Foreign > 0 && open:
		return fault(aboutNeighbours, "hears only nodes that have a key, while this one runs open")
	case seal.Malformed > 0 && seal.Foreign+seal.Unsealed == 0:
		return fault(aboutNeighbours, "hears only frames of another program or version")
	}
	return fault(aboutNeighbours, drops{foreign: seal.Foreign, unsealed: seal.Unsealed}.whyAlone(Status{}))
}
