package clustercache

import (
	"time"

	"github.com/cellcache/cellcache/internal/bulk/code"
	"github.com/cellcache/cellcache/psmw"
)

// Limits of the protocol. Every implementation must keep them.
const (
	MaxKey   = 250     // bytes
	MaxValue = 1 << 20 // bytes
	MaxMeta  = 255     // bytes

	// MaxTTL is the longest lifetime, and so the longest time for which a delete is
	// remembered. The shortest is a millisecond.
	MaxTTL = 24 * time.Hour

	// MaxRenewed is the most lines that one node renews.
	MaxRenewed = 1024

	port         psmw.Port = 1
	bulkPort     psmw.Port = 4
	fragmentSize           = code.PieceSize
	maxPushed              = 8 * fragmentSize     // fragments of a value up to this size spread with the write
	maxLine                = psmw.MaxPayload - 16 // encoded; a larger one travels in fragments
)

// Defaults.
const (
	DefaultTTL    = 10 * time.Minute
	DefaultMemory = 16 << 20 // bytes
	MinMemory     = 16 << 10 // bytes
)

// maxOutboxWait is how long the oldest write may have waited for the air before
// writers are told to wait. A burst passes in less, so it is not refused.
const maxOutboxWait = 10 * time.Second

// Bounds of the tables, each with what gives way.
const (
	maxOutbox     = 4096 // the writer is told to wait
	maxQueries    = 1024 // keys being asked for, and readers of each; the reader is told to wait
	maxAnswers    = 256  // the new answer; the asker repeats
	maxListings   = 16   // the caller is told to wait
	maxConfirms   = 4096 // the caller is told to wait
	maxHits       = 76   // one message; the new hit, which only costs LRU accuracy
	maxSeenHits   = 4096 // the oldest
	maxTold       = 4096 // the oldest; a watcher may then see a change twice
	maxStreams    = 4    // the oldest finished session, or else the new one
	maxPulls      = 128  // the new pull; the next beacon shows the difference again
	maxLeaves     = 1024 // spans of one pull; beyond that it compares whole residues
	maxAssemblies = 1024 // the new value; repair brings it later
	maxEarly      = 32   // fragments that came before their value had room; the oldest
	maxFeeds      = 16   // the new request for fragments; the asker repeats
	maxPeers      = 512  // the new neighbour, which is then not chosen as a source
	maxTraces     = 4096 // of markers, and as many others; the oldest
	maxFollowed   = 1024 // writes that this node does not hold; the new one
	maxRealms     = 16   // an empty one, or else the oldest that the node has left
	maxRivalPlans = 16   // the newest earlier plan that members report
)

// The store.
const (
	entryOverhead = 224 // bytes: an entry and its slot in the index
	guardEvery    = time.Second
	stepLines     = 512  // lines that one callback may expire or evict
	scanLines     = 2048 // lines that one callback may look at
	leafEntries   = 512  // in a branch that is not divided
)

// Following.
const (
	followedKeys  = 1 << 16         // under one prefix, beyond what the store could hold; the subscribers are told that they are behind
	auditPause    = 2 * time.Second // after an audit that found a difference, doubling
	maxAuditPause = 30 * time.Second
	soughtFor     = 5 * time.Minute // between reads of a key that listings lack: each answer makes a full store evict another
	auditRate     = 1000            // bytes a second that the audits of one prefix may cost: a 750th of the air at 6 Mbit/s
	clockSlack    = time.Second     // by which two nodes may differ on when a line expires
)

// Renewing.
const (
	minRenewed    = time.Second      // the shortest lifetime, whose first version is dated back by 0.46 s
	renewalMargin = 30 * time.Second // for repair to bring a renewal: a beacon or two, and a pull
	renewedRate   = 25_000           // bytes of value for each second of lifetime: a transfer begins anew at each renewal, and so needs 100 kB/s
	unsavedFor    = time.Hour        // writes and renewals that a power cut may have lost: several times the pause between two saves
	restartSlack  = 16               // renewals that a node may have made early, as at each start
)

// Plans.
const (
	planQuiet      = 600 * time.Millisecond // members must have stopped coming for this long,
	planLatest     = 3 * time.Second        // but the plan waits no longer than this
	growAfter      = 3 * time.Second        // a cluster must have earned another bucket for this long
	hoverFor       = 45 * time.Second       // or, at a square number, this long; and the same to lose one
	matchFor       = 12 * time.Second       // a new head goes on matching while stragglers arrive
	rebalanceEvery = time.Minute
	loadHalfLife   = 5 // rebalancings
)

// Writes.
const (
	spreadFor   = 2 * epochLength  // a marker lasts at least this long once it is sent, so that it can be confirmed
	followAfter = 10 * time.Second // a client's beacon comes sooner, and so long the cluster layer recovers a missed write
)

// Queries.
const (
	queryTimeout    = 3 * time.Second
	doubtFor        = 600 * time.Millisecond // an answer from a node that is not in sync waits for a better one
	handOverFor     = time.Minute            // a former owner's answers count for this long at most
	ownWriteFor     = 40 * time.Second       // a write is kept where it is not held: longer than it takes to miss a dead owner
	maxFullClusters = 3                      // adjacent ones that are asked for a key that ours has no room for
	hitsFor         = 8 * time.Minute        // after a store was crowded; beacons carry that some hundred hops
	flushEvery      = 10 * time.Second       // queued hits
	flushBudget     = 4                      // messages in one flush
)

// Time.
const (
	restampAbove = 100 * time.Millisecond // a smaller jump is drift
	downtimeFor  = 30 * time.Second       // after first contact, a jump tells how long we were off
)

// Repair.
const (
	leafLines    = 8               // a range of up to this many lines is listed, not split
	runningPulls = 2               // so that one poor link does not hold up the others
	requestTries = 10              // of any request to one owner
	wasteRate    = 25              // bytes a second that full stores may spend on comparing everything
	wasteCredit  = 4               // such comparisons that they may make ahead of that, where a partition may have ended
	surveyRate   = 250             // the same for surveys: a few lines cost seconds, and a full crate minutes
	floorLead    = 8 * time.Second // a full store's floor is taken to rise for this long during a pull
)

// Transfers.
const (
	pushWait     = time.Second      // for a pushed fragment, which the cluster layer recovers meanwhile
	stallAfter   = 10 * time.Second // without a piece, a value is looked for by repair too; a wave crosses ten hops in less
	abandonAfter = 2 * time.Minute  // and after this, what has come of it is given up

	runningAssemblies = 8                      // at once,
	runningPushed     = 64                     // or so many while the further ones are pushed, and mostly wait
	maxInquiries      = 3                      // for the line of one value: a node that does not hold it would ask for ever
	inquiryGap        = 200 * time.Millisecond // two bursts

	maxCrate      = 2 * code.PageSize * code.PieceSize // bytes: the pause between two costs a twentieth,
	cratePart     = 64                                 // or this part of the memory limit, so that four fit a store's headroom
	crateFor      = 3 * time.Second                    // without a piece, after which it is dropped at either end
	maxPacked     = 4                                  // the oldest
	maxListenedIn = 2                                  // crates of others; the oldest
	drawGapHops   = 16                                 // between two crates of one pull: a few probes, and a draw
	drawFrom      = 8                                  // lines; fewer may well fit one message

	backlogFrom = 64               // writes that have waited for a neighbour
	backlogFor  = 10 * time.Second // for repair to begin or to go on, before they are sent after all
)

// Holding.
const (
	holdPause    = 30 * time.Second // before a sector that did not fit is tried again, doubling
	maxHoldPause = 10 * time.Minute
	fillAfter    = 20 * time.Second // a bucket must have been owned before it is worth a transfer
	trialFor     = time.Minute      // longer than most small clusters last among walkers
)

// Reconciling.
const (
	reviewEvery     = time.Second
	disputeTurn     = 40 * time.Millisecond // for each neighbour that may act on a beacon: about a short pull
	maxDisputePause = 16 * time.Second      // between pulls that bring nothing

	peerFor     = 40 * time.Second // after its last note: two of the slowest beacons may be lost
	usableLink  = 0.5              // delivery to and from a neighbour that is chosen as a source
	avoidFor    = 5 * time.Second  // one that did not answer, or whose digest pulls do not match; doubling
	maxAvoidFor = 5 * time.Minute

	meetFor       = 5 * time.Second  // after the start, for the first note of a neighbour that is heard
	roundGap      = 5 * time.Second  // at least, between two rounds of one cluster
	routineTries  = 4                // of a round's request, since there will be another round
	roundEvery    = 90 * time.Second // while writes are heard, and then doubling
	maxRoundPause = 10 * time.Minute
)

// syncLossLimits is the share of a session that a receiver may lose, by attempt.
var syncLossLimits = [...]float64{0.1, 0.3, 1}

// Params are what tells one profile from another.
type Params struct {
	// PlanPerClient has the head send each plan once for every client.
	PlanPerClient bool
	// PlanCatchUp has plans ride on the head's beacons, and a member ask for one that it missed.
	PlanCatchUp bool

	// SyncWaitRounds is the wait between a session's request and its start. With
	// zero it is only as long as the standbys take.
	SyncWaitRounds int
	// StandbySlots is the time over which holders spread their standbys. Constant
	// polling spreads them by itself.
	StandbySlots int
	// SyncRequests is how often a request goes unanswered before there is nothing to fetch.
	SyncRequests int
	// SyncCopies is how often start and end are sent.
	SyncCopies int
	// SyncSelective has only the missing bundles sent again, not the whole session.
	SyncSelective bool

	// NegativeAnswers has owners take turns to answer, and say when a key is not there.
	NegativeAnswers bool
	// RepeatQueries asks again, and ever more widely, until the time-out.
	RepeatQueries bool
	// Repair compares digests. That keeps any line current, so a node holds all that it has room for.
	Repair bool
}

// Default returns the parameters that users run.
func Default() Params {
	return Params{
		PlanCatchUp: true, StandbySlots: 16, SyncRequests: 3, SyncCopies: 1, SyncSelective: true,
		NegativeAnswers: true, RepeatQueries: true, Repair: true,
	}
}

// Classic returns the parameters of the published design.
func Classic() Params {
	return Params{PlanPerClient: true, SyncWaitRounds: 10, SyncRequests: 1, SyncCopies: 2}
}
