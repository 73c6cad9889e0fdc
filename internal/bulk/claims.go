package bulk

import (
	"cmp"
	"slices"
	"time"

	"github.com/cellcache/cellcache/internal/base/order"
	"github.com/cellcache/cellcache/psmw"
)

// claims says until when the air around this node is taken by bursts: by those
// that it hears, and by those that a neighbour has asked for.
type claims struct {
	all     []claim
	endedAt time.Duration // of the last that is no longer listed
}

type claim struct {
	by    psmw.ID
	until time.Duration
}

// claim replaces a node's claim by one that lasts d. With zero it only ends one.
func (c *claims) claim(by psmw.ID, now, d time.Duration) {
	c.all = slices.DeleteFunc(c.all, func(old claim) bool {
		over := old.by == by || old.until <= now
		if over {
			c.endedAt = max(c.endedAt, min(old.until, now))
		}
		return over
	})
	if d == 0 {
		return
	}
	if len(c.all) == maxClaims {
		order.Sort(c.all, func(a, b claim) int { return cmp.Compare(b.until, a.until) })
		c.all = c.all[:maxClaims-1]
	}
	c.all = append(c.all, claim{by, now + d})
}

// freeAt is when the last claim ends, or ended.
func (c *claims) freeAt() time.Duration {
	at := c.endedAt
	for _, one := range c.all {
		at = max(at, one.until)
	}
	return at
}
