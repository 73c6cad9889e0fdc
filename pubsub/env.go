package pubsub

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// longAgo is a time from which every interval has passed.
const longAgo = -24 * time.Hour

// env is what all parts share.
type env struct {
	loop     gea.Loop
	cell     *psmw.Node
	lines    clustercache.Reserved
	self     psmw.ID
	boot     uint32 // tells this run of the node from earlier ones
	counters Counters
}

func (e *env) now() time.Duration { return e.loop.Now() }

// home is this node's first cluster.
func (e *env) home() psmw.Cluster { return e.cell.Clusters()[0] }

func (e *env) isHead() bool { return e.cell.Settled() && e.home().Head == e.self }

func (e *env) hasMember(id psmw.ID) bool { return slices.Contains(e.home().Members, id) }

// flood reports whether the cluster layer took the message.
func (e *env) flood(class psmw.Class, m message) bool {
	if e.cell.Flood(psmw.Packet{Port: port, Class: class, Payload: m.append(nil)}) != nil {
		return false
	}
	e.counters.Floods++
	return true
}

// write reports whether the cache took the line.
func (e *env) write(key string, value []byte, ttl time.Duration) bool {
	if _, err := e.lines.Put(key, value, clustercache.PutOptions{TTL: ttl}); err != nil {
		return false
	}
	e.counters.LinesWritten++
	return true
}

// hooks are functions to call, which may add and cancel hooks while they are called.
type hooks[T comparable] struct{ all []*hook[T] }

type hook[T comparable] struct {
	on T
	fn func()
}

func (h *hooks[T]) add(on T, fn func()) (cancel func()) {
	added := &hook[T]{on, fn}
	h.all = append(slices.Clip(h.all), added)
	return func() {
		added.fn = nil
		h.all = slices.DeleteFunc(slices.Clone(h.all), func(o *hook[T]) bool { return o == added })
	}
}

func (h *hooks[T]) call(on T) {
	for _, o := range h.all {
		if o.on == on && o.fn != nil {
			o.fn()
		}
	}
}
