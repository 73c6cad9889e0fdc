// Package clustercache is the cache. Every node holds every line while it has
// room. Where memory ends, each cluster holds one sharded, replicated copy.
//
// A [Cache] belongs to one gea loop, and is used only from that loop's
// callbacks. A done function is called exactly once, on the loop, and possibly
// before the method that was given it returns. docs/spec/cache.md describes what
// the cache sends.
package clustercache

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/internal/bulk"
	"github.com/cellcache/cellcache/psmw"
)

// Config describes a cache.
type Config struct {
	MaxMemory int64 // bytes, overhead included; zero means DefaultMemory, and the least is MinMemory
	Params    Params
	Log       *slog.Logger // nil is silent
}

// A Cache is one node's part of the cache. It joins the parts that do the work,
// and hands each message to its part.
type Cache struct {
	env *env

	guard        *sizeGuard
	intake       *intake
	watchers     *watchers
	followers    *followers
	renewer      *renewer
	propagator   *propagator
	hits         *hits
	querier      *querier
	answerer     *answerer
	lister       *lister
	assembler    *assembler
	feeder       *feeder
	packer       *packer
	unpacker     *unpacker
	configurator *configurator
	syncer       *syncer
	streamer     *streamer
	confirmer    *confirmer
	courier      *courier
	reconciler   *reconciler
	puller       *puller
	responder    *responder
	surveyor     *surveyor
	restorer     *restorer

	onStore func(Record)
}

// New starts a cache on a node of the cluster layer. It runs until the loop is closed.
func New(loop gea.Loop, cell *psmw.Node, cfg Config) *Cache {
	clock := newClock(loop)
	e := &env{
		loop: loop, cell: cell, self: cell.ID(), params: cfg.Params, log: event.NewLog(cfg.Log), clock: clock,
		store: newStore(memoryLimit(cfg.MaxMemory), loop.Rand().Uint64(), clock), requests: uint16(loop.Rand().Uint32()),
		layout: layout{owned: consistenthash.Everything()}, peers: peers{loop: loop, cell: cell, byID: map[psmw.ID]*peer{}},
		realms: realms{cell: cell}, afterJump: newChores(loop), coded: cfg.Params.Repair,
	}
	e.held = newHolding(loop, e.log, e.store, cfg.Params.Repair)
	c := &Cache{env: e, guard: newSizeGuard(e), hits: newHits(e), feeder: newFeeder(e), confirmer: newConfirmer(e)}
	c.watchers = &watchers{env: e}
	c.assembler = newAssembler(e)
	c.followers = &followers{env: e}
	c.intake = &intake{env: e, followers: c.followers, assembler: c.assembler, watchers: c.watchers, twins: newTwinWatch(e), stored: c.stored}
	c.courier = newCourier(e, c.confirmer)
	c.propagator = newPropagator(e, c.intake, c.hits, c.courier)
	c.packer, c.unpacker = newPacker(e), &unpacker{env: e, intake: c.intake}
	c.puller = &puller{env: e, intake: c.intake, unpacker: c.unpacker}
	c.responder = &responder{env: e, intake: c.intake, puller: c.puller}
	c.querier = &querier{env: e, assembler: c.assembler, followers: c.followers, hits: c.hits, puller: c.puller, pending: map[keyID]*pendingQuery{}}
	c.answerer = &answerer{env: e, assembler: c.assembler, pending: map[answerKey]*pendingAnswer{}}
	c.lister = &lister{env: e}
	c.followers.querier, c.followers.auditor = c.querier, newAuditor(c.followers, c.lister)
	c.renewer = newRenewer(e, c.intake, c.propagator)
	c.syncer = newSyncer(e, c.intake, c.unpacker)
	c.streamer = newStreamer(e)
	c.surveyor = newSurveyor(e, c.packer, c.unpacker)
	c.reconciler = newReconciler(e, c.puller, c.syncer, c.surveyor)
	c.configurator = newConfigurator(e, c.reconciler, c.courier)
	c.restorer = &restorer{env: e, propagator: c.propagator, renewer: c.renewer}

	e.bulk = bulk.New(bulk.Config{Loop: loop, Cell: cell, Port: bulkPort, Log: e.log, Lookup: c.blob, Unknown: c.assembler.inquire})
	c.assembler.intake, e.store.promised = c.intake, c.assembler.promised
	c.propagator.repairing, c.reconciler.agreed = c.transferring, c.propagator.agreed
	c.intake.unheard, c.intake.repaired, c.intake.outdated = c.propagator.waiting, c.reconciler.repaired, c.reconciler.rounds.heal
	e.held.changed, e.clock.jumped = c.reconciler.holdingChanged, c.clockJumped
	cell.Handle(port, psmw.Service{Receive: c.receive, Changed: c.clustersChanged, Note: c.note, HeardNote: c.heardNote})
	return c
}

func memoryLimit(bytes int64) int64 { return max(cmp.Or(bytes, DefaultMemory), MinMemory) }

// blob returns a value or a crate that others may fetch from here, or nil.
func (c *Cache) blob(id bulk.ID) []byte {
	if e := c.env.store.get(keyID(id.Key)); e != nil && e.scope != Local && e.digest() == id.Tag && e.liveAt(c.env.now()) {
		return e.value
	}
	return c.packer.blob(id)
}

func (c *Cache) transferring() bool { return c.packer.busy() || c.unpacker.busy() }

func (c *Cache) stored(e *entry) {
	c.env.populated = c.env.populated || e.scope != Local
	if c.renewer.stored(e); c.onStore != nil {
		c.onStore(c.renewer.record(e))
	}
}

func (c *Cache) clustersChanged() {
	if id := c.env.cell.ID(); id != c.env.self {
		c.env.self = id
		c.intake.twins.restart()
	}
	c.env.realms.follow()
	c.configurator.clustersChanged()
	c.propagator.wake()
	c.renewer.wake()
}

func (c *Cache) clockJumped(by time.Duration) {
	if by > restampAbove {
		c.intake.twins.restart()
		c.restorer.jumped(by)
		c.propagator.restamp(by)
		c.env.afterJump.add(func() bool {
			c.renewer.hurry()
			c.followers.auditor.hurryAll()
			return true
		})
	}
}

func (c *Cache) note(b []byte) []byte {
	e := c.env
	n := note{time: e.clock.now(), populated: e.populated}
	if v := e.layout.view(e.self); v != nil && v.planned() {
		n.plan, n.hasPlan, n.seating = uint16(v.version), true, c.configurator.planner.seating
	}
	if e.params.Repair {
		e.store.expire(e.now(), stepLines)
		n.traits = traits{holds: true, short: e.held.short(), sharded: n.hasPlan && (e.held.short() || e.peers.scarce()), scoped: e.store.scoped > 0}
		n.testimony, n.hitsFor = e.store.testify(n.time, e.held.sure), c.hits.wantedFor()
		n.scope = c.surveyor.claim()
	}
	return n.append(b)
}

func (c *Cache) heardNote(from psmw.ID, body []byte) {
	e := c.env
	n, err := decodeNote(body)
	if err != nil || !e.clock.plausible(n.time) {
		e.counters.Malformed++
		return
	}
	c.restorer.met()
	e.clock.observe(n.time + e.cell.Waited().Microseconds())
	if e.populated && !n.populated {
		n.testimony = testimony{} // it counts as in sync only because it knows of nothing to fetch
	}
	wasAlone := !e.peers.met()
	if e.peers.heard(from, &n); n.populated && (!e.populated || wasAlone) { // it was in sync only for want of anybody to ask
		if e.populated = true; e.params.Repair {
			e.held.doubt(e.held.whole)
		}
	}
	if !n.holds {
		n.hitsFor = hitsFor // the first release does not tell whether it needs them
	}
	c.hits.wanted(n.hitsFor)
	c.configurator.heardNote(from, &n)
	c.reconciler.heardTestimony(from, &n.testimony)
	c.surveyor.heardClaim(from, n.scope)
	c.propagator.wake()
	c.renewer.wake()
}
