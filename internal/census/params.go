package census

import (
	"time"

	"github.com/cellcache/cellcache/psmw"
)

// Port is the cluster layer's port for the census.
const Port psmw.Port = 6

// Bounds, each with what gives way.
const (
	// MaxName is the bytes of a name: those of a host name on Linux.
	MaxName = 64

	maxLinks    = 128       // in one record, so that it fits a message; the poorest are only counted
	maxClusters = 8         // in one record; a gateway has three
	maxRecords  = 2048      // that a node holds; later ones are dropped, and their nodes count as silent,
	maxBytes    = 512 << 10 // and the same beyond so many bytes
	maxCallers  = 64        // neighbours noted as ways to the root, as children or as readers; later ones are not
	maxSought   = 32        // silent nodes that one search names; the others wait for the next
	maxSearches = 3         // of one census, each after the last has brought news
	maxCalls    = 6         // of one node in one census: its own two, and the others for latecomers
)

// The life of a census, the same on all nodes.
const (
	// Fresh is how long after its start a census serves every asker in the mesh.
	Fresh = 10 * time.Second
	// MaxWait is how long an asker waits at most. It then gets what has arrived.
	MaxWait = 30 * time.Second

	lifetime = Fresh + MaxWait // after which no asker can be waiting for it
)

// Ranks. A node's rank is the expected number of transmissions from it to the root, in rankUnits.
const (
	rankUnit    = 8
	unknownOut  = 0.25    // the delivery assumed towards a neighbour that has not reported, so that any proven link is preferred
	leastBoth   = 0.01    // below which links count as equally bad
	islandRank  = 1 << 20 // of a node that no call has reached: beyond any real way to the root
	highestRank = 1 << 24
)

// A pace is a node's waiting times, which follow the channel and the crowd around it.
type pace struct {
	// spread is the time over which neighbours spread their calls.
	spread time.Duration
	// listen is how long it takes the neighbours to answer a call with their own.
	listen time.Duration
	// hold is the longest that records wait for those of the node's children.
	hold time.Duration
	// quiet is a time without news after which none is on its way: a dead child costs two holds.
	quiet time.Duration
}

const (
	leastHold   = 300 * time.Millisecond // outlasts a pause between repeats, which grows to 250 ms
	longestHold = 2 * time.Second        // leaves room for the searches within MaxWait
	holdHops    = 50                     // of a full message, added to it: down and up a tree of the usual depth
	quietHolds  = 3
)

// newPace takes the time of a full message's hop. A call takes a fraction of that.
func newPace(hop time.Duration, neighbours int) pace {
	hold := min(leastHold+holdHops*hop, longestHold)
	spread := min(hop*time.Duration(2+neighbours/2), hold/2)
	return pace{spread: spread, listen: 2 * spread, hold: hold, quiet: quietHolds * hold}
}
