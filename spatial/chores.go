package spatial

import "github.com/cellcache/cellcache/gea"

// chores spreads long work over short callbacks, so that the node's other
// protocols keep their time. Work is counted and not timed, so a seed replays.
//
// Chores nest as loops do: one that a step begins ends before the next step.
// Of two that one step begins the later runs first, so what needs the result of
// a chore belongs in a then.
type chores struct {
	timer   gea.Timer
	stack   []chore
	spent   int // in this callback
	running bool
	stopped bool
}

type chore struct {
	more       func() bool
	step, then func()
}

func newChores(loop gea.Loop) *chores {
	c := new(chores)
	c.timer = loop.NewTimer(c.run)
	return c
}

// while calls step as long as more holds, and at last then, unless that is nil.
// It calls none of them before it returns.
func (c *chores) while(more func() bool, step, then func()) {
	if c.stopped {
		return
	}
	if c.stack = append(c.stack, chore{more, step, then}); !c.running {
		c.timer.Reset(0)
	}
}

// each is while for the numbers below n.
func (c *chores) each(n int, step func(i int), then func()) {
	i := 0
	c.while(func() bool { return i < n }, func() { i++; step(i - 1) }, then)
}

// spend counts work, in bytes of features that could be decoded in its time.
func (c *chores) spend(work int) { c.spent += work }

func (c *chores) run() {
	c.running = true
	for c.spent = 0; len(c.stack) > 0 && c.spent < callbackWork; c.spent += stepWork {
		last := len(c.stack) - 1
		if top := c.stack[last]; top.more() {
			top.step()
		} else if c.stack[last], c.stack = (chore{}), c.stack[:last]; top.then != nil {
			top.then()
		}
	}
	if c.running = false; len(c.stack) > 0 {
		c.timer.Reset(0)
	}
}

// stop drops all chores, also those that are begun later.
func (c *chores) stop() {
	c.stack, c.stopped = nil, true
	c.timer.Stop()
}

// mergeSort gives then the sorted items, and leaves those that it got in any order.
func mergeSort[Item any](c *chores, items []*Item, compare func(a, b *Item) int, then func([]*Item)) {
	from, to, width := items, make([]*Item, len(items)), 1
	c.while(func() bool { return width < len(from) }, func() {
		var left, right []*Item
		c.each(len(from), func(i int) {
			if len(left)+len(right) == 0 {
				middle := min(i+width, len(from))
				left, right = from[i:middle], from[middle:min(middle+width, len(from))]
			}
			if len(right) == 0 || len(left) > 0 && compare(left[0], right[0]) <= 0 {
				to[i], left = left[0], left[1:]
			} else {
				to[i], right = right[0], right[1:]
			}
		}, func() { from, to, width = to, from, 2*width })
	}, func() { then(from) })
}
