package psmw

import (
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw/internal/access"
	"github.com/cellcache/cellcache/psmw/internal/air"
	"github.com/cellcache/cellcache/psmw/internal/cluster"
	"github.com/cellcache/cellcache/psmw/internal/forward"
	"github.com/cellcache/cellcache/psmw/internal/frame"
	"github.com/cellcache/cellcache/psmw/internal/link"
	"github.com/cellcache/cellcache/psmw/internal/pace"
	"github.com/cellcache/cellcache/radio"
)

const (
	unusedSlot = radio.MaxFrame / 8 // bytes, below which a frame is little more than acks
	farewells  = 2                  // since nobody will ask for the last hello again
)

// maxEchoLag is the most frames that a node sends before one of them comes back to it.
const maxEchoLag = 4096

// sender composes frames from what the parts have to say, when the pacer lets
// it. It hands the radio one frame per airtime, so messages wait in the queue,
// where urgent ones can still overtake.
type sender struct {
	self    frame.ID
	loop    gea.Loop
	radio   radio.Radio
	air     *air.Channel
	view    *cluster.View
	pacer   *pace.Pacer
	sensor  *link.Sensor
	poller  *access.Poller
	carrier *forward.Carrier

	timer  gea.Timer
	wakeAt time.Duration
	seq    uint16
	frame  frame.Builder
	counts struct{ frames, bytes, errors uint64 }
}

// wake sets the timer for the next thing to send.
func (s *sender) wake() {
	demand, sweep := s.carrier.Demand()
	demand[pace.Slotted] = s.poller.Due()
	demand[pace.Signal] = min(demand[pace.Signal], s.sensor.Due())
	now, at := s.loop.Now(), s.pacer.Next(demand)
	if sweep { // when a frame could go, so that what a Done sends next finds the air free
		at = min(at, max(s.pacer.When(pace.Slotted).At, now))
	}
	if at != s.wakeAt || !s.timer.Pending() {
		s.wakeAt = at
		s.timer.Reset(at - now)
	}
}

func (s *sender) may(kind pace.Kind) bool { return s.loop.Now() >= s.pacer.When(kind).At }

func (s *sender) transmit() {
	now := s.loop.Now()
	s.carrier.Sweep()
	s.frame.Reset()
	switch polled := s.poller.Begin(); {
	case polled || s.may(pace.Signal) || s.may(pace.Slotted) && now >= s.poller.Due():
		s.compose(polled)
	case now >= s.carrier.UrgentAt(): // or it was woken only to clear the queue
		s.interject()
	}
	s.poller.End()
	s.wake()
}

// compose sends all that is ready. A poll is answered even if that is nothing.
func (s *sender) compose(polled bool) {
	f, now := &s.frame, s.loop.Now()
	if now >= s.sensor.Due() && !s.carrier.HasRealTime() {
		s.sensor.Fill(f)
	}
	s.carrier.FillData(f, frame.PollSize, s.may(pace.Rider) && !s.poller.RealTimeOnly())
	s.poller.Fill(f, s.carrier.ReadyRelays)
	if f.Empty() && !polled && now < s.sensor.Due() && !s.carrier.OwesSignal() {
		return
	}
	s.carrier.FillAcks(f)
	s.sensor.Fill(f)
	s.carrier.FillRecovery(f)
	if !f.Empty() || polled {
		s.send(false)
	}
}

// interject sends what is real-time while best effort has to wait.
func (s *sender) interject() {
	s.carrier.FillData(&s.frame, 0, false)
	s.carrier.FillAcks(&s.frame)
	if !s.frame.Empty() {
		s.send(true)
	}
}

func (s *sender) send(urgent bool) {
	s.seq++
	queued := s.carrier.Unfinished()
	h := frame.Header{Sender: s.self, Seq: s.seq, Backlog: s.wantsPolls(queued), Covered: s.carrier.Covered()}
	s.pacer.Stamp(&h)
	out := s.frame.Finish(h)
	end := s.pacer.Sent(pace.Frame{Size: len(out), Queued: queued, Answered: s.poller.ExpectsData(), Urgent: urgent})
	s.poller.Sent(h.Backlog, end)
	copies := s.copies()
	err := s.radio.Send(out)
	if kernel, ok := s.radio.(interface{ Backlog() time.Duration }); ok {
		s.pacer.Backlogged(kernel.Backlog())
	}
	if err != nil {
		s.counts.errors++
		return
	}
	s.air.SetCopies(int(s.copies() - copies))
	s.counts.frames++
	s.counts.bytes += uint64(len(out))
}

// copies counts the frames that a seal has sent under a further key.
func (s *sender) copies() uint64 {
	if seal, ok := s.radio.(interface{ Counters() radio.SealCounters }); ok {
		return seal.Counters().Copies
	}
	return 0
}

// sentLately reports whether one of the latest frames had that number.
func (s *sender) sentLately(seq uint16) bool {
	return uint64(s.seq-seq) < min(s.counts.frames+s.counts.errors, maxEchoLag)
}

// wantsPolls reports whether the frame being built shall tell of a backlog.
//
// The end of a link between clusters asks for no polls. Most of what it holds
// waits for a repeat, and polls would destroy the frames of its far end.
// A client that has nothing for its slot must not be polled again at once.
func (s *sender) wantsPolls(queued int) bool {
	unused := s.poller.Polled() && !s.poller.RealTimeOnly() && s.frame.Len() < unusedSlot && s.carrier.Ready() == 0
	return queued > access.BacklogBytes && !s.view.Forwards() && !unused
}

// farewell sends a last hello.
func (s *sender) farewell() {
	last := frame.Hello{Seeking: true, Leaving: true}
	for range farewells {
		s.frame.Reset()
		s.frame.Add(frame.KindHello, last.Append)
		s.send(false)
	}
}
