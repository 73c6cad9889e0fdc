package radio

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// exchange is the state of the handshake with one peer.
type exchange struct {
	wanted bool          // we need an echo from it
	asks   int           // sent so far
	credit int           // further asks that may have a frame of their own
	earned int           // all credit given since we began to ask
	owed   int           // echoes that it has asked for
	due    time.Duration // no echo goes to it before
	listed bool          // in handshaker.pending
}

// loud reports whether the next echo is worth a frame of its own.
func (x *exchange) loud() bool { return x.owed > 0 || x.wanted && x.credit > 0 }

// handshaker decides when each peer is sent an echo. One frame serves many
// peers, and an echo both proves its sender and can ask for the same in return.
type handshaker struct {
	loop    gea.Loop
	peers   *peerTable
	bitRate int
	flush   func() // sends a frame for the echoes that are due

	pending []*peer // with an echo to come, the longest unserved first
	served  []*peer

	// The timer runs out at a random share of the spread after from.
	timer gea.Timer
	from  time.Duration
	share float64
}

// want notes a new frame that cannot be accepted without an echo from p.
func (h *handshaker) want(p *peer, now time.Duration) {
	x := &p.exchange
	if !x.wanted {
		*x = exchange{wanted: true, owed: x.owed, due: now, listed: x.listed}
	}
	grant := min(asksPerFrame, maxLoudAsks-x.earned)
	x.credit, x.earned = x.credit+grant, x.earned+grant
	h.list(p, now)
}

// satisfy notes a fresh frame from p, which asks for so many answers.
func (h *handshaker) satisfy(p *peer, answers int, now time.Duration) {
	x := &p.exchange
	x.wanted = false
	if answers > 0 {
		x.owed, x.due = answers, now
		h.list(p, now)
	}
}

func (h *handshaker) forget(p *peer) {
	if p.exchange.listed {
		h.pending = slices.DeleteFunc(h.pending, func(q *peer) bool { return q == p })
	}
}

func (h *handshaker) list(p *peer, now time.Duration) {
	x := &p.exchange
	if !x.listed {
		x.listed, h.pending = true, append(h.pending, p)
	}
	if x.loud() {
		h.arm(max(x.due, now), now)
	}
}

// arm makes sure that a frame follows from, within the spread.
func (h *handshaker) arm(from, now time.Duration) {
	if !h.timer.Pending() || from < h.from {
		h.from, h.share = from, h.loop.Rand().Float64()
		h.timer.Reset(h.deadline(minSpread) - now)
	}
}

func (h *handshaker) deadline(spread time.Duration) time.Duration {
	return h.from + time.Duration(h.share*float64(spread))
}

// ring first reconsiders the deadline, as RTCP does (RFC 3550, 6.3.6): when many
// nodes start together, each learns only while it waits how many there are.
func (h *handshaker) ring() {
	now := h.loop.Now()
	h.prune(now)
	if at := h.deadline(h.spread(min(len(h.pending), maxEchoes), now)); at > now {
		h.timer.Reset(at - now)
		return
	}
	if slices.ContainsFunc(h.pending, func(p *peer) bool { return p.exchange.loud() && p.exchange.due <= now }) {
		h.flush()
	}
	for _, p := range h.pending {
		if p.exchange.loud() {
			h.arm(max(p.exchange.due, now), now)
		}
	}
}

// spread is the time in which every neighbour can send so many echoes.
func (h *handshaker) spread(echoes int, now time.Duration) time.Duration {
	airtime := Airtime(SealOverhead+echoes*echoSize, h.bitRate)
	return spreadFactor * time.Duration(h.peers.present(now)) * airtime
}

// prune drops the peers that need no echo any more, or have left.
func (h *handshaker) prune(now time.Duration) {
	h.pending = slices.DeleteFunc(h.pending, func(p *peer) bool {
		x := &p.exchange
		x.listed = (x.wanted || x.owed > 0) && now-p.heardAt < presence
		return !x.listed
	})
}

// take picks up to limit peers whose echo is due, and appends their echoes to
// out. Answers go first, since they are for peers that are known to be there.
// The returned peers are valid until the next call.
func (h *handshaker) take(out []byte, limit int, now time.Duration) ([]byte, []*peer) {
	h.prune(now)
	h.served = h.served[:0]
	backlog := len(h.pending)
	for _, answering := range [...]bool{true, false} {
		h.pending = slices.DeleteFunc(h.pending, func(p *peer) bool {
			pick := len(h.served) < limit && p.exchange.due <= now && (p.exchange.owed > 0) == answering
			if pick {
				h.served = append(h.served, p)
			}
			return pick
		})
	}
	if len(h.served) == 0 {
		return out, nil
	}
	h.pending = append(h.pending, h.served...)
	crowding := h.spread(backlog, now)
	for _, p := range h.served {
		answers := p.exchange.advance(now + crowding)
		out = echo{to: p.session.short(), answers: answers, clock: p.clock(now)}.append(out)
	}
	return out, h.served
}

// advance notes an echo sent, with the next to be timed from after, and returns
// how many answers it asks for. The more asks were lost, the more answers may be.
func (x *exchange) advance(after time.Duration) (answers int) {
	x.owed = max(0, x.owed-1)
	if !x.wanted {
		x.due = after + answerGap
		return 0
	}
	x.due = after + min(firstRetry+time.Duration(x.asks)*retryStep, lastRetry)
	x.asks, x.credit = x.asks+1, max(0, x.credit-1)
	return min(max(1, x.asks-1), maxAnswers)
}
