// Package pace decides when a node may use the air. Events go in: frames and
// messages that were heard or sent. Out comes when each kind of traffic may
// next go, and which throttle says so. It knows nothing of queues or neighbours.
package pace

import (
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/psmw/internal/air"
	"github.com/cellcache/cellcache/psmw/internal/frame"
)

// Place is what the pacer must know of the node's place in the network.
type Place interface {
	Settled() bool // it is in a cluster
	IsHead() bool
	Forwards() bool  // it passes on what spreads, so other clusters are near
	Exposed() bool   // senders that it does not hear may be around it
	Leads() bool     // it is a head, or counts as a cluster of its own
	Members() int    // of its first cluster
	Neighbours() int // that it hears
}

// Config is what a pacer needs.
type Config struct {
	Loop       gea.Loop
	Air        *air.Channel
	Place      Place
	AlwaysPoll bool // slots share the channel, so a settled node neither rests nor yields
	Log        event.Log
}

// A Pacer holds all throttles of one node.
type Pacer struct {
	cfg Config

	load    load    // of all frames
	repeats repeats // of our messages
	yield   yield
	budget  budget

	burstsUntil time.Duration // bursts are taken to go on around this node

	paced   bool          // the frame being built has data that its service paces
	clearAt time.Duration // when our last frame has left the air
	drained time.Duration // when the kernel has room for another
	rest    Permit        // of every frame that is not urgent
	gap     Permit        // of those outside a slot

	holds holds
}

// New returns a pacer that holds nothing back yet.
func New(cfg Config) *Pacer { return &Pacer{cfg: cfg} }

// Kind is a kind of traffic, as the throttles tell them apart.
type Kind uint8

// Each of the first four is a reason to send a frame, and waits for all that
// those before it wait for.
const (
	Urgent     Kind = iota // real-time data, and acks that can wait no longer
	Slotted                // a head's frame with a poll
	Signal                 // beacons, acks, wants and control messages
	BestEffort             // prompt and bulk data
	reasons

	Rider       // best effort in a frame that goes anyway
	BacklogPoll // a poll that invites best effort; its frame is Slotted besides
)

// A Permit says from when something may go, and what holds it until then.
type Permit struct {
	At  time.Duration
	Why Throttle
}

func later(a, b Permit) Permit {
	if b.At > a.At {
		return b
	}
	return a
}

// When says from when a kind of traffic may go.
func (p *Pacer) When(kind Kind) Permit {
	switch kind {
	case Rider:
		return p.budget.forData(p.cfg.Air)
	case BacklogPoll:
		return p.budget.Permit
	}
	return p.permits()[kind]
}

func (p *Pacer) permits() (all [reasons]Permit) {
	all[Urgent] = later(Permit{p.clearAt, OwnFrame}, Permit{p.drained, Backlog})
	all[Slotted] = later(all[Urgent], p.rest)
	all[Signal] = later(all[Slotted], p.gap)
	all[BestEffort] = later(all[Signal], p.budget.forData(p.cfg.Air))
	return all
}

// Demand is when each reason to send a frame is ready, or [air.Never].
type Demand [reasons]time.Duration

// Next returns when the first of what is in demand may go, and no earlier than now.
func (p *Pacer) Next(demand Demand) time.Duration {
	now, at, permits := p.cfg.Loop.Now(), air.Never, p.permits()
	for kind, ready := range demand {
		at = min(at, max(ready, permits[kind].At))
	}
	if p.cfg.Log.On() {
		p.holds.note(demand, permits, now)
	}
	return max(at, now)
}

// Load is how busy the channel is, from 0 to 1.
func (p *Pacer) Load() float64 { return p.load.share(p.cfg.Loop.Now()) }

// Yielding reports whether best effort is held to a small part of the air.
func (p *Pacer) Yielding() bool { return p.yield.active(p.cfg.Loop.Now()) }

// Stamp fills in what a frame's header tells the neighbours' pacers.
func (p *Pacer) Stamp(h *frame.Header) {
	now := p.cfg.Loop.Now()
	h.Yield, h.Paced, h.Load = p.yield.asking(now), p.paced, p.load.measured(now)
}
