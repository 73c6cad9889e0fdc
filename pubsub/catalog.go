package pubsub

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
)

// A Catalog is the part of the directory that says what is on offer, such as
// origins or maps, whether or not a provider is in reach. An entry is a name and
// a short description, and outlasts its providers by up to a day.
type Catalog struct {
	d       *directory
	own     map[string][]byte
	entries map[string]catalogEntry
	lookup  lookup
	waiters []func(error)
}

type catalogEntry struct {
	description []byte
	version     clustercache.Version
	expires     time.Duration
}

// Catalog returns the catalog whose entries are the reserved lines below a
// prefix. That should have a {tag}, so that one node can list them.
func (n *Node) Catalog(prefix string) *Catalog {
	d := n.directory
	if d.catalogs[prefix] == nil {
		c := &Catalog{d: d, own: map[string][]byte{}, entries: map[string]catalogEntry{}}
		c.lookup = lookup{prefix: prefix, held: c.held, take: c.take, ended: c.lookedUp, endedAt: longAgo}
		d.lines.Watch(prefix, c.take)
		d.catalogs[prefix] = c
	}
	return d.catalogs[prefix]
}

// Announce keeps an entry in the mesh until it is stopped. The description must
// not be empty, nor change afterwards.
func (c *Catalog) Announce(name string, description []byte) (stop func()) {
	c.own[name] = description
	key, stopped := c.lookup.prefix+name, false
	var (
		timer   gea.Timer
		written bool
	)
	write := func() {
		if written = c.d.write(key, description, entryTTL); !written {
			timer.Reset(trustEmpty)
		}
	}
	timer = gea.After(c.d.loop, 0, func() { // not at once: the cache may yet be restored
		if timer.Reset(checkEntry); !written {
			write()
			return
		}
		c.d.lines.Get(key, func(l clustercache.Line, _ error) {
			if !stopped && (l.TTL < entryTTL-renewEntry || !bytes.Equal(l.Value, description)) {
				write()
			}
		})
	})
	return func() {
		if !stopped {
			stopped = true
			timer.Stop()
			delete(c.own, name)
		}
	}
}

// Write sets an entry once, for any other node to replace. The description is as for Announce.
func (c *Catalog) Write(name string, description []byte) {
	c.d.write(c.lookup.prefix+name, description, entryTTL)
}

// Find returns the last description of a name that this node has seen, or nil,
// and whether that still holds. It asks nobody.
func (c *Catalog) Find(name string) (description []byte, current bool) {
	if own, ok := c.own[name]; ok {
		return own, true
	}
	e := c.entries[name]
	return e.description, e.expires > c.d.now()
}

// Names lists the entries that hold, sorted. It asks nobody.
func (c *Catalog) Names() []string {
	names := slices.Collect(maps.Keys(c.own))
	for name, e := range c.entries {
		if e.expires > c.d.now() {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Refresh checks this node's copy against the cache, unless it has tried that
// within trust. Writes keep the copy current, so this is for those that were
// missed. done may be called before Refresh returns.
func (c *Catalog) Refresh(trust time.Duration, done func(error)) {
	switch {
	case c.d.now()-c.lookup.endedAt < trust:
		done(nil)
	case len(c.waiters) >= maxWaiters:
		done(fmt.Errorf("%w: %d requests wait for the directory", ErrBusy, maxWaiters))
	default:
		c.waiters = append(c.waiters, done)
		c.d.lookups.refresh(&c.lookup, 0)
	}
}

func (c *Catalog) lookedUp(err error) {
	waiters := c.waiters
	c.waiters = nil
	for _, done := range waiters {
		done(err)
	}
}

func (c *Catalog) held(key string) clustercache.Version {
	return c.entries[strings.TrimPrefix(key, c.lookup.prefix)].version
}

func (c *Catalog) take(l clustercache.Line) {
	name, now := strings.TrimPrefix(l.Key, c.lookup.prefix), c.d.now()
	old, known := c.entries[name]
	if len(l.Value) == 0 || len(l.Value) > maxDescription || !l.Version.After(old.version) {
		return
	}
	if !known && len(c.entries) >= maxEntries {
		maps.DeleteFunc(c.entries, func(_ string, e catalogEntry) bool { return e.expires <= now })
	}
	if known || len(c.entries) < maxEntries {
		c.entries[name] = catalogEntry{l.Value, l.Version, now + l.TTL}
	}
}
