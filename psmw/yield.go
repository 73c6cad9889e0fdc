package psmw

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// yield keeps best effort from drowning real-time messages where polling cannot.
// A head's polls bind neither other clusters nor a client that speaks up unasked,
// and if those are hidden from a sender, they destroy its frames.
//
// A node on a stream's path that may have hidden senders around it says so in
// its frames. It and all who hear it then hold best effort to a part of the air.
type yield struct {
	n *Node

	askUntil   time.Duration // we set the flag
	askedUntil time.Duration // a neighbour does
	unsent     int           // bytes of best effort in the frame being built
}

func (y *yield) asking() bool { return y.n.loop.Now() < y.askUntil }

func (y *yield) active() bool { return y.n.loop.Now() < max(y.askUntil, y.askedUntil) }

func (y *yield) heardFrame(h header) {
	if h.yield {
		y.askedUntil = y.n.loop.Now() + yieldFor
	}
}

func (y *yield) heard(d *data) {
	if d.class != realTime {
		y.holdBack(len(d.payload) + dataOverhead)
	} else if slices.Contains(d.listed, y.n.id) {
		y.ask(yieldFor)
	}
}

func (y *yield) sending(d *data) {
	if d.class != realTime {
		y.unsent += len(d.payload) + dataOverhead
	} else {
		y.ask(yieldFor)
	}
}

func (y *yield) sent() {
	y.holdBack(y.unsent)
	y.unsent = 0
}

// ask sets the flag for a while, if senders may be hidden. A head hears all its
// members, and learns only from their flag that they do not hear each other.
func (y *yield) ask(d time.Duration) {
	n, now := y.n, y.n.loop.Now()
	home := n.Clusters()[0]
	hidden := func(id ID) bool { return id != n.id && n.neighbours.get(id) == nil }
	exposed := len(home.Adjacent) > 0 || slices.ContainsFunc(home.Members, hidden) || home.Head == n.id && now < y.askedUntil
	if exposed && !n.params.AlwaysPoll {
		y.askUntil = max(y.askUntil, now+d)
	}
}

// holdBack charges best-effort bytes, sent or heard, to their part of the air.
func (y *yield) holdBack(bytes int) {
	if n, s, now := y.n, &y.n.sender, y.n.loop.Now(); bytes > 0 && y.active() {
		cost := time.Duration(float64(n.air.time(bytes)) / yieldShare)
		s.shareAt = max(s.shareAt, min(max(s.shareAt, now)+cost/2+gea.Jitter(n.loop, cost), now+2*cost))
	}
}
