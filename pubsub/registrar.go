package pubsub

import (
	"errors"
	"slices"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// registrar keeps a line in the cache for each name that this node subscribes
// to or provides. The line says in which cluster the node is.
type registrar struct {
	*env
	cache   *clustercache.Cache
	entries []*registration
	timer   gea.Timer
	audit   gea.Timer
}

type registration struct {
	name    name
	cluster psmw.ID // as last written; zero before that
	wroteAt time.Duration
	dueAt   time.Duration
	hazards uint64 // at wroteAt
}

func newRegistrar(e *env, cache *clustercache.Cache) *registrar {
	r := &registrar{env: e, cache: cache}
	r.timer, r.audit = e.loop.NewTimer(r.review), e.loop.NewTimer(r.check)
	return r
}

func (r *registrar) find(n name) int {
	return slices.IndexFunc(r.entries, func(e *registration) bool { return e.name == n })
}

func (r *registrar) add(n name) {
	if r.entries = append(r.entries, &registration{name: n}); len(r.entries) == 1 {
		r.audit.Reset(checkEntry)
	}
	r.review()
}

func (r *registrar) remove(n name) {
	i := r.find(n)
	if i < 0 {
		return
	}
	written := r.entries[i].cluster != 0
	r.entries = slices.Delete(r.entries, i, i+1)
	if written {
		r.write(n.key(r.self), nil, time.Second) // if this fails, the line runs out
	}
}

func (r *registrar) removeAll() {
	for len(r.entries) > 0 {
		r.remove(r.entries[0].name)
	}
}

// renamed has all lines written anew, since their keys have the node's id.
func (r *registrar) renamed() {
	for _, e := range r.entries {
		e.cluster = 0
	}
}

// searched has a line written again that somebody lacks or doubts.
func (r *registrar) searched(n name) {
	if i := r.find(n); i >= 0 {
		e := r.entries[i]
		e.dueAt = min(e.dueAt, max(e.wroteAt+rewriteGap, r.now()+gea.Jitter(r.loop, 20*r.cell.Slot())))
		r.review()
	}
}

// hazards grows with each eviction, and with each jump of the clock. A line that was
// written before a jump may have lost to a withdrawal by an earlier run of this node.
func (r *registrar) hazards() uint64 {
	started := r.cache.Clock() - r.now().Microseconds()
	return r.cache.Stats().Evictions + uint64(max(started, 0)/time.Second.Microseconds())
}

// check has the lines written again that the cache has lost. Nobody would
// search for them, since a publisher that has missed one does not know of it.
func (r *registrar) check() {
	if len(r.entries) == 0 {
		return
	}
	r.audit.Reset(checkEntry)
	hazards := r.hazards()
	for _, e := range slices.Clone(r.entries) {
		if e.cluster == 0 || e.hazards == hazards {
			continue
		}
		r.lines.Get(e.name.key(r.self), func(_ clustercache.Line, err error) {
			if errors.Is(err, clustercache.ErrNotFound) {
				r.searched(e.name)
			}
		})
	}
}

// review writes the lines that are due, or that name a cluster which this node has left.
func (r *registrar) review() {
	if !r.cell.Settled() || len(r.entries) == 0 {
		return
	}
	now, home := r.now(), r.home().Head
	next := now + lineTTL
	for _, e := range slices.Clone(r.entries) { // a write calls watchers, which may register
		if (e.cluster != home || now >= e.dueAt) && slices.Contains(r.entries, e) {
			e.cluster, e.wroteAt, e.hazards = home, now, r.hazards()
			e.dueAt = now + lineTTL - renewBefore - gea.Jitter(r.loop, time.Minute)
			if !r.write(e.name.key(r.self), announceLastLeg(place{home, r.boot}.append(nil)), lineTTL) {
				e.dueAt = now + time.Second
			}
		}
	}
	for _, e := range r.entries {
		next = min(next, e.dueAt)
	}
	r.timer.Reset(next - now)
}
