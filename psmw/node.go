// Package psmw is the cluster layer. It senses neighbours, forms clusters under
// polling heads, links them by gateways and bridges, and carries the messages
// of services within and between them. It knows nothing of caching.
//
// A [Node] belongs to one gea loop, and is used only from that loop's callbacks.
// docs/spec/cluster.md describes what it sends.
package psmw

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/psmw/internal/access"
	"github.com/cellcache/cellcache/psmw/internal/air"
	"github.com/cellcache/cellcache/psmw/internal/cluster"
	"github.com/cellcache/cellcache/psmw/internal/forward"
	"github.com/cellcache/cellcache/psmw/internal/frame"
	"github.com/cellcache/cellcache/psmw/internal/link"
	"github.com/cellcache/cellcache/psmw/internal/pace"
	"github.com/cellcache/cellcache/radio"
)

// Config describes a node.
type Config struct {
	ID       ID      // zero picks one at random
	BitRate  int     // of the channel's multicast frames in bit/s; zero means 6 Mbit/s
	AirShare float64 // of the channel's time that we and our neighbours may fill; zero means all
	Params   Params
	Log      *slog.Logger // nil is silent
}

// A Node is one station of the cluster layer.
type Node struct {
	id      frame.ID
	loop    gea.Loop
	params  Params
	logger  *slog.Logger
	renamed func(ID)
	given   bool // its first id, and not drawn

	// What the parts read.
	air   air.Channel
	table link.Table
	view  cluster.View

	pacer        *pace.Pacer
	sensor       *link.Sensor
	keeper       *cluster.Keeper
	reservations *access.Reservations
	poller       *access.Poller
	carrier      *forward.Carrier

	identity identity
	sender   sender
	receiver receiver
	reviews  reviews
	services services
	clusters []Cluster // the view's, in the public type
}

// New starts a node. It runs until its loop is closed.
func New(loop gea.Loop, r radio.Radio, cfg Config) *Node {
	n := &Node{id: frame.ID(cfg.ID), loop: loop, params: cfg.Params, logger: cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)), given: cfg.ID != 0}
	for n.id == 0 {
		n.id = frame.ID(loop.Rand().Uint32())
	}
	n.SetAir(cfg.BitRate, cfg.AirShare)
	n.wire(r, n.logger)
	n.Handle(Port(frame.ControlPort), Service{Receive: n.receiver.control})
	n.review()
	r.Listen(n.receiver.receive)
	return n
}

// wire makes the parts, and gives each what it needs of the others. Several draw
// a random number, so their order decides what a seed replays.
func (n *Node) wire(r radio.Radio, logger *slog.Logger) {
	log, wake, p := event.NewLog(logger), n.sender.wake, n.params
	n.reviews = reviews{loop: n.loop, table: &n.table, timer: n.loop.NewTimer(n.review), now: n.review}
	n.pacer = pace.New(pace.Config{Loop: n.loop, Air: &n.air, Place: &n.view, AlwaysPoll: p.AlwaysPoll, Log: log})
	n.sensor = link.NewSensor(link.Config{
		Self: n.id, Loop: n.loop, Air: &n.air, Table: &n.table, Log: log, Budget: !p.AlwaysPoll,
		Stretch: n.pacer.Stretch, Notes: n.services.addNotes, Wake: wake, Changed: n.reviews.soon,
	})
	slots := access.Config{
		Self: n.id, Loop: n.loop, Air: &n.air, View: &n.view, Pacer: n.pacer, AlwaysPoll: p.AlwaysPoll, Refused: ErrRefused,
		Tell: func(to frame.ID, m frame.ControlMessage) { n.carrier.Tell(to, m) }, Wake: wake,
	}
	n.reservations = access.NewReservations(slots)
	n.poller = access.NewPoller(slots, n.reservations)
	n.carrier = forward.NewCarrier(forward.Config{
		Self: n.id, Loop: n.loop, Air: &n.air, Table: &n.table, View: &n.view, Pacer: n.pacer, Slots: n.poller, Log: log,
		AlwaysPoll: p.AlwaysPoll, Repeat: p.Repeat, Overhear: p.Overhear,
		Deliver: n.services.deliver, Relay: n.services.relay, Unconfirmed: n.sensor.Unconfirmed, Wake: wake,
	})
	n.sender = sender{
		self: n.id, loop: n.loop, radio: r, air: &n.air, view: &n.view, pacer: n.pacer, sensor: n.sensor, poller: n.poller, carrier: n.carrier,
		timer: n.loop.NewTimer(n.sender.transmit), seq: uint16(n.loop.Rand().Uint32()),
	}
	n.keeper = cluster.NewKeeper(cluster.Config{
		Self: n.id, Loop: n.loop, Table: &n.table, View: &n.view, Sensor: n.sensor, Log: log, Logger: logger,
	})
	n.identity = identity{loop: n.loop, since: n.loop.Now(), sender: &n.sender, carrier: n.carrier, replace: n.ReplaceID}
	n.receiver = receiver{
		self: n.id, radio: r, air: &n.air, view: &n.view, pacer: n.pacer, sensor: n.sensor, keeper: n.keeper, poller: n.poller,
		reservations: n.reservations, carrier: n.carrier, services: &n.services, reviews: &n.reviews, identity: &n.identity, wake: wake,
	}
}

// review has each part look at the node's place in the network again, and tells
// the services of any change.
func (n *Node) review() {
	n.sensor.Forget()
	changed := n.keeper.Review()
	n.reviews.done(n.view.Settled())
	if changed {
		n.clusters = publicClusters(n.view.Clusters())
		n.services.changed()
	}
	n.reservations.Review()
	n.poller.Review()
	n.sender.wake()
}

// Handle registers the service of a port. It panics if the port is taken.
func (n *Node) Handle(port Port, s Service) { n.services.add(frame.Port(port), s) }

// SetAir changes the bit rate and the air share, as in [Config].
func (n *Node) SetAir(bitRate int, share float64) {
	n.air = air.NewChannel(bitRate, share, n.params.Slot)
}

// Waited is for how long the note that a service is being told of has waited in this node,
// as in a socket or for its seal's proof. The age of a message includes that time.
func (n *Node) Waited() time.Duration { return radio.Waited(n.receiver.radio) }

// Announce sends a beacon soon, because a service's note has news.
func (n *Node) Announce() { n.sensor.Hasten() }

// Suspect has a neighbour checked that should have answered and did not.
func (n *Node) Suspect(id ID) { n.sensor.Check(frame.ID(id)) }

// Leave tells the neighbours at once that this node is going, so that they
// need not wait for its silence. Close the loop next.
func (n *Node) Leave() { n.sender.farewell() }
