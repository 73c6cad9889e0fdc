package psmw

import (
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

// sender composes frames and paces them. It hands the radio one frame per
// airtime, so messages wait here, where urgent ones can still overtake.
type sender struct {
	n     *Node
	radio radio.Radio
	timer gea.Timer
	seq   uint16
	frame builder

	clearAt time.Duration // when our last frame has left the air
	freeAt  time.Duration // the same, and a head has let other clusters speak
	shareAt time.Duration // when the air share allows best-effort data again
	turnAt  time.Duration // when one such frame may go in any case
	gapAt   time.Duration // when the load allows another frame outside a slot
	wakeAt  time.Duration
}

// wake sets the timer for the next thing to send.
func (s *sender) wake() {
	n := s.n
	at := min(max(min(n.beacons.dueAt, n.recovery.due()), s.gapAt), n.queue.due(s.gapAt, s.bestEffortAt()), n.poller.due())
	now := n.loop.Now()
	if at = max(min(max(at, s.freeAt), n.queue.urgentAt()), s.clearAt, now); at != s.wakeAt || !s.timer.Pending() {
		s.wakeAt = at
		s.timer.Reset(at - now)
	}
}

// occupied charges a frame, sent or heard, to the air share.
func (s *sender) occupied(size int) {
	if air := s.n.air; air.share < 1 {
		now := s.n.loop.Now()
		cost := time.Duration(float64(air.time(size)) / air.share)
		// The cap keeps a past crowd from silencing the node for long.
		s.shareAt = min(max(s.shareAt, now-shareBurst)+cost, now+20*cost+time.Second)
	}
}

// bestEffortAt is when best-effort data may go. Beside others who take more than
// the share, a node still has a turn now and then.
func (s *sender) bestEffortAt() time.Duration {
	if s.n.air.share < 1 {
		return min(s.shareAt, s.turnAt)
	}
	return s.shareAt
}

// tookTurn notes best-effort data. The turns of all neighbours together fill at most half of the share.
func (s *sender) tookTurn() {
	n := s.n
	cost := time.Duration(float64(n.air.time(radio.MaxFrame)) / n.air.share)
	s.turnAt = n.loop.Now() + time.Second + 2*time.Duration(len(n.neighbours.all)+1)*cost
}

func (s *sender) transmit() {
	n, f, now := s.n, &s.frame, s.n.loop.Now()
	n.queue.sweep()

	f.reset()
	granted := n.poller.begin()
	if !granted && (now < s.freeAt || now < min(s.gapAt, n.poller.due())) {
		if now >= n.queue.urgentAt() { // or it was woken only to clear the queue
			s.interject()
		}
		s.wake()
		return
	}
	if now >= n.beacons.dueAt && len(n.queue.items[realTime]) == 0 {
		n.beacons.fill(f)
	}
	n.queue.fill(f, pollSize, now >= s.bestEffortAt() && !n.poller.slot.realTimeOnly)
	n.poller.fill(f)
	if !f.empty() || granted || now >= n.beacons.dueAt || now >= n.recovery.due() ||
		len(n.queue.acks) > 0 && now >= n.queue.ackAt {
		n.queue.fillAcks(f)
		n.beacons.fill(f)
		n.recovery.fill(f)
		if !f.empty() || granted {
			s.send()
		}
	}
	n.poller.end()
	s.wake()
}

// interject sends what is real-time while best effort has to wait.
func (s *sender) interject() {
	s.n.queue.fill(&s.frame, 0, false)
	s.n.queue.fillAcks(&s.frame)
	if freeAt, gapAt := s.freeAt, s.gapAt; !s.frame.empty() {
		s.send()
		s.freeAt, s.gapAt = max(freeAt, s.clearAt), gapAt
	}
	s.n.poller.end()
}

func (s *sender) send() {
	n, now := s.n, s.n.loop.Now()
	s.seq++
	// The end of a link between clusters asks for no polls. Most of what it holds
	// waits for a repeat, and polls would destroy the frames of its far end.
	// A client that has nothing for its slot must not be polled again at once.
	unused := n.poller.slot.head != 0 && !n.poller.slot.realTimeOnly && len(s.frame.frame) < radio.MaxFrame/8 && n.queue.backlog(false) == 0
	queued := n.queue.unfinished()
	backlog := queued > 2*radio.MaxFrame && len(n.peers) == 0 && !unused
	frame := s.frame.finish(header{sender: n.id, seq: s.seq, backlog: backlog, covered: n.coverage.covered, yield: n.yield.asking(), load: n.load.measured(now)})
	n.yield.sent()
	s.freeAt = now + n.air.time(len(frame)) + turnGuard/3
	s.clearAt = s.freeAt
	s.occupied(len(frame))
	n.load.add(n.air.time(len(frame)), 1, now, now)
	s.rest(len(frame), queued)
	n.poller.sent(backlog, s.freeAt)
	if err := s.radio.Send(frame); err != nil {
		n.counters.SendErrors++
		return
	}
	n.counters.FramesSent++
	n.counters.BytesSent += uint64(len(frame))
}

// rest leaves the channel to others after a frame. A head speaks for its whole
// cluster, so it yields only to other clusters, but then with its polls too.
func (s *sender) rest(size, queued int) {
	n, now := s.n, s.n.loop.Now()
	if n.params.AlwaysPoll && n.Settled() {
		return
	}
	if n.membership.isHead() {
		others, hidden := n.others.share(now), 0.0
		if len(n.peers) > 0 { // other clusters, which it may not even hear
			hidden = n.load.share(now)
		}
		if n.poller.polled && len(n.poller.backlogged) > 0 {
			size += radio.MaxFrame // the answer
		}
		gap := time.Duration((8*max(others-0.2, 0) + n.load.relief(hidden, queued)) * float64(n.air.time(size)))
		s.freeAt += gap/2 + gea.Jitter(n.loop, gap)
	} else {
		gap := n.load.gap(len(n.Clusters()[0].Members)/2, now) + time.Duration(n.load.relief(n.load.share(now), queued)*float64(n.air.time(size)))
		s.gapAt = s.freeAt + gap/2 + gea.Jitter(n.loop, gap)
	}
}

// deferred notes frames that were heard. If ours should have been on the air
// then, it was still waiting for the channel.
func (s *sender) deferred(airtime time.Duration, frames int) {
	if now := s.n.loop.Now(); s.freeAt > now-airtime/2 {
		s.freeAt = min(s.freeAt+time.Duration(frames)*airtime, now+loadMemory)
		s.wake()
	}
}

// farewell sends a last hello, twice since nobody will ask for it again.
func (s *sender) farewell() {
	last := hello{seeking: true, leaving: true}
	for range 2 {
		s.frame.reset()
		s.frame.add(kindHello, last.append)
		s.send()
	}
}
