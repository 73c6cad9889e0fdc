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
	g.held.review()
	filed := s.refile(g.now()) // or else to find a victim could take a walk through the store
	done = done && filed
	for steps := 0; filed && (s.bytes > min(s.mark(evictionAt)+s.transferBytes, s.limit) || s.ghostBytes > s.mark(ghostShare)); steps++ {
		if steps == stepLines {
			done = false
			break
		}
		if !s.evict(g.now()) {
			break
		}
	}
	if done {
		g.timer.Reset(guardEvery)
	} else {
		g.timer.Reset(time.Millisecond)
	}
}

// resize sets the limit. A store above it begins to shrink at once, protected lines last.
func (g *sizeGuard) resize(limit int64) {
	g.store.limit, g.store.misfiled = limit, everything()
	g.held.retryNow()
	g.step()
}
