package clustercache

import (
	"fmt"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/psmw"
)

// Counters count from the node's start.
type Counters struct {
	Puts, Deletes         uint64
	LocalHits, RemoteHits uint64
	Misses, Unanswered    uint64
	Overloads             uint64 // calls that were told to wait
	Evictions             uint64
	Malformed             uint64 // messages dropped as unreadable
	Sessions, SyncedLines uint64 // received

	RepairRounds  uint64 // pulls begun
	RepairedLines uint64 // stored from repair and confirmation
	RepairBytes   uint64 // of the repair and confirmation messages that began here
}

// PlanInfo describes the plan in force in one of the node's clusters. It has no
// buckets until the first plan has arrived.
type PlanInfo struct {
	Head     psmw.ID
	Version  uint32
	Owners   [][]psmw.ID // of each bucket; not to be changed
	Residues []int       // how many each bucket has
	Bucket   int         // this node's
	InSync   bool
}

// Stats is the state of a cache.
type Stats struct {
	Lines           int // live lines of users that this node holds
	Bytes, MaxBytes int64
	Unheard         int // writes that wait to be sent
	Renewed         int // lines that this node renews
	WholeResidues   int // those of which it keeps every line: all, while it has room
	Plans           []PlanInfo
	Counters
}

// Stats returns the state of the cache.
func (c *Cache) Stats() Stats {
	e := c.env
	e.store.expire(e.now(), stepLines)
	s := Stats{
		Lines: e.store.lines, Bytes: e.store.bytes, MaxBytes: e.store.limit,
		Unheard: min(c.propagator.outbox.len(), e.store.index.len) + len(c.propagator.inFlight), Counters: e.counters,
	}
	s.Evictions, s.WholeResidues = e.store.evictions, e.held.whole.Len()
	s.Renewed = len(c.renewer.all)
	s.Malformed += e.bulk.Malformed
	for _, v := range e.layout.views {
		info := PlanInfo{Head: v.Head, Version: v.version, Owners: v.plan.Owners, Bucket: v.bucket}
		info.InSync = v.planned() && covers(e.held.settled(), v.owned)
		if v.planned() {
			info.Residues = make([]int, len(v.plan.Owners))
			for _, bucket := range &v.plan.Table {
				info.Residues[bucket]++
			}
		}
		s.Plans = append(s.Plans, info)
	}
	return s
}

// SetMaxMemory changes the limit, as in [Config]. A large store takes a few
// callbacks to shrink.
func (c *Cache) SetMaxMemory(bytes int64) {
	c.guard.resize(memoryLimit(bytes))
	c.propagator.outbox.tidy(scanLines)
}

// Owns reports whether the plan in force in that cluster makes this node an owner
// of key. It must then keep the key, and it may keep any other.
func (c *Cache) Owns(head psmw.ID, key string) bool {
	v := c.env.layout.view(head)
	return v != nil && v.owned.Has(consistenthash.Residue(key))
}

// Peek returns what this node holds for a key, without side effects.
func (c *Cache) Peek(key string) (Record, bool) {
	if e := c.env.store.find(key, c.env.now()); e != nil {
		return e.record(c.env.now()), true
	}
	return Record{}, false
}

// Records lists some hundred lines and markers of one residue, so that a store
// can be saved in short steps. The first step is from zero, and the last returns
// zero as next. A delete that is only remembered has neither TTL nor Keep.
// Those of services are left out: they die with their node.
func (c *Cache) Records(residue uint8, from uint64) (records []Record, next uint64) {
	rest := cursor{residues{}.With(residue), keyID(from)}
	c.env.store.visit(&rest, func(e *entry) {
		if e.saved() {
			records = append(records, c.renewer.record(e))
		}
	})
	if from == 0 {
		records = append(records, c.renewer.unstored(func(e *entry) bool { return e.residue == residue })...)
	}
	return records, uint64(rest.from)
}

// RecordsOf is [Cache.Records] for one key, which may have a shared and a local line.
func (c *Cache) RecordsOf(key string) (records []Record) {
	for _, id := range []keyID{idOf(key), idOf(key).local()} {
		if e := c.env.store.get(id); e != nil && e.key == key && e.saved() {
			records = append(records, c.renewer.record(e))
		}
	}
	return append(records, c.renewer.unstored(func(e *entry) bool { return e.key == key })...)
}

// OnStore names the one function that is told of each line or marker of users
// that enters the store. It is told again when a write of this node is
// restamped, and when it is no longer unheard.
func (c *Cache) OnStore(fn func(Record)) {
	c.onStore = func(r Record) {
		if fn != nil && !isReserved(r.Key) {
			fn(r)
		}
	}
}

// Clock is the logical time, in microseconds since 1970.
func (c *Cache) Clock() int64 { return c.env.clock.now() }

// Restore takes records that were saved when Clock read savedAt. downtime is
// what the machine can tell, and zero if its clock went back. The cache ages the
// records further once it hears the mesh's time. Call it before any frame is heard.
func (c *Cache) Restore(records []Record, savedAt int64, downtime time.Duration) {
	c.restorer.restore(records, savedAt, downtime, true)
	c.intake.twins.restored(savedAt)
}

// Resume is Restore for an exact downtime, and records that were saved while Timed
// held. A jump of the clock then means what it would have without the restart.
func (c *Cache) Resume(records []Record, savedAt int64, downtime time.Duration) {
	c.restorer.restore(records, savedAt, downtime, false)
	c.intake.twins.restored(savedAt)
}

// Timed is false while restored lines may yet turn out to be older than they seem.
func (c *Cache) Timed() bool { return !c.restorer.inDoubt() }

// CheckBounds returns an error that names a queue or table above its bound.
func (c *Cache) CheckBounds() error {
	s := c.env.store
	for _, b := range []struct {
		name        string
		size, bound int64
	}{
		{"bytes stored", s.bytes, s.limit},
		{"bytes of unsent writes", s.protected[asUnheard], s.budget(asUnheard)},
		{"writes in the outbox", int64(c.propagator.outbox.len()), int64(c.propagator.outbox.bound())},
		{"queries", int64(len(c.querier.pending)), maxQueries},
		{"answers", int64(len(c.answerer.pending)), maxAnswers},
		{"queued hits", int64(len(c.hits.queue)), maxHits},
		{"listings", int64(len(c.lister.running)), maxListings},
		{"assemblies", int64(len(c.assembler.all)), maxAssemblies},
		{"feeds", int64(len(c.feeder.feeds)), maxFeeds},
		{"streams", int64(len(c.streamer.streams)), maxStreams},
		{"peers", int64(len(c.env.peers.byID)), maxPeers},
		{"crates", int64(len(c.packer.packed) + len(c.unpacker.fetching)), maxPacked + maxListenedIn + runningPulls + 1},
		{"pulls", int64(len(c.puller.pulls)), maxPulls},
		{"leases", int64(len(c.renewer.all)), MaxRenewed},
		{"confirmations", int64(len(c.confirmer.waiting)), maxConfirms},
	} {
		if b.size > b.bound {
			return fmt.Errorf("node %v has %d %s, above the bound of %d", c.env.self, b.size, b.name, b.bound)
		}
	}
	return c.env.bulk.CheckBounds(runningPushed + len(c.unpacker.fetching))
}
