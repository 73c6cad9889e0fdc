package link

import (
	"time"

	"github.com/cellcache/cellcache/psmw/internal/frame"
)

// Straggle is longer than any frame takes, so after it none of a node's earlier run is about.
const Straggle = time.Second

// twinReturns is how often a neighbour's frame numbers must return. One restart in 64 lands there by chance.
const twinReturns = 3

// A leap is where a neighbour's frame numbers last broke off. One that has restarted
// never comes back there. If the numbers do, two nodes have that id.
type leap struct {
	from    uint16
	since   time.Duration // the first of the leaps that have undone each other
	returns int
}

// twinned reports whether a frame, which has yet to be counted, shows that two nodes have the neighbour's id.
func (nb *Neighbour) twinned(seq uint16, now time.Duration) bool {
	if ahead := int16(seq - nb.seq); nb.window == 0 || ahead > -windowBits && ahead <= restartGap {
		return false
	}
	if nb.leap == (leap{}) || seq-nb.leap.from-1 >= restartGap {
		nb.leap = leap{since: now}
	} else if now-nb.leap.since > Straggle {
		nb.leap.returns++
	}
	nb.leap.from = nb.seq
	return nb.leap.returns >= twinReturns
}

// fillTwins tells the nodes that share an id, since they may not hear each other.
func (s *Sensor) fillTwins(f *frame.Builder) {
	if s.twins != 0 && f.Add(frame.KindTwins, s.twins.AppendTwins) {
		s.twins = 0
	}
}

// SetSelf changes this node's id. No neighbour is known to hear it under the new one.
func (s *Sensor) SetSelf(id frame.ID) {
	s.cfg.Self = id
	for _, nb := range s.cfg.Table.all {
		nb.out, nb.outGood, nb.linksUs, nb.news = 0, false, false, newsBeacons
		nb.failures, nb.holdUntil = 0, 0
	}
}
