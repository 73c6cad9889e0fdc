package psmw

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/cellcache/cellcache/psmw/internal/frame"
)

// ID names a node, and the cluster that the node heads. Zero is no node.
type ID uint32

// String gives eight hexadecimal digits.
func (id ID) String() string { return frame.ID(id).String() }

// MarshalText gives the same as String.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads what String gives.
func (id *ID) UnmarshalText(text []byte) error {
	v, err := strconv.ParseUint(string(text), 16, 32)
	if err != nil {
		return fmt.Errorf("node id %q is not up to eight hexadecimal digits", text)
	}
	*id = ID(v)
	return nil
}

// Role is what a node does in its clusters.
type Role string

// The roles. A node that belongs to no other's cluster is the head of its own.
const (
	Head    Role = "head"
	Client  Role = "client"
	Gateway Role = "gateway"
)

// A Cluster is one that this node belongs to. Its slices never change.
type Cluster struct {
	Head     ID
	Members  []ID // sorted, the head included
	Adjacent []ID // the clusters that it is linked to, sorted
}

// A Neighbour is a node that this one hears.
type Neighbour struct {
	ID, Head ID
	In, Out  float64 // delivery probabilities; Out is 0 unless it is known to hear us
	Bridge   bool    // this node carries traffic between two clusters over the link
}

// Counters count from the node's start.
type Counters struct {
	FramesSent, BytesSent, FramesHeard, BytesHeard uint64

	// Frames dropped on arrival: unreadable, of another format version, or
	// from another node that has this node's id.
	Malformed, OtherVersion, OwnID uint64

	SendErrors uint64 // frames that the radio refused
	QueueDrops uint64 // messages refused for lack of room or of a route
	Repeats    uint64 // messages sent again
	GivenUp    uint64 // messages that some next hop never confirmed
}

// A Port tells the services of a node apart. Port 0 is the cluster layer's.
type Port uint8

// A Service is a user of the cluster layer. Any of its functions may be nil.
type Service struct {
	// Receive gets each message for the port once. The payload is valid only
	// during the call.
	Receive func(Message)
	// Relay is told of a cell broadcast that this node has taken over to pass on.
	// What it returns, unless that is nil, acts as the Obsolete of a [Packet].
	Relay func(Message) (obsolete func() bool)
	// Changed is called after this node's clusters, their members or their
	// adjacent clusters have changed.
	Changed func()
	// Note appends at most MaxNote bytes to b, to ride on a beacon. An empty note is not sent.
	Note func(b []byte) []byte
	// HeardNote gets the note on a neighbour's beacon.
	HeardNote func(from ID, note []byte)
}

// Class is the order in which queued messages are sent.
type Class uint8

// Best effort is either Prompt or Bulk. Real-time messages go before both, and
// are sent through a [Reservation]. Bulk for whoever is in range leaves no gaps
// on a busy channel: its sender paces it, one packet for each Done.
const (
	Prompt Class = iota
	Bulk
	realTime
	// Control is best effort that overtakes the rest. It is for the few, small
	// messages that routes and reservations depend on, which a backlog would starve.
	Control
	classes
)

// A Packet is a payload and the way that it shall go.
type Packet struct {
	Port    Port
	Class   Class
	Payload []byte // at most MaxPayload bytes; it must not change afterwards

	// Cluster is the cluster whose members get the packet: one of this node's,
	// or one adjacent to Via. Zero means whoever is in range.
	Cluster ID
	// Via is the cluster of this node that the packet starts in. Zero means
	// Cluster if this node is a member, and otherwise its first cluster.
	Via ID
	// To, if set, is the member for whom the last hop is repeated as well.
	To ID
	// Confirm is like To, for several nodes. With a Cluster, only its head may set it.
	Confirm []ID

	// Obsolete, if set, is asked before each try. It withdraws the packet by returning true.
	Obsolete func() bool
	// Done, if set, is called once the packet has left this node, with the
	// nodes that should have confirmed it and did not. Of a flood or a
	// propagation it names nobody if any other node is known to have the packet,
	// and it may wait until the node is no longer congested.
	Done func(missing []ID)
}

// A Message is a packet as it arrives.
type Message struct {
	Origin           ID
	From             ID            // the neighbour that sent this copy
	Via, Cluster, To ID            // as in Packet
	Age              time.Duration // spent in the nodes' queues, rounded up
	Payload          []byte

	onward *bool // whether this node passes it on; nil if it has no say
}

// Forward lets a message from [Node.Propagate] go on to this node's other
// clusters. Call it during Receive.
func (m Message) Forward() {
	if m.onward != nil {
		*m.onward = true
	}
}

// Absorb keeps the head from relaying a cell broadcast that its members do not
// need. Call it during Receive. On any other node it does nothing.
func (m Message) Absorb() {
	if m.onward != nil && m.Cluster != 0 {
		*m.onward = false
	}
}

// Reply addresses a packet to the origin of m, by the way that m came.
func (m Message) Reply(p Packet) Packet {
	p.Via, p.Cluster, p.To = m.Cluster, m.Via, m.Origin
	return p
}

// Errors of sending.
var (
	ErrTooLarge = errors.New("payload too large for a frame")
	ErrFull     = errors.New("send queue full")
	ErrNoRoute  = errors.New("no route to that cluster")
	ErrRefused  = errors.New("reservation refused")
)
