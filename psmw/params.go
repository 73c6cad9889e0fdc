package psmw

import (
	"time"

	"github.com/cellcache/cellcache/radio"
)

// Limits of the protocol. Every implementation must keep them.
const (
	// MaxClients is the most clients of one head, gateways included.
	MaxClients = 15
	// MaxPayload is the largest payload of a packet, in bytes.
	MaxPayload = 1100
	// MaxNote is the most that all services together add to a beacon, in bytes.
	MaxNote = 100

	maxLinks    = 96 // adjacent clusters of one cluster: what fits in a beacon
	maxEchoed   = 8  // of those, how many a client repeats in its beacon
	maxListed   = 15 // next hops named in one message; the others wait their turn
	maxHops     = 6  // of a message to an adjacent cluster, which needs at most 5
	maxAge      = 30 * time.Second
	maxTags     = 32 // in one have or want
	maxReports  = 24 // in one beacon
	maxVisiting = 2  // clusters that a gateway joins besides its first
)

// Bounds of the tables, each with what gives way.
const (
	maxNeighbours = 512  // the longest silent one that nothing depends on
	maxQueued     = 256  // per class; the new message, unconfirmed, so its sender repeats it
	maxSeen       = 8192 // the oldest id
	maxRetained   = 128  // the oldest message; it can no longer be asked for
	maxAcks       = 128  // the new ack; the sender repeats
	maxReserved   = 64   // per head and per client; the new reservation is refused
)

// Link sensing. Qualities are delivery probabilities in one direction.
const (
	goodAbove    = 0.55             // a link becomes good; well under 0.7, so that 30% loss still clusters
	goodSamples  = 3                // frames heard before that
	poorBelow    = 0.38             // a good link becomes poor; the gap keeps noise from flapping it
	poorSamples  = 20               // frames expected before that
	poorFor      = 10 * time.Second // and for this long, since congestion passes and leaving would add to it
	sampleWindow = 64               // frames after which the counts are halved,
	sampleTime   = 4 * time.Second  // but no more often, so that one jammed burst does not decide

	askEvery    = 150 * time.Millisecond // between beacons that ask a neighbour to answer
	forgetAfter = 5 * time.Minute        // of silence
	maxHoldOff  = 5 * time.Minute        // between attempts at a neighbour that never answers
)

// Beacons. Any frame shows that its sender lives, so these set the idle traffic.
const (
	restlessHeadBeacon = 2 * time.Second
	headBeacon         = 3 * time.Second // a dead head is noticed after two are missed
	clientBeacon       = 8 * time.Second
	restlessBeacon     = 3 * time.Second  // of a client whose neighbourhood has just changed
	quietBeacon        = 16 * time.Second // of a client that forwards nothing,
	quietCluster       = 9                // in a cluster of at least this size,
	quietLink          = 0.75             // over a link at least this good
	helloEvery         = 4                // beacons, while it does not change
	restlessFor        = 20 * time.Second
	seekerBeacon       = 200 * time.Millisecond
	reviewEvery        = time.Second // how often silence and waiting times are looked at
)

// Clustering.
const (
	listenFor    = time.Second             // before a node without a head may elect itself
	deferFor     = 3 * time.Second         // at most, for a better candidate
	joinFor      = 2500 * time.Millisecond // before a head that does not admit is given up
	shunFor      = 15 * time.Second        // and then not tried again
	youngFor     = 10 * time.Second        // a cluster this new merges at once
	acquaintance = 6 * time.Second         // an older one only with a head known this long
)

// Carrying.
const (
	seenFor     = 2 * maxAge
	retainFor   = 10 * time.Second // three head beacons
	advertGap   = 100 * time.Millisecond
	maxBackOff  = 250 * time.Millisecond // between repeats, at 6 Mbit/s and above
	shareBurst  = 100 * time.Millisecond // how far a burst may run ahead of the air share
	slotGuard   = time.Millisecond       // for a polled client to react
	turnGuard   = 300 * time.Microsecond // for one of several next hops to win the channel
	quickTries  = 8                      // of a real-time message, before it backs off as others do
	extraPolls  = 4                      // in a round, of a client with a reservation, so that a lost slot is made up in time
	yieldFor    = time.Second            // after a real-time message, or a frame that asks for it
	yieldShare  = 0.15                   // of the air, which best effort gets meanwhile
	renewEvery  = 2 * time.Second        // a reservation
	reservedFor = 7 * time.Second        // at the head, without renewal
)

// Params are what tells one profile from another.
type Params struct {
	// Slot is the shortest slot. A slot always holds a full frame.
	Slot time.Duration
	// AlwaysPoll has the head poll every client at a fixed pace, with no
	// contention period.
	AlwaysPoll bool
	// Repeat has each hop repeated until the next node confirms it, and lets
	// members ask for propagated messages that they missed.
	Repeat bool
	// Overhear takes a message from whoever is heard sending it, without
	// waiting for the head's relay.
	Overhear bool
}

// Default returns the parameters that users run.
func Default() Params { return Params{Repeat: true, Overhear: true} }

// Classic returns the parameters of the published design.
func Classic() Params { return Params{Slot: 10 * time.Millisecond, AlwaysPoll: true} }

// air is what the node knows of its channel.
type air struct {
	bitRate int
	share   float64
}

// time is how long a frame of size bytes takes, sealed.
func (a air) time(size int) time.Duration {
	return radio.Airtime(size+radio.SealOverhead, a.bitRate)
}

// turn is the time that one of several answering nodes gets for a frame.
func (a air) turn(size int) time.Duration { return a.time(size)*9/8 + turnGuard }
