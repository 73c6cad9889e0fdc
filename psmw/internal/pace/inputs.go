package pace

import (
	"time"

	"github.com/cellcache/cellcache/psmw/internal/frame"
)

// A Carrier is another node's use of the channel, be its frame new or a duplicate.
type Carrier struct {
	Size     int           // bytes of the frame
	Lost     int           // frames that its number shows to have been missed
	Previous time.Duration // when its sender was last heard
}

// Sensed counts a frame towards the load. It reports whether a frame of ours
// should have been on the air then. That one was still waiting for the
// channel, so the next must wait longer.
func (p *Pacer) Sensed(c Carrier) (deferred bool) {
	now, airtime, frames := p.cfg.Loop.Now(), p.cfg.Air.Time(c.Size), 1
	if c.Lost < lostRun && now-c.Previous < lostWithin {
		frames += c.Lost // those took air too
	}
	p.load.add(airtime, frames, c.Previous, now)
	if p.rest.At <= now-airtime/2 {
		return false
	}
	if p.rest.Why == OwnFrame {
		p.rest.Why = Deferral
	}
	p.rest.At = min(p.rest.At+time.Duration(frames)*airtime, now+loadMemory)
	return true
}

// Heard takes a frame that is no duplicate. yield is the flag of its header.
func (p *Pacer) Heard(size int, yield bool) {
	now := p.cfg.Loop.Now()
	p.budget.charge(p.cfg.Air, size, now)
	if yield {
		p.yield.askedUntil = now + yieldFor
	}
}

// A Message is one data message on one hop.
type Message struct {
	Class frame.Class
	Size  int  // bytes in its frame
	Turns int  // next hops that are to answer it
	Sends int  // how often we have sent it, this time included
	Paced bool // by its service
}

// HeardMessage takes a message of a frame that was heard. ours says that we are
// one of its next hops.
func (p *Pacer) HeardMessage(class frame.Class, size int, ours bool) {
	if class != frame.RealTime {
		p.yieldAfter(size)
	} else if ours {
		p.AskToYield(yieldFor)
	}
}

// Sending takes a message that goes into the frame being built.
func (p *Pacer) Sending(m Message) {
	p.paced = p.paced || m.Paced
	if m.Turns > 0 {
		p.repeats.count(m.Sends > 1)
	}
	if m.Class == frame.RealTime {
		p.AskToYield(yieldFor)
		return
	}
	p.yield.unsent += m.Size
	if m.Class != frame.Control {
		p.budget.tookTurn(p.cfg.Air, p.cfg.Place.Neighbours(), p.cfg.Loop.Now())
	}
}

// A Frame is one of ours.
type Frame struct {
	Size     int  // bytes
	Queued   int  // bytes of the messages that wait to go, or for an answer
	Answered bool // it polls, and a full frame is likely to follow
	Urgent   bool // it went while all else had to wait, and that wait goes on
}

// Sent takes a frame that goes to the radio now. It returns when that frame,
// and a head's rest after it, will be over.
func (p *Pacer) Sent(f Frame) (end time.Duration) {
	now, airtime := p.cfg.Loop.Now(), p.cfg.Air.Time(f.Size)
	p.holds.release(p.cfg.Log, now)
	p.yieldAfter(p.yield.unsent)
	p.yield.unsent = 0
	p.budget.charge(p.cfg.Air, f.Size, now)
	p.clearAt = now + airtime + accessDelay
	if p.paced {
		p.SensedBurst()
		p.paced, p.rest = false, Permit{p.clearAt, OwnFrame}
		return p.clearAt
	}
	p.load.add(airtime, 1, now, now)

	rest, gap := Permit{p.clearAt, OwnFrame}, p.gap
	switch {
	case p.cfg.AlwaysPoll && p.cfg.Place.Settled():
	case p.cfg.Place.IsHead():
		rest = p.headRest(f, now)
	default:
		gap = p.clientGap(f, now)
	}
	if f.Urgent {
		p.rest = later(p.rest, Permit{p.clearAt, OwnFrame})
	} else {
		p.rest, p.gap = rest, gap
	}
	return rest.At
}

// Backlogged follows [Pacer.Sent] with the time that the kernel needs for earlier frames.
// All traffic waits for them here, where what is urgent can still overtake.
func (p *Pacer) Backlogged(wait time.Duration) { p.drained = p.clearAt + wait }
