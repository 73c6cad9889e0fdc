package radio

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// MediumConfig describes a simulated channel. The zero value is a faultless
// one at 6 Mbit/s.
type MediumConfig struct {
	// BitRate is in bit/s. The default is 6,000,000.
	BitRate int
	// Overhead is how many bytes each frame gains on the air, such as
	// [SealOverhead] where sealing is accounted for but not run.
	Overhead int
	// GlobalLoss is the probability that a frame reaches none of its receivers.
	GlobalLoss float64
	// QueueLimit is how many frames a station may have waiting. Send refuses
	// more. The default is 500.
	QueueLimit int
	// Duplicate is the probability that a receiver gets a frame a second time.
	Duplicate float64
	// Reorder is the probability that a receiver gets a frame late.
	Reorder float64
	// MaxDelay bounds how late duplicated and reordered frames are. The
	// default is 20 ms.
	MaxDelay time.Duration
}

// A Transmission is one frame as it goes on the air.
type Transmission struct {
	Station int
	Start   time.Duration // in the world's time
	Airtime time.Duration
	Waited  time.Duration // in the station's queue
	Frame   []byte        // valid only during the call
}

// MediumCounters are totals since a [Medium] was made. Delivered, Lost and
// Collisions count a frame once for each of its receivers.
type MediumCounters struct {
	Sent       uint64
	Delivered  uint64
	Lost       uint64 // to global loss or a link's delivery probability
	Collisions uint64 // destroyed by another frame, or by the receiver's own
	QueueDrops uint64 // found the queue full, or waited there over 500 ms
}

// A Medium simulates one 802.11 channel that carries broadcasts, with airtime,
// carrier sense, slotted backoff, half duplex and collisions. Of frames that
// overlap at a receiver only the first can survive, and only at 1, 2 and 6 Mbit/s.
//
// As in ns-3, a station that finds the channel idle sends after DIFS with no
// backoff. Neighbours that answer one frame without jitter therefore collide.
//
// Stations are numbered from 0, and should be numbered densely.
type Medium struct {
	cfg       MediumConfig
	timing    timing
	fragility []float64
	clock     *gea.Virtual
	world     *gea.World
	random    *rand.Rand
	stations  []*station
	taps      []func(Transmission)
	counters  MediumCounters
}

// link is one direction of a path between two stations.
type link struct {
	to       *station
	delivery float64
}

// NewMedium returns a channel with no stations.
func NewMedium(world *gea.World, cfg MediumConfig) *Medium {
	cfg.BitRate = cmp.Or(cfg.BitRate, defaultBitRate)
	cfg.QueueLimit = cmp.Or(cfg.QueueLimit, 500)
	cfg.MaxDelay = cmp.Or(cfg.MaxDelay, 20*time.Millisecond)
	clock := world.NewLoop(time.Time{})
	return &Medium{
		cfg: cfg, timing: timingAt(cfg.BitRate), fragility: fragilities[cfg.BitRate],
		clock: clock, world: world, random: clock.Rand(),
	}
}

// Attach switches a station on and returns its radio, which belongs to loop, a
// loop of the medium's world. It detaches the station's earlier radio, if any.
// A radio whose loop is closed neither sends nor receives.
func (m *Medium) Attach(station int, loop gea.Loop) Radio {
	m.Detach(station)
	s := m.station(station)
	s.port = &port{station: s, access: loop.NewTimer(s.transmit)}
	s.port.machine, _ = loop.(*gea.Virtual)
	return s.port
}

// Detach switches a station off. Its queue and any frame that it is sending or
// receiving are lost. Its links remain.
func (m *Medium) Detach(station int) {
	s := m.station(station)
	if s.port == nil {
		return
	}
	s.port.access.Stop()
	s.port, s.receiving.from, s.queue = nil, nil, frameQueue{}
	if s.end.Pending() {
		s.end.Stop()
		s.release()
	}
}

// SetLink sets the probability that a frame from one station reaches another,
// independently for each frame. At 0 the link is removed. Above 0, the receiver
// senses the carrier and suffers collisions from every frame, even a lost one.
// A frame that is on the air is not affected.
func (m *Medium) SetLink(from, to int, delivery float64) {
	if from == to {
		return
	}
	s := m.station(from)
	i, found := slices.BinarySearchFunc(s.links, to, func(l link, to int) int { return cmp.Compare(l.to.id, to) })
	switch {
	case found && delivery > 0:
		s.links[i].delivery = delivery
	case found:
		s.links = slices.Delete(s.links, i, i+1)
	case delivery > 0:
		s.links = slices.Insert(s.links, i, link{m.station(to), delivery})
	}
}

// SetGlobalLoss changes [MediumConfig.GlobalLoss].
func (m *Medium) SetGlobalLoss(p float64) { m.cfg.GlobalLoss = p }

// Tap adds a function that is called as each transmission starts.
func (m *Medium) Tap(tap func(Transmission)) { m.taps = append(m.taps, tap) }

// Counters returns the totals so far.
func (m *Medium) Counters() MediumCounters { return m.counters }

func (m *Medium) station(id int) *station {
	for len(m.stations) <= id {
		s := &station{medium: m, id: len(m.stations)}
		s.end = m.clock.NewTimer(s.finish)
		m.stations = append(m.stations, s)
	}
	return m.stations[id]
}

// chance is true with probability p. Certain outcomes draw no random number.
func (m *Medium) chance(p float64) bool {
	return p >= 1 || p > 0 && m.random.Float64() < p
}

// deliver hands a frame that arrived intact to its receiver, faults included.
func (m *Medium) deliver(to *port, frame []byte) {
	m.counters.Delivered++
	if m.chance(m.cfg.Duplicate) {
		m.deliverLate(to, frame)
	}
	if m.chance(m.cfg.Reorder) {
		m.deliverLate(to, frame)
	} else {
		to.hear(frame)
	}
}

func (m *Medium) deliverLate(to *port, frame []byte) {
	kept := slices.Clone(frame)
	gea.After(m.clock, gea.Jitter(m.clock, m.cfg.MaxDelay), func() { to.hear(kept) })
}

// port is the Radio of a station, from one Attach until it is detached.
type port struct {
	station *station
	machine *gea.Virtual // nil if the loop is of another type
	access  gea.Timer    // runs out when the station wins the channel
	receive func(frame []byte)
}

func (p *port) Send(frame []byte) error {
	if !p.live() {
		return ErrClosed
	}
	if err := checkSize(frame, maxDatagram); err != nil {
		return err
	}
	return p.station.enqueue(frame)
}

func (p *port) Listen(receive func(frame []byte)) { p.receive = receive }

func (p *port) live() bool {
	return p.station.port == p && (p.machine == nil || !p.machine.Closed())
}

func (p *port) hear(frame []byte) {
	if p.receive != nil && p.live() {
		p.receive(frame)
	}
}
