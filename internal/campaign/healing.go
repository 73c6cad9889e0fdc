package campaign

import (
	"errors"
	"time"

	"github.com/cellcache/cellcache/clustercache"
)

const (
	// settleTime is how long a healed network has to converge, its loss notwithstanding.
	settleTime = 120 * time.Second
	// quietTime is the end of settleTime, in which full stores must have stopped trading lines.
	quietTime = 20 * time.Second
	// readGap is the time between final reads, and readTime the most that one may take.
	readGap  = 5 * time.Millisecond
	readTime = 10 * time.Second
	// readTries is how often a final read may go unanswered, since frames still collide.
	readTries = 3
	// roomyMemory is more than any run writes.
	roomyMemory = 16 << 20
)

// heal ends every fault, and notes what must be read in the end: for each key,
// the newest version that a running node holds now or stores from now on. A node
// with room to spare answers for all that it has ever stored, so only
// crashes and eviction can explain a lost write or a forgotten delete.
func (r *run) heal() {
	r.tell("", "the network heals")
	for n := range r.up() {
		r.tally.Evictions += int(n.Cache.Stats().Evictions)
		for _, key := range r.keys {
			if record, ok := n.Cache.Peek(key); ok {
				keep(r.history.due, r.history.find(key, record.Version))
			}
			if !n.cramped {
				keep(r.history.due, n.newest[key])
			}
		}
	}
	r.healed, r.cuts = true, nil
	r.setLinks()
	for station := range r.nodes {
		if r.memory[station] > 0 && !r.staysFull {
			r.memory[station] = roomyMemory
			if n := r.nodes[station]; n != nil {
				n.Cache.SetMaxMemory(roomyMemory)
			}
		}
		r.boot(station, 0, false)
	}
}

// settle waits, and then has every node read every key without loss.
func (r *run) settle() {
	if !r.advance(troubleTime + settleTime) {
		return
	}
	r.checkClocks()
	r.checkRestamps()
	if h := r.history; r.staysFull && h.lastStore > r.now()-quietTime {
		r.fail(Quiet, h.lastKey, "full stores still trade %q, %v after the last write", h.lastKey, (h.lastStore - troubleTime).Round(time.Second))
	}
	r.tell("", "the final reads begin")
	r.loss = 0
	r.setLinks()
	for _, key := range r.keys {
		for n := range r.up() {
			if !r.advance(r.now() + readGap) {
				return
			}
			r.finalRead(n, key, readTries)
		}
	}
	r.advance(r.now() + readTries*readTime)
	for n := range r.up() {
		if n.reading > 0 {
			r.fail(Answer, "", "%v has not ended %d requests", n, n.reading)
		}
	}
}

func (r *run) finalRead(n *node, key string, tries int) {
	r.get(n, key, func(got stamp, err error) {
		switch {
		case !errors.Is(err, clustercache.ErrNoAnswer):
			r.checkFinal(n, r.history.due[key], got)
		case tries > 1:
			r.finalRead(n, key, tries-1)
		case !r.staysFull:
			r.fail(Convergence, key, "no owner answers %v for %q, %d times", n, key, readTries)
		}
	})
}

// checkFinal compares what a node read, which has no write if it found nothing, with what is due.
func (r *run) checkFinal(n *node, due, got stamp) {
	if r.staysFull {
		return // any version may have been evicted
	}
	dead := due.write == nil || due.delete || r.now() > due.end()+tolerance
	switch {
	case got.write == nil && dead:
		r.tally.FinalMisses++
	case got.write == nil:
		if r.now() < due.end()-shortfall {
			r.fail(Convergence, due.key, "%v does not find %q, where %v is due", n, due.key, due)
		}
	case got.write == due.write:
		r.tally.FinalValues++
	case dead:
		r.fail(Deletion, got.key, "%v reads %v of %q, which %v ended", n, got, got.key, due)
	default:
		r.fail(Convergence, got.key, "%v reads %v of %q, where %v is due", n, got, got.key, due)
	}
}
