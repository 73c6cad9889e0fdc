package campaign

import (
	"errors"
	"time"

	"github.com/cellcache/cellcache/clustercache"
)

const (
	// settleTime is how long a healed network has to converge, its loss notwithstanding.
	settleTime = 120 * time.Second
	// maxReturns is how often a node may store one version in that time. A change of
	// plan can bring an evicted line back, but repair must not do so again and again.
	maxReturns = 4
	// readGap is how often a final read is looked at, and readTime the most that it may take.
	readGap  = 10 * time.Millisecond
	readTime = 10 * time.Second
	// readTries is how often a final read may go unanswered, since frames still collide.
	readTries = 3
	// roomyMemory is more than any run writes.
	roomyMemory = 16 << 20
)

// noteDue notes what must be read in the end: for each key, the newest version
// that a running node has ever stored. So only crashes can explain a lost write
// or a forgotten delete.
//
// Where stores were full, owners may have evicted a line of which others still
// have a copy. There, only what an owner holds is due.
func (r *run) noteDue(n *node) {
	for _, key := range r.keys {
		if !r.fills {
			keep(r.history.due, n.newest[key])
		} else if record, ok := n.Cache.Peek(key); ok && n.owns(key) {
			keep(r.history.due, r.history.find(key, record.Version))
		}
	}
}

// heal ends every fault.
func (r *run) heal() {
	r.tell("", "the network heals")
	for n := range r.up() {
		r.tally.Evictions += int(n.Cache.Stats().Evictions)
		r.noteDue(n)
	}
	r.healed, r.cuts = true, nil
	for _, h := range r.hooks {
		if h.heal != nil {
			h.heal(r)
		}
	}
	r.setLinks()
	for station := range r.nodes {
		if r.small(station) && !r.staysFull {
			r.memory[station] = roomyMemory
			if n := r.nodes[station]; n != nil {
				n.Cache.SetMaxMemory(roomyMemory)
			}
		}
		r.boot(station, 0, false)
	}
}

// storedAfterHealing demands that a version does not bounce, and makes it due.
// Not so where stores were full: there a leftover copy may surface at any time,
// too late to spread. A writer repeats its write until a neighbour confirms it,
// however often that takes, so those arrivals are no returns.
func (r *run) storedAfterHealing(n *node, s stamp) {
	if !r.fills {
		keep(r.history.due, s)
	}
	if !s.writer.down && s.writer.unheard[s.key] && !s.taken {
		return
	}
	if n.returns[s]++; n.returns[s] > maxReturns && (!r.readsAlways || !r.staysFull) {
		r.fail(Quiet, s.key, "%v has stored %v of %q %d times since the healing", n, s, s.key, n.returns[s])
	}
}

// settle waits, and then has every node read every key without loss.
func (r *run) settle() {
	if !r.advance(troubleTime + settleTime) {
		return
	}
	r.checkClocks()
	r.checkRestamps()
	for n := range r.up() {
		if !r.wait(readTime, func() bool { return n.Cache.Stats().Unheard == 0 }) {
			r.fail(Quiet, "", "%v still repeats %d writes", n, n.Cache.Stats().Unheard)
		}
	}
	r.tell("", "the final reads begin")
	r.loss = 0
	r.setLinks()
	for _, key := range r.keys {
		for n := range r.up() {
			r.finalRead(n, key, readTries)
			if !r.await(n, key) {
				return
			}
		}
	}
	for _, h := range r.hooks {
		if h.finish != nil && r.failure == nil {
			h.finish(r)
		}
	}
}

// await lets a node's requests end, so that the final reads do not crowd the air.
func (r *run) await(n *node, key string) bool {
	if !r.wait(readTries*readTime, func() bool { return n.reading == 0 }) {
		r.fail(Answer, key, "%v has not ended %d requests", n, n.reading)
	}
	return r.failure == nil
}

func (r *run) finalRead(n *node, key string, tries int) {
	r.get(n, key, func(got stamp, err error) {
		switch {
		case !errors.Is(err, clustercache.ErrNoAnswer):
			r.checkFinal(n, key, got)
		case tries > 1:
			r.finalRead(n, key, tries-1)
		case !r.staysFull:
			r.fail(Convergence, key, "no owner answers %v for %q, %d times", n, key, readTries)
		}
	})
}

// checkFinal compares what a node read, which has no write if it found nothing, with what is due.
func (r *run) checkFinal(n *node, key string, got stamp) {
	if r.staysFull {
		return // any version may have been evicted
	}
	switch due := r.history.due[key]; {
	case got.write == nil && (due.write == nil || r.ended(due.write) || r.fills && r.endedSince(due)):
		r.tally.FinalMisses++
	case got.write == nil:
		r.fail(Convergence, key, "%v does not find %q, where %v is due", n, key, due)
	case got.write == due.write || r.fills && got.after(due):
		r.tally.FinalValues++
	case due.write == nil || r.ended(due.write):
		r.fail(Deletion, key, "%v reads %v of %q, which %v ended", n, got, key, due)
	default:
		r.fail(Convergence, key, "%v reads %v of %q, where %v is due", n, got, key, due)
	}
}
