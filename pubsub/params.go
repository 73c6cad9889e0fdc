package pubsub

import (
	"log/slog"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/psmw"
)

// Limits of the protocol. Every implementation must keep them.
const (
	// MaxName is the longest topic or name of a service, in bytes.
	MaxName = 200
	// MaxBody is the largest request or reply, in bytes.
	MaxBody = clustercache.MaxValue + 4096
	// ReplyWithin is how long a provider has for its reply.
	ReplyWithin = 2 * time.Minute
	// MaxMessage is the largest message on a topic, in bytes.
	MaxMessage = 64 << 10
	// MaxStreamMessage is the largest message of a real-time stream, in bytes.
	MaxStreamMessage = pieceSize
	// MinPeriod is the shortest period of a real-time stream.
	MinPeriod = time.Millisecond
	// MaxPeriod is the longest.
	MaxPeriod = time.Minute

	pieceSize           = 768              // of a message; the rest of a packet holds its tree
	maxAge              = 30 * time.Second // of a post on its way
	port      psmw.Port = 2
	blobPort  psmw.Port = 5
	chunkSize           = 896 // of a body; the rest of a packet holds the longest path
	maxPath             = 40  // clusters between an asker and a provider, theirs included
	maxLinks            = 96  // in one topology line
	maxNamed            = 16  // nodes named in one search
)

// Bounds of the tables, each with what gives way.
const (
	maxSheets       = 2048            // topology lines; the new one, and messages beyond it are flooded
	maxClosed       = 256             // links reported broken; the new report
	maxRosters      = 1024            // names; the one longest unused
	maxListings     = 48              // nodes for which each name has room, and in a tree; beyond that a topic is flooded
	maxSpare        = 4096            // further nodes, of all names together; one that is gone, or else the new one
	maxEntries      = 2048            // of a catalog; those that have run out, or else the new one
	maxDescription  = 1024            // bytes of an entry; it is ignored
	maxWaiters      = 1024            // for a catalog's lookup; the new one is refused
	maxLookups      = 4               // running at once; the others wait
	maxTopics       = 256             // subscribed to at one node; the new one is refused
	maxOutbox       = 1024            // messages that wait to be sent; the publisher is told to wait
	maxOutboxBytes  = 1 << 20         // the same
	maxFlows        = 4096            // heard lately; the messages of a new one are dropped
	maxHeldBytes    = 1 << 20         // of messages that wait for pieces or for their turn; the new one
	maxSkipped      = 64              // messages of a flow that may still come late; the oldest
	maxStreams      = 32              // of one publisher; the new one is refused
	maxServices     = 64              // provided by one node; the new one is refused
	maxCalls        = 256             // made, and served; the new one is refused
	maxCallBytes    = 8 << 20         // of their bodies, on each side; the new call is refused
	maxEnded        = 16384           // calls remembered, so as not to run them twice; the new call is refused
	maxDestinations = 1024            // providers whose throttles are kept; the oldest
	maxLoads        = 1024            // blobs held for other nodes; one that lies still, or else the new one
	maxLoadBytes    = 4 * MaxBody     // the same, of calls
	maxPostBytes    = 32 * MaxMessage // and of messages: over stillFor of the air at 6 Mbit/s
	minPostBytes    = 4 * MaxMessage  // the same, however small the store
	maxFormer       = 256             // members that have left a head lately; all count as having just left
)

// The name service. Each write of a line costs as much as a flood, so lines
// live long, and those who use them notice a death by themselves.
const (
	lineTTL     = 10 * time.Minute
	renewBefore = 2 * time.Minute        // its end, and up to a minute earlier
	rewriteGap  = 3 * time.Second        // at least, between answers to searches
	surveyAfter = 400 * time.Millisecond // a change of links; one to three times this, so that one end speaks for both
	maxSurvey   = 30 * time.Second       // the wait doubles up to this while links keep changing

	entryTTL   = clustercache.MaxTTL // how long a mesh remembers an origin or a map without its provider
	renewEntry = time.Hour           // so that it is remembered for nearly that long
	checkEntry = time.Minute         // whether the cache still has it

	trustRoster = 2 * time.Minute // writes keep a roster current; a lookup catches those that were missed
	trustAtlas  = 5 * time.Minute
	trustEmpty  = 2 * time.Second // where the last lookup failed, or gave no use

	answerWithin = 500 * time.Millisecond // or the cache counts as having no answer
	closedFor    = 10 * time.Second       // a link that was reported broken
	mendFor      = 10 * time.Second       // a node without a route is searched for, before it counts as gone
	searchEvery  = 30 * time.Second       // and after that, this often
)

// Messages.
const (
	firstWait   = 300 * time.Millisecond  // for the start of a flow, which a new subscriber has missed
	orderWait   = 1500 * time.Millisecond // for a message that was overtaken
	piecesWait  = 10 * time.Second        // for the next piece of a large one
	rememberFor = 2 * maxAge              // a flow, so that no copy of its messages outlives that

	paceHops  = 6                      // transmissions that a piece is reckoned to cost our part of the air
	paceBurst = 200 * time.Millisecond // how far a burst may run ahead of that
)

// Blobs.
const (
	longAbove   = window * chunkSize // bytes; a body up to this must come in the time for an answer
	pushHops    = 10                 // full packets' times, after which a blob that should be pushed is asked for
	repairSlots = 16                 // after its last piece, in which a neighbour that lacks some has asked
	stillFor    = 3 * time.Second    // without a piece coming or going, before a message gives way to another
)

// Streams.
const (
	reviewEvery      = 250 * time.Millisecond // the route
	streamFloodGap   = 200 * time.Millisecond
	streamFloodBurst = 200 // messages
	claimEvery       = 3 * time.Second
	leaseFor         = 3*claimEvery + time.Second // without a claim or a message
	admitWithin      = 6 * time.Second            // or silence counts as a refusal
)

// Calls.
const (
	window = 12 // full packets that leave within the time for an answer

	findFor    = 3 * time.Second
	findEvery  = 200 * time.Millisecond
	probeEvery = 2 * time.Second  // at most, while a provider works
	unheardFor = 5 * time.Second  // before a provider that never answered is given up
	silentFor  = 10 * time.Second // before one that has answered is
	endedFor   = time.Minute      // twice as long as the cluster layer keeps a message

	abandonedAfter = 2 * silentFor    // a call of which nothing is heard; well within endedFor
	staleAfter     = unheardFor       // a letter in one queue, by when it has been repeated or given up
	queueFor       = 30 * time.Second // a call that waits for its turn: the backlog of an outage may still drain
	goneFor        = 30 * time.Second // by when a member has noticed that its head is out of reach

	shortestWait   = 250 * time.Millisecond // for an answer: one hop's longest pause between repeats
	replySoon      = 2 * shortestWait / 5   // in which most direct calls are answered, and then need no receipt
	hopsPerCluster = 12                     // three from head to head, there and back, and each tried twice

	minTurns   = 2  // calls on the way to one provider, so that a request and a reply overlap
	firstTurns = 4  // which fill a window if they are a few kB each
	maxTurns   = 32 // whose first windows about fill a queue of the cluster layer
	waryRounds = 8  // before a turn that has failed is tried again, so that such trials take little of the time
)

// Params are what can be switched off, to measure its worth, and where decisions are told.
type Params struct {
	// NameService keeps subscriptions in the cache. Without it, every message is flooded.
	NameService bool
	// Log gets the decisions about calls, at the debug level. Nil is silent.
	Log *slog.Logger
}

// Default returns the parameters that users run.
func Default() Params { return Params{NameService: true} }
