package precache

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/base/backoff"
)

// This file has what a reply, a receipt or a user's choice makes of a write and its line.

// review ends the write of a key if a receipt settles it, even one that is held.
func (c *courier) review(key string) {
	w, l := c.outbox.byKey[key], c.lanes[Namespace(key)]
	if w == nil || l != nil && l.carries == key || !c.ledger.of(key).settles(&w.push) {
		return
	}
	c.settle(w)
	c.copies.lookUp(key, new(c.rules.policy(key)), func(held clustercache.Line, _ error) {
		if w.owns(held) {
			c.confirm(w, "", held)
		}
	})
}

// answered acts on the reply to a push. held is the key's line, if it has one.
func (c *courier) answered(w *write, a reply, held clustercache.Line) {
	c.outbox.heard(held)
	switch current := c.outbox.byKey[w.key]; {
	case a.offline():
		if a.verdict == lost && current != nil {
			current.failedAt = c.now()
		}
		c.postponeAll(Namespace(w.key), a.err(w.key).Error())
	case current == nil:
	case current != w:
		c.overtaken(w, current, a)
	case a.verdict == accepted:
		c.settle(w)
		c.confirm(w, a.etag, held)
	case c.ledger.of(w.key).settles(&w.push): // for review to end
	case a.clashes():
		c.differs(w, a, held)
	case a.verdict == refused || a.verdict == tooLarge:
		c.hold(w, Refused, a.cause)
		c.withdraw(w, held)
	default:
		w.blind, w.cause, w.failures, w.failedAt = false, a.err(w.key).Error(), w.failures+1, c.now()
		w.dueAt = c.now() + max(backoff.After(w.failures-1, retryFirst, retryLongest), a.lifetime)
		c.rounds.tell(w.describe(), false)
	}
}

// overtaken acts on the reply to a write that next has replaced meanwhile.
func (c *courier) overtaken(w, next *write, a reply) {
	if a.verdict != accepted {
		if !a.clashes() {
			next.blind, next.failedAt = false, c.now()
		}
		return
	}
	next.blind, next.failedAt = false, 0
	onlyOnW := !slices.ContainsFunc(next.past, func(id writeID) bool { return id != next.id() && !w.past.covers(id) })
	if onlyOnW && !c.ledger.of(w.key).newest.id.after(w.id()) && slices.Index(next.bases, w.sum()) == len(next.bases)-1 {
		next.bases = []sum{w.sum()}
	}
	c.outbox.update(next, c.logFailure)
}

// differs acts on a version at the origin that w is not based on.
func (c *courier) differs(w *write, theirs reply, held clustercache.Line) {
	switch {
	case slices.Contains(w.heirs, theirs.sum()), w.mends && theirs.sum() != w.theirs:
		c.finish(w, Sent, c.logFailure)
	case w.blind: // the push names what it replaces, so that a late copy of it can replace nothing else
		w.blind, w.bases = false, withBase(w.bases, theirs.sum())
		c.outbox.update(w, c.logFailure)
	default:
		c.clash(w, theirs, held)
	}
}

// superseded reports whether the origin has had a later write than w.
func (c *courier) superseded(w *write) bool {
	return w.past != nil && c.ledger.of(w.key).newest.id.after(w.id())
}

// settle ends a write that has arrived, or whose successor has.
func (c *courier) settle(w *write) {
	c.finish(w, Sent, c.logFailure)
	if c.superseded(w) {
		return
	}
	c.counters.WritesSent++
	c.copies.forgetAbsence(w.key)
	if w.deletes {
		forget(&c.outbox.seen, w.key)
	} else {
		c.outbox.saw(clustercache.Line{Key: w.key, Value: w.value})
	}
	if w.past != nil {
		c.archive.keep(w, c.ledger.of(w.key))
	}
}

// confirm turns the line of a write that has arrived into a copy of the origin's
// object, and puts it in the place of an older copy that was fetched while it waited.
func (c *courier) confirm(w *write, etag string, held clustercache.Line) {
	switch {
	case c.superseded(w):
		c.withdraw(w, held)
	case w.deletes:
		c.copies.discard(held)
	case w.owns(held) || flagged(&held, metaCopied):
		if !w.owns(held) {
			held.Scope = c.scope(w.key)
		}
		// Its id keeps others from ordering their writes against it by content.
		held.Value, held.Meta = w.value, meta{copied: true, contentType: w.contentType, etag: etag, bases: w.bases, past: w.past[:min(len(w.past), 1)]}.encode()
		_, _ = c.cache.Amend(held) // if there is no room, the line runs out by itself
	}
}

func (c *courier) scope(key string) clustercache.Scope {
	p := c.rules.policy(key)
	return p.scope(clustercache.Mesh)
}

// owns reports whether l is the line that the write made.
func (w *write) owns(l clustercache.Line) bool {
	m := metaOf(l)
	return m.pending && bytes.Equal(l.Value, w.value) && (m.past == nil || w.past.covers(m.past.head()))
}

// clash holds a write, and puts the origin's version in its place in the cache.
func (c *courier) clash(w *write, a reply, held clustercache.Line) {
	c.counters.Conflicts++
	p := c.rules.policy(w.key)
	if w.theirs = a.sum(); a.verdict == conflictGone {
		c.hold(w, Conflict, "the object was deleted at the origin")
	} else {
		c.hold(w, Conflict, fmt.Sprintf("the origin has another version, of %d bytes", len(a.value)))
	}
	if a.verdict == conflictGone || a.noStore || p.never() {
		c.withdraw(w, held)
	} else if held.Key == "" || w.owns(held) || flagged(&held, metaCopied) {
		theirs := a.line(w.key, &p, clustercache.Mesh)
		theirs.Version = held.Version
		_, _ = c.cache.Amend(theirs)
	}
}

func (c *courier) hold(w *write, state State, cause string) {
	w.state, w.cause, w.blind = state, cause, false
	c.log.Warn("a write is held; see `cellcache outbox`", "key", w.key, "state", state, "cause", cause)
	c.outbox.update(w, c.logFailure)
	c.ledger.withdraw(w)
	c.rounds.tell(w.describe(), false)
}

// withdraw takes a write that the origin will not have out of the cache.
func (c *courier) withdraw(w *write, held clustercache.Line) {
	if w.owns(held) {
		c.copies.remove(held)
	}
}

func (c *courier) finish(w *write, state State, done func(error)) {
	w.state, w.cause = state, ""
	c.outbox.remove(w, done)
	c.rounds.tell(w.describe(), false)
}

// resolve sends a held write again, to replace the version that it clashed with, or drops it.
func (c *courier) resolve(key string, keepMine bool, done func(error)) {
	switch w := c.outbox.byKey[key]; {
	case w == nil:
		done(fmt.Errorf("%w: the outbox has no write of %q", ErrNotHeld, key))
	case !keepMine:
		c.finish(w, Dropped, done)
		c.ledger.withdraw(w)
		c.copies.lookUp(key, new(c.rules.policy(key)), func(held clustercache.Line, _ error) { c.withdraw(w, held) })
	case w.state == Waiting:
		done(fmt.Errorf("%w: the write of %q is on its way", ErrNotHeld, key))
	default:
		if w.state == Conflict { // the choice is a new write, on top of theirs
			w.bases, w.heirs, w.mends, w.offered = []sum{w.theirs}, nil, false, false
			c.outbox.stamp(w)
		}
		w.state, w.cause, w.dueAt = Waiting, "", 0
		c.outbox.update(w, done)
	}
}
