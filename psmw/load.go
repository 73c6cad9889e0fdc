package psmw

import (
	"time"

	"github.com/cellcache/cellcache/radio"
)

// overloadQueue is more bytes than any one windowed transfer keeps waiting.
const overloadQueue = 12 * radio.MaxFrame

// loadMemory is the time over which the channel's load is averaged.
const loadMemory = 100 * time.Millisecond

// load estimates how busy the channel is around this node. 802.11 never widens
// its contention window for broadcasts, so a crowd that only repeats what was
// lost jams itself. On a busy channel we therefore wait longer for answers, and
// leave gaps between our frames, in which messages gather into fewer frames.
type load struct {
	busy float64 // share of the time, as it stood at
	at   time.Duration

	repeats float64 // share of our recent messages that were repeats

	// What those we depend on report. They may hear senders that are hidden from us.
	reported   float64
	reportedAt time.Duration

	epoch   int64         // the current stretch of loadMemory
	senders [2]int        // heard in it, and in the one before
	frame   time.Duration // mean airtime
}

// add counts airtime. before is when that sender was last heard.
func (l *load) add(airtime time.Duration, frames int, before, now time.Duration) {
	l.busy, l.at = l.measured(now)+float64(airtime)*float64(frames)/float64(loadMemory), now
	l.frame += (airtime - l.frame) / 16
	if epoch := int64(now / loadMemory); epoch == l.epoch+1 {
		l.epoch, l.senders = epoch, [2]int{0, l.senders[0]}
	} else if epoch != l.epoch {
		l.epoch, l.senders = epoch, [2]int{}
	}
	if int64(before/loadMemory) != l.epoch {
		l.senders[0]++
	}
}

func (l *load) hear(reported float64, now time.Duration) {
	if reported > decay(l.reported, now-l.reportedAt) {
		l.reported, l.reportedAt = reported, now
	}
}

func (l *load) measured(now time.Duration) float64 { return decay(l.busy, now-l.at) }

func (l *load) share(now time.Duration) float64 {
	return min(max(l.measured(now), decay(l.reported, now-l.reportedAt)), 1)
}

// decay stands in for the exponential, which differs in its last bits between machines.
func decay(value float64, elapsed time.Duration) float64 {
	age := float64(elapsed) / float64(loadMemory)
	return value / (1 + age + float64(age*age)/2)
}

// stretch returns d, made up to nine times as long by the load.
func (l *load) stretch(d, now time.Duration) time.Duration {
	busy := l.share(now)
	return d + time.Duration(float64(d)*8*busy*busy)
}

// sent counts a message that awaits an answer.
func (l *load) sent(repeat bool) {
	if l.repeats -= l.repeats / 8; repeat {
		l.repeats += 1.0 / 8
	}
}

// pace is how long bulk data waits where it starts. Long frames from hidden
// senders destroy each other at a modest load already, and repeats show it.
func (l *load) pace(slot, now time.Duration) time.Duration {
	strain := l.share(now) * (0.1 + l.repeats)
	return time.Duration(150 * strain * strain * float64(slot))
}

// relief is the rest after a frame, in its own airtimes, that repeats call for.
// Senders that are hidden from each other collide long before the channel
// seems full to either, and only the repeats beyond ordinary loss show it.
// A sender whose queue is short is no part of an overload, however lossy its link.
func (l *load) relief(share float64, queued int) float64 {
	if queued < overloadQueue {
		return 0
	}
	excess := max(l.repeats-0.2, 0)
	return 80 * excess * excess * share
}

// gap is the mean time to leave between two frames, so that all who contend
// together fill about half of the channel.
func (l *load) gap(members int, now time.Duration) time.Duration {
	over := min(l.share(now)-0.25, 0.6)
	if over <= 0 {
		return 0
	}
	return time.Duration(10 * over * float64(l.frame) * float64(max(l.senders[0], l.senders[1], members)))
}
