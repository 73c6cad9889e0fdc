package pace

import (
	"fmt"
	"time"

	"github.com/cellcache/cellcache/internal/base/event"
)

// A Throttle is a reason to wait.
type Throttle uint8

// The throttles.
const (
	OwnFrame   Throttle = iota // our last frame is on the air
	Deferral                   // it had to wait for the frames of others
	Crowd                      // any other node leaves room for all who contend
	Collisions                 // repeats show that hidden senders overload the channel
	AirShare                   // the configured share is used up
	Yield                      // real-time messages need the air
	Backlog                    // the kernel has not sent our earlier frames yet
)

func (t Throttle) String() string {
	return [...]string{
		OwnFrame:   "the last frame is on the air",
		Deferral:   "the last frame had to wait for the channel",
		Crowd:      "the channel is crowded",
		Collisions: "repeats show hidden senders",
		AirShare:   "the air share is used up",
		Yield:      "real-time messages need the air",
		Backlog:    "frames queue in the kernel",
	}[t]
}

func (k Kind) String() string {
	switch k {
	case Urgent:
		return "an urgent frame"
	case Slotted, BacklogPoll:
		return "a poll"
	case Signal:
		return "signalling"
	}
	return "data"
}

// Held says that a throttle has delayed something that was ready.
type Held struct {
	Kind Kind
	Why  Throttle
	For  time.Duration
}

// Topic implements [event.Event].
func (Held) Topic() string { return "hold" }

func (e Held) String() string {
	return fmt.Sprintf("holds %v back for %v: %v", e.Kind, e.For.Round(shortestHold), e.Why)
}

// shortestHold is the least that is worth an event. 802.11 itself adds as much.
const shortestHold = 100 * time.Microsecond

func report(log event.Log, e Held) {
	if e.For >= shortestHold && e.Why != OwnFrame {
		event.Emit(log, e)
	}
}
