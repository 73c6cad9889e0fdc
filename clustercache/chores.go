package clustercache

import "github.com/cellcache/cellcache/gea"

// A chore is work on many lines. Each call does a bounded step, and reports
// whether that was the last.
type chore func() (done bool)

// chores run in order, one step to a callback.
type chores struct {
	queue []chore
	timer gea.Timer
}

func newChores(loop gea.Loop) *chores {
	c := &chores{}
	c.timer = loop.NewTimer(c.step)
	return c
}

// add takes the first step at once, unless other chores wait.
func (c *chores) add(next chore) {
	if c.pending() || !next() {
		c.queue = append(c.queue, next)
		c.timer.Reset(0)
	}
}

func (c *chores) pending() bool { return len(c.queue) > 0 }

func (c *chores) step() {
	if c.queue[0]() {
		c.queue[0], c.queue = nil, c.queue[1:]
	}
	if c.pending() {
		c.timer.Reset(0)
	}
}
