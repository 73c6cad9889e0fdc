// Package precache puts HTTP origins behind the cache. Rules say how the keys of
// a namespace are kept, a miss is fetched through the nearest uplink, writes wait
// in an outbox until there is one, and uplinks fetch ahead what request logs say
// will be wanted.
//
// A [Node] belongs to one gea loop, and is used only from that loop's callbacks.
// A done function is called exactly once, on the loop, and possibly before the
// method that was given it returns. docs/spec/origins.md describes what a node sends
// and stores.
package precache

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/pubsub"
)

// Config describes a node. With the zero value it still reads through the uplinks of others.
type Config struct {
	Rules   []Rule
	Origins map[string]Origin // by namespace; they make this node an uplink
	// Budget is the bytes that may be prefetched in any hour. Zero means
	// DefaultBudget, and a negative one turns prefetch off.
	Budget int64

	// Storage keeps the outbox and the changes of rules, and Saved is what it
	// holds at the start. Without it they end with the node.
	Storage Storage
	Saved   map[string][]byte

	Log *slog.Logger // nil is silent
}

// Counters count from the node's start.
type Counters struct {
	Fetches       uint64 // misses for which an uplink was asked
	OfflineMisses uint64 // of those, the ones that found none
	WritesSent    uint64 // from the outbox
	Conflicts     uint64

	// Of an uplink.
	OriginRequests uint64
	OriginBytes    uint64 // of bodies, both ways
	Prefetches     uint64 // lines stored or refreshed
	PrefetchBytes  uint64 // of values that prefetch got or renewed
}

// A Node is one station's part of the service. It joins the parts that do the work.
type Node struct {
	env *env

	rules      *rulebook
	reader     *reader
	writer     *writer
	outbox     *outbox
	ledger     *ledger
	archive    *archive
	copies     *copies
	courier    *courier
	journal    *journal
	prefetcher *prefetcher
}

// New starts the service. It sends nothing while the mesh has no origin.
func New(loop gea.Loop, cell *psmw.Node, cache *clustercache.Cache, calls *pubsub.Node, cfg Config) (*Node, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	e := &env{loop: loop, cell: cell, cache: cache, calls: calls, origins: calls.Catalog(catalogPrefix), storage: cfg.Storage, log: cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))}
	n := &Node{env: e, rules: &rulebook{env: e, changes: map[ruleID]change{}}}
	n.ledger = &ledger{env: e, changed: n.heardReceipt}
	n.outbox = &outbox{env: e, ledger: n.ledger, byKey: map[string]*write{}, changed: func() { n.courier.wake() }}
	n.archive = &archive{env: e, ledger: n.ledger, outbox: n.outbox}
	n.copies = &copies{env: e, rules: n.rules, ledger: n.ledger, outbox: n.outbox, ending: map[string]bool{}}
	n.courier = &courier{
		env: e, rules: n.rules, copies: n.copies, ledger: n.ledger, outbox: n.outbox, archive: n.archive,
		rounds: &rounds{env: e}, lanes: map[string]*lane{},
	}
	n.journal = &journal{env: e, rules: n.rules, local: n.reportLocally, reported: map[string]uint64{}, watched: map[string]bool{}}
	n.writer = &writer{env: e, rules: n.rules, copies: n.copies, outbox: n.outbox, archive: n.archive}
	n.reader = &reader{
		env: e, rules: n.rules, hint: newHint(e), copies: n.copies, outbox: n.outbox, journal: n.journal,
		waiting: map[wish]*errand{},
	}
	n.prefetcher = &prefetcher{env: e, rules: n.rules, copies: n.copies, demands: demands{byKey: map[string]*demand{}}}
	n.courier.timer, n.journal.timer, n.prefetcher.timer = loop.NewTimer(n.courier.step), loop.NewTimer(n.journal.flush), loop.NewTimer(n.prefetcher.step)
	cache.Reserved().Watch(receiptPrefix, n.ledger.heard)
	fromDisk := &restored{env: e, ledger: n.ledger, copies: n.copies, archive: n.archive, keys: map[string]sought{}}
	gea.After(loop, 0, fromDisk.begin) // the cache is restored in the callback that makes it

	if err := n.restore(cfg.Saved); err != nil {
		return nil, err
	}
	n.Configure(cfg.Rules, cfg.Budget)
	n.startUplinks(cfg.Origins)
	return n, nil
}

// heardReceipt tells each part what has become known of the writes of a key.
func (n *Node) heardReceipt(key string, before, now receipt) {
	if now.newest != before.newest {
		n.copies.arrived(key)
	}
	n.outbox.heardDeletion(key, now.deletion)
	n.courier.review(key)
	n.archive.review(key)
}

func (cfg Config) check() error {
	if len(cfg.Origins) > maxOrigins {
		return fmt.Errorf("there are %d origins, and the limit is %d", len(cfg.Origins), maxOrigins)
	}
	for _, namespace := range slices.Sorted(maps.Keys(cfg.Origins)) {
		if err := CheckNamespace(namespace); err != nil {
			return fmt.Errorf("origin: %w", err)
		}
	}
	return CheckRules(cfg.Rules)
}

// restore skips the kinds of record that it does not know.
func (n *Node) restore(saved map[string][]byte) (err error) {
	for _, name := range slices.Sorted(maps.Keys(saved)) {
		if id, ok := strings.CutPrefix(name, ruleRecord); ok {
			err = n.rules.restore(id, saved[name])
		} else if key, ok := strings.CutPrefix(name, writeRecord); ok {
			err = n.outbox.restore(key, saved[name])
			n.courier.wake()
		} else if key, ok := strings.CutPrefix(name, sentRecord); ok {
			err = n.archive.restore(key, saved[name])
		}
		if err != nil {
			return fmt.Errorf("the saved record %q: %w", name, err)
		}
	}
	return nil
}

func (n *Node) startUplinks(origins map[string]Origin) {
	for _, namespace := range slices.Sorted(maps.Keys(origins)) {
		u := &uplink{
			env: n.env, namespace: namespace, origin: origins[namespace], rules: n.rules, copies: n.copies, ledger: n.ledger, prefetcher: n.prefetcher,
			fetching: map[fetch]*flight{}, writing: map[string]bool{},
		}
		n.prefetcher.uplinks = append(n.prefetcher.uplinks, u)
		n.env.origins.Announce(namespace, []byte{1})
		u.start()
	}
}

func (n *Node) uplink(namespace string) *uplink {
	if i := slices.IndexFunc(n.prefetcher.uplinks, func(u *uplink) bool { return u.namespace == namespace }); i >= 0 {
		return n.prefetcher.uplinks[i]
	}
	return nil
}

func (n *Node) reportLocally(namespace string, rs report) bool {
	u := n.uplink(namespace)
	if u != nil {
		n.prefetcher.learn(u, rs)
	}
	return u != nil
}
