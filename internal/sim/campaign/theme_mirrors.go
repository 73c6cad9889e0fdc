package campaign

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
)

// Mirror is the check of mirrors and watches.
const Mirror Check = "mirror"

// catchUpTime is how long a mirror may take to agree with a read: two audits of a node that is short.
const catchUpTime = 70 * time.Second

// mirrors follow all keys on some nodes, from any moment on, and some read slowly.
var mirrors = theme{name: "mirrors", share: 0.3, draw: func(a *author) {
	a.readsAlways = true
	var all []*onlooker
	for range 2 + a.IntN(5) {
		at, station := pick(a, 0, a.moment(), a.moment(), troubleTime-1), a.node()
		o := &onlooker{mirror: a.chance(0.8), rest: pick(a, 0, 0, a.upTo(time.Second)), live: map[string]clustercache.Line{}}
		all = append(all, o)
		a.add(at, func(r *run) { o.begin(r, r.awake(station)) })
	}
	a.hook(hooks{finish: func(r *run) {
		for _, o := range all {
			if o.node != nil && !o.node.down && r.failure == nil {
				o.finish(r)
			}
		}
	}})
}}

// An onlooker is a program that keeps what a mirror or a watch tells it.
type onlooker struct {
	mirror bool
	rest   time.Duration // that a mirror takes after every fifth event

	node     *node
	since    time.Duration
	live     map[string]clustercache.Line
	events   int
	synced   bool
	markedAt time.Duration
	resume   func()
}

func (o *onlooker) String() string {
	if o.mirror {
		return fmt.Sprintf("a mirror of %v", o.node)
	}
	return fmt.Sprintf("a watch of %v", o.node)
}

func (o *onlooker) begin(r *run, n *node) {
	if n == nil {
		return
	}
	o.node, o.since = n, r.now()
	r.tell("", "%v begins", o)
	var err error
	o.resume, _, err = n.Cache.Follow("", clustercache.Subscriber{
		Mirror: o.mirror,
		Tell:   func(c clustercache.Change) bool { return o.take(r, c) },
		Behind: func(err error) { r.fail(Mirror, "", "%v ends: %v", o, err) },
	})
	if err != nil {
		panic(err)
	}
}

// take demands one mark, only puts before it, and no end of a key that a mirror does not have.
func (o *onlooker) take(r *run, c clustercache.Change) (more bool) {
	r.tell(c.Key, "%v is told of %s: deleted %t, expired %t, mark %t", o, show(c.Version), c.Deleted, c.Expired, c.Synced)
	if c.Version.After(o.node.told[c.Key]) {
		o.node.told[c.Key] = c.Version
	}
	switch {
	case (c.Synced || c.Expired) && !o.mirror, c.Synced && o.synced, c.Deleted && o.mirror && !o.synced:
		r.fail(Mirror, c.Key, "%v is told of an end or a mark out of turn", o)
	case c.Synced:
		o.synced, o.markedAt = true, r.now()
	case c.Deleted:
		delete(o.live, c.Key)
	default:
		if o.live[c.Key] = c.Line; !r.isClaimed(c.Key) {
			r.checkLine(o.node, "mirrors", c.Line)
		}
	}
	if o.events++; !o.mirror || o.rest == 0 || o.events%5 != 0 {
		return true
	}
	gea.After(o.node.host, o.rest, o.resume)
	return false
}

// finish demands that it comes to agree with its node's reads of every key.
func (o *onlooker) finish(r *run) {
	o.rest = 0
	if o.mirror && !r.waitFor(catchUpTime, boundsEvery, func() bool { return o.synced }) {
		r.fail(Mirror, "", "%v has not been given its mark", o)
	}
	for _, key := range append(r.history.keys(), r.leaseKeys...) {
		var fault string
		for deadline := r.now() + catchUpTime; r.failure == nil; r.advance(r.now() + time.Second) {
			if fault = o.compare(r, key); fault == "" {
				break
			} else if r.now() > deadline {
				r.fail(Mirror, key, "%v %s %q", o, fault, key)
			}
		}
	}
	r.tally.count("mirrors and watches compared", 1)
}

// compare says how a read differs from what it has been told, if it does.
func (o *onlooker) compare(r *run, key string) (fault string) {
	ended := r.begin(o.node, key)
	o.node.Cache.Get(key, func(read clustercache.Line, err error) {
		ended(err)
		has, ok := o.live[key]
		switch {
		case err == nil && r.fills && (o.node.told[key].After(read.Version) || !ok && o.endedUntold(r, read)):
			// Full stores have lost the newer version, which the node's ledger does not take back.
		case err == nil && ok && (string(has.Value) != string(read.Value) || has.Meta != read.Meta):
			fault = "has another value than a read of"
		case err == nil && !ok && (o.mirror || o.due(r, read)):
			fault = "lacks"
		case errors.Is(err, clustercache.ErrNotFound) && ok && (o.mirror && !r.staysFull || !r.fills && o.outlasts(r, has)):
			fault = "still has"
		}
	})
	r.await(o.node, key)
	return fault
}

// endedUntold reports whether a later write has ended a line while a mirror's ledger
// listened, and before its mark, when the mirror is told of no end.
func (o *onlooker) endedUntold(r *run, l clustercache.Line) bool {
	return slices.ContainsFunc(r.history.writes, func(w *write) bool {
		return w.key == l.Key && w.version.After(l.Version) && w.at >= o.since && w.at <= o.markedAt && (w.delete || w.end() <= o.markedAt)
	})
}

// due reports whether a line was written after a watch began.
func (o *onlooker) due(r *run, l clustercache.Line) bool {
	w := r.history.find(l.Key, l.Version).write
	return w != nil && w.at > o.since+readTime
}

// outlasts reports whether a line would still live, so that a watch must be told of its end.
func (o *onlooker) outlasts(r *run, l clustercache.Line) bool {
	w := r.history.find(l.Key, l.Version).write
	return w != nil && !r.ended(w)
}
