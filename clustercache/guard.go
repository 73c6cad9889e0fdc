package clustercache

import (
	"time"

	"github.com/cellcache/cellcache/gea"
)

// sizeGuard expires lines and keeps headroom free, so that a write seldom has
// to evict. It works in bounded steps.
type sizeGuard struct {
	*env
	timer gea.Timer
}

func newSizeGuard(e *env) *sizeGuard {
	g := &sizeGuard{env: e}
	g.timer = gea.After(e.loop, guardEvery, g.step)
	return g
}

func (g *sizeGuard) step() {
	s := g.store
	done := s.expire(g.now(), stepLines)
	for steps := 0; s.bytes > s.limit-s.limit/16 || s.ghostBytes > s.limit/8; steps++ {
		if steps == stepLines {
			done = false
			break
		}
		if !s.evict() {
			break
		}
	}
	if done {
		g.timer.Reset(guardEvery)
	} else {
		g.timer.Reset(time.Millisecond)
	}
}

// resize sets the limit. A store above it shrinks at once, protected lines last.
func (g *sizeGuard) resize(limit int64) {
	s := g.store
	s.limit = limit
	for r := range s.residues {
		for e := range s.in(uint8(r)) {
			if p := e.protection; p != unprotected && s.protected[p] > s.budget(p) {
				s.change(e, g.now(), func() {})
			}
		}
	}
	for s.bytes > s.limit && s.evict() {
	}
}
