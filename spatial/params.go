package spatial

import "time"

// Defaults.
const (
	DefaultParcelSize = 500.0 // metres
	DefaultTTL        = time.Hour
	DefaultCapacity   = 50_000 // features on one node
)

// Limits of collections and queries.
const (
	MinParcelSize = 10.0 // metres
	MaxParcelSize = 1e6

	// MaxLimit is the most features in one result, and the largest k.
	MaxLimit = 10_000
	// MaxWindow was the most parcels under a window.
	//
	// Deprecated: A window may have any size.
	MaxWindow = 1 << 16
	// maxCached is the most parcels that a query looks up. Beyond it, asking the
	// cluster for each costs more than asking the source for the answer.
	maxCached = 1024

	maxOffset   = 10_000_000
	maxName     = 64   // bytes, of a collection
	maxTypes    = 64   // in a query or a parcel
	maxType     = 250  // bytes
	maxID       = 1024 // bytes
	maxFilter   = 4096 // bytes
	maxNesting  = 32   // of a filter or of geometry collections
	maxVertices = 1024 // of a query's polygon
)

// Bounds of the tables, each with what gives way.
const (
	maxQueries     = 32       // running on a node; the caller is told to wait
	maxGathered    = 16 << 20 // bytes of features in one query; the provider answers it, or else it is refused
	maxRecent      = 1024     // parcels that were asked for lately; the oldest
	maxRectangles  = 8        // in one request; the nearest are joined
	parallelLookup = 4        // parcels that one query asks its cluster for at once
	maxKnown       = 64       // large features that a node remembers, or names in a request; others are sent again
	maxBookmarks   = 64       // of a provider; the oldest
	maxWaits       = 2        // of one query for the parcels of others; it fetches them itself
	maxRevisions   = 2        // that one query changes to; its window is missing
)

// minLarge is the size in bytes from which a feature is cached apart from its
// parcels. It is about a frame, which a look-up costs anyway.
const minLarge = 1024

// Work is counted in bytes of features that could be decoded in its time.
const (
	callbackWork = 16 << 10 // well under a millisecond on a laptop, which leaves room for a router
	stepWork     = 16       // the least that a step takes
	cacheWork    = 512      // reading or writing a line
	rankWork     = 64       // ranking or evicting a parcel
	shortestTest = 8        // bytes of a filter, each of which may decode a feature's properties
	scanSpeed    = 8        // a pass over a decoded geometry is so much faster than decoding it
)

// Time.
const (
	// trustDescription is for how long a node may miss that a description has changed.
	trustDescription = time.Minute
	// turnPageWithin is how long a listing, which may be large, waits for the next page to be asked for.
	turnPageWithin = 30 * time.Second
	// trustBookmark is for how long a source's features are taken not to have shifted.
	trustBookmark = 5 * time.Minute
	// lookEvery is how often an errand that waits looks whether it can go on.
	lookEvery = 10 * time.Millisecond
	// protectFor is how long the parcels at and next to a query are spared.
	protectFor = 5 * time.Second
	// A writer keeps its copy of a parcel for deliverIn, and then at deliverRate
	// bytes a second, so that the keeper can fetch it.
	deliverIn   = time.Second
	deliverRate = 20_000
)

// meanWeight is the share of each parcel in a moving mean, such as the focus.
const meanWeight = 1.0 / 32

// slack, in degrees, is about a centimetre. Parcels overlap by it and requests
// by twice that, so that no rounding, ours or a server's, loses a feature on a border.
const slack = 1e-7
