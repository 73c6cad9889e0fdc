package clustercache

import (
	"time"

	"github.com/cellcache/cellcache/gea"
)

// Logical time starts no later than the year 2200 and is refused beyond 2250,
// so that an absurd date leaves room to count on.
const (
	latestStart = 230 * 365 * 24 * 3600 * 1_000_000
	latestTime  = 280 * 365 * 24 * 3600 * 1_000_000
)

// clock is logical time, in microseconds. It starts from the machine's date,
// advances with the monotonic clock, and jumps to any greater time heard. The
// date is never read again, so its steps change nothing.
type clock struct {
	loop   gea.Loop
	offset int64
	last   int64 // the last stamp
	jumped func(by time.Duration)
}

func newClock(loop gea.Loop) *clock {
	return &clock{loop: loop, offset: min(max(loop.Wall().UnixMicro(), 0), latestStart) - loop.Now().Microseconds()}
}

func (c *clock) now() int64 { return max(c.offset+c.loop.Now().Microseconds(), c.last) }

// stamp returns a time after every one that this node has stamped or heard.
func (c *clock) stamp() int64 {
	c.last = c.now() + 1
	return c.last
}

// behind is by how much t is ahead of this clock.
func (c *clock) behind(t int64) time.Duration { return time.Duration(t-c.now()) * time.Microsecond }

func (c *clock) observe(t int64) {
	if by := c.behind(t); by > 0 {
		c.offset = t - c.loop.Now().Microseconds()
		c.jumped(by)
	}
}
