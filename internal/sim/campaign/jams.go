package campaign

import (
	"time"

	"github.com/cellcache/cellcache/radio"
)

// jammedAfter is the wait in a radio from which a frame no longer counts against the tolerance.
const jammedAfter = tolerance / 2

// jams are the times at which a frame has waited long in its sender's radio, because
// the channel was never free. Its age was written before, so no node can know.
type jams []jam

type jam struct{ at, wait time.Duration }

func (r *run) transmitted(t radio.Transmission) {
	if t.Waited > jammedAfter {
		r.tell("", "a frame of node %d has waited %v in its radio", t.Station, t.Waited.Round(time.Millisecond))
		r.tally.count("jammed frames", 1)
		r.jams = append(r.jams, jam{t.Start, t.Waited})
	}
}

// longestSince is how much a line that was written at some time may have gained from one.
func (js jams) longestSince(at time.Duration) (longest time.Duration) {
	for _, j := range js {
		if j.at >= at {
			longest = max(longest, j.wait)
		}
	}
	return longest
}
