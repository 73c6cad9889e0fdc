package radio

import "time"

// maxWait is the longest that a frame may have waited for its node. An older one is
// dropped: its news are stale, and the wait may be no more than a step of the date.
const maxWait = time.Second

// A queued radio knows for how long a frame has waited before the node heard it, as
// it does in a socket while the process is stopped.
type queued interface {
	// Waited is that time, for the frame that the listener is being called with.
	Waited() time.Duration
}

// Waited is for how long the frame that r's listener is being called with has waited
// in a socket. It is zero unless r has a method of that name.
func Waited(r Radio) time.Duration {
	if q, ok := r.(queued); ok {
		return q.Waited()
	}
	return 0
}

// inlet hands the frames of a socket to a listener. It belongs to the loop.
type inlet struct {
	receive func(frame []byte)
	waited  time.Duration
	stale   uint64 // frames dropped for their wait
}

// hear takes a frame with the date at which the kernel got it, which is zero if that is unknown.
func (in *inlet) hear(frame []byte, arrived time.Time) {
	if in.waited = 0; !arrived.IsZero() {
		in.waited = time.Since(arrived)
	}
	if in.waited.Abs() > maxWait {
		in.stale++
	} else if in.receive != nil {
		in.waited = max(in.waited, 0)
		in.receive(frame)
	}
}
