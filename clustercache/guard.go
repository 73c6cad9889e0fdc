package clustercache

import (
	"time"

	"github.com/cellcache/cellcache/gea"
)

// sizeGuard expires lines and keeps headroom free, so that a write seldom has
// to evict. It works in bounded steps.
type sizeGuard struct {
	*env
	timer     gea.Timer
	unchecked cursor // entries whose protection may exceed a budget that has shrunk
}

func newSizeGuard(e *env) *sizeGuard {
	g := &sizeGuard{env: e}
	g.timer = gea.After(e.loop, guardEvery, g.step)
	return g
}

func (g *sizeGuard) step() {
	s := g.store
	done := s.expire(g.now(), stepLines)
	done = s.visit(&g.unchecked, g.checkProtection) && done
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

func (g *sizeGuard) checkProtection(e *entry) {
	if s, p := g.store, e.protection; p != unprotected && s.protected[p] > s.budget(p) {
		s.change(e, g.now(), func() {})
	}
}

// resize sets the limit. A store above it begins to shrink at once, protected lines last.
func (g *sizeGuard) resize(limit int64) {
	g.store.limit, g.unchecked = limit, everything()
	g.step()
}
