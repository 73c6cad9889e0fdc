package pubsub

import "github.com/cellcache/cellcache/psmw"

// TopicPrefix starts the keys of a topic's lines, as the store has them.
func TopicPrefix(topic string) string { return "\x00" + topicName(topic).prefix() }

// Leases counts the streams that this node has room for as a head.
func (n *Node) Leases() int { return len(n.leases.byFlow) }

// MaxLoadBytes is what a node holds at most for others.
const MaxLoadBytes = maxLoadBytes

// BlobBytes is the size of all blobs that this node has or fetches.
func (n *Node) BlobBytes() (bytes int) {
	for _, b := range n.depot.blobs {
		bytes += b.size
	}
	return bytes
}

// Doubt acts as a head's report that a provider is not in its place.
func (n *Node) Doubt(service string, provider psmw.ID) {
	n.directory.use(serviceName(service)).doubt(provider, n.directory.now())
}

// AnswerAlong sends an answer to another node by a given path, and returns where its arrival is noted.
func (n *Node) AnswerAlong(to *Node, path ...psmw.ID) (arrived *bool) {
	arrived = new(bool)
	to.courier.arrived = func(*letter) { *arrived = true }
	n.courier.send(&letter{address: address{n.env.self, to.env.self, path}, verb: verbReceived})
	return arrived
}

// Rosters counts the names in this node's directory.
func (n *Node) Rosters() int { return len(n.directory.rosters) }
