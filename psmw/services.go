package psmw

import (
	"fmt"

	"github.com/cellcache/cellcache/radio"
)

// Broadcast is the cell broadcast: from a client to the head, and from the head
// to all, unacknowledged. For an adjacent cluster the packet first crosses the
// link to its head. The sender does not get its own packet.
func (n *Node) Broadcast(p Packet) error { return n.carrier.originate(modeCast, p) }

// BroadcastReliably is a cell broadcast that the head repeats until every member
// has acknowledged it or the tries run out. p.Done is told the members that did
// not; it may be set only for one of this node's own clusters.
func (n *Node) BroadcastReliably(p Packet) error {
	if p.Cluster == 0 || p.Done != nil && !n.memberOf(p.Cluster) {
		return fmt.Errorf("%w: not a member of %v", ErrNoRoute, p.Cluster)
	}
	return n.control.broadcastReliably(p)
}

// Flood sends a packet to every node of the network, with each head relaying it
// once. Its Cluster, Via and To are not used.
func (n *Node) Flood(p Packet) error { return n.carrier.originate(modeFlood, p) }

// Propagate sends a packet to this node's clusters. It goes on from a node only
// where the service calls [Message.Forward], and never back.
func (n *Node) Propagate(p Packet) error { return n.carrier.originate(modePropagate, p) }

// Congested reports whether enough of this node's own packets of a class are on
// their way. A sender with many waits for a Done while that holds.
func (n *Node) Congested(class Class) bool {
	return n.queue.ownBytes[class%classes] >= 4*radio.MaxFrame || n.queue.full(class%classes)
}
