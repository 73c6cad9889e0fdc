package spatial

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
)

// namePrefix starts the name of a collection's service, and the key of its
// description. The tag puts all descriptions in one bucket, so one owner lists them.
const namePrefix = "{features}"

// directory knows the collections. Their descriptions are lines of the whole
// mesh, so parcels stay of use when the provider has gone.
type directory struct {
	loop    gea.Loop
	lines   clustercache.Reserved
	offered map[string]description
	known   map[string]remembered
}

type remembered struct {
	description
	at time.Duration
}

// publish keeps a description in the cache until it is stopped.
func (dir *directory) publish(name string, d description) (stop func()) {
	dir.offered[name] = d
	key, value, stopped := namePrefix+name, d.encode(), false
	write := func() {
		_, _ = dir.lines.Put(key, value, clustercache.PutOptions{TTL: clustercache.MaxTTL}) // or at the next check
	}
	var timer gea.Timer
	timer = gea.After(dir.loop, describeEvery, func() {
		timer.Reset(describeEvery)
		dir.lines.Get(key, func(l clustercache.Line, _ error) {
			if !stopped && (l.TTL < clustercache.MaxTTL-time.Hour || !bytes.Equal(l.Value, value)) {
				write()
			}
		})
	})
	write()
	return func() {
		stopped = true
		timer.Stop()
		delete(dir.offered, name)
	}
}

// find falls back on what it last knew, if the cluster has lost the line or does not answer.
func (dir *directory) find(name string, done func(description, error)) {
	last, known := dir.known[name]
	if d, ok := dir.offered[name]; ok {
		done(d, nil)
		return
	} else if known && dir.loop.Now() < last.at+describeEvery {
		done(last.description, nil)
		return
	} else if CheckName(name) != nil {
		done(description{}, fmt.Errorf("%w: %.80q", ErrNoCollection, name))
		return
	}
	dir.lines.Get(namePrefix+name, func(l clustercache.Line, err error) {
		d, unreadable := decodeDescription(l.Value)
		switch {
		case err == nil && unreadable == nil:
			dir.remember(name, d)
			done(d, nil)
		case known:
			dir.remember(name, last.description)
			done(last.description, nil)
		case err == nil:
			done(d, fmt.Errorf("the collection %q is offered in a format that this release cannot read", name))
		case errors.Is(err, clustercache.ErrNotFound):
			done(d, fmt.Errorf("%w: %q", ErrNoCollection, name))
		default:
			done(d, err)
		}
	})
}

func (dir *directory) remember(name string, d description) {
	if dir.known == nil { // the first use; a node that asks nothing watches nothing
		dir.known = map[string]remembered{}
		dir.lines.Watch(namePrefix, dir.changed)
	}
	if len(dir.known) >= maxDescribed {
		clear(dir.known)
	}
	dir.known[name] = remembered{d, dir.loop.Now()}
}

func (dir *directory) changed(l clustercache.Line) {
	if d, err := decodeDescription(l.Value); err == nil {
		dir.remember(strings.TrimPrefix(l.Key, namePrefix), d)
	}
}

func (dir *directory) list(done func([]string, error)) {
	dir.lines.List(namePrefix, func(entries []clustercache.Entry, err error) {
		names := slices.Collect(maps.Keys(dir.offered))
		for _, e := range entries {
			names = append(names, strings.TrimPrefix(e.Key, namePrefix))
		}
		slices.Sort(names)
		done(slices.Compact(names), err)
	})
}
