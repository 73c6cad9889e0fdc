package spatial

import (
	"time"

	"github.com/cellcache/cellcache/pubsub"
)

// Bounds of a pool's tables, each with what gives way.
const (
	maxRegions = 64      // collections, and signs; the oldest
	maxShunned = 256     // nodes; the oldest
	maxHeads   = 64      // that are polled, or asked for a parcel without a source; the farthest without a place
	maxOrders  = 128     // that a node works on; the new one is declined
	maxIndexed = 1 << 15 // parcels that a head knows of; the oldest is fetched again
	maxStock   = 8192    // parcels that a member tells a new head of; the others are
	maxSample  = 256     // parcels in a report, and for each cluster in a steward's demand; a random one, and the oldest
	maxTallied = 64      // parcels of one order that count as demand
)

// Orders.
const (
	// maxDetours is how many others are tried in place of a node that fails. Each may take seconds.
	maxDetours = 2
	// shunFor is about the time in which a layout, or a cluster, drops a dead node.
	shunFor = 15 * time.Second
	// prepareWithin is how long an order waits for the members' stock, and for the first layout.
	prepareWithin = time.Second
	// fillWithin is when an order's answer blames the source. Later its call would end, and the asker would blame one head after the other.
	fillWithin = pubsub.ReplyWithin - 10*time.Second
	// fetchWithin is how long a member is taken to be fetching a parcel, if its head hears no more of it.
	fetchWithin = time.Minute
	// astrayAfter so long without use, the parcel of another cluster goes first. Those on a border are used here too.
	astrayAfter = 30 * time.Second
	// minLot parcels lie under a window of a parcel's size. One member fetches them, in one request.
	minLot = 4
)

// Rounds of polls.
const (
	minRound = 5 * time.Second
	maxRound = 30 * time.Second
	// demandFor is how long a hot spot that has gone still counts, unless the asks are too few or too many for a sample.
	demandFor = time.Minute
	// asksPerRound for each head are the aim, so a round renews a quarter of the demand.
	asksPerRound = maxSample / 4
	// wakeAfter so many asks, a head wants to be polled.
	wakeAfter = asksPerRound / 2
	// A steward resigns if a round's asks would take restFactor × maxRound. A poll would then cost as much as the queries.
	restFactor = 8

	// How long a head waits for a poll before it takes office: if askers find the layout wrong, and otherwise.
	urgently  = 3 * minRound
	patiently = maxRound + 2*minRound
	// heirWithin is the time in which the members of a dead head find another, and routes lead there.
	heirWithin = 10 * time.Second
)
