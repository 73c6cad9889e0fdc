package pubsub

import (
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/backoff"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/psmw"
)

// A destination is a provider's node and the attempts at it. It decides which
// of them sends next, and when.
type destination struct {
	throttle
	node       psmw.ID
	attempts   []*attempt // oldest first
	timer      gea.Timer
	doubtedAt  time.Duration
	mapChanged bool // so there may be a better path
}

func (cr *caller) destination(node psmw.ID) *destination {
	for _, c := range cr.calls { // one that is in use outlasts its place in the table
		if c.attempt != nil && c.attempt.node == node {
			return c.attempt.to
		}
	}
	d := cr.destinations.Get(node)
	if d == nil {
		d = &destination{throttle: newThrottle(), node: node, doubtedAt: longAgo}
		d.timer = cr.loop.NewTimer(func() { cr.review(d) })
		cr.destinations.Put(node, d, maxDestinations)
	}
	return d
}

func (d *destination) turnsInUse() (n int) {
	for _, a := range d.attempts {
		if a.hasTurn() {
			n++
		}
	}
	return n
}

// firstDue returns the running attempt that is the next to ask again, or nil.
func (d *destination) firstDue() (first *attempt) {
	for _, a := range d.attempts {
		if a.started() && (first == nil || a.dueAt < first.dueAt) {
			first = a
		}
	}
	return first
}

// nextInLine returns the attempt to start, or nil. That is the oldest that has
// half of its time left, or else the newest. In strict order, an overloaded path
// would carry only calls that are about to be given up.
func (d *destination) nextInLine(now time.Duration) (next *attempt) {
	for _, a := range d.attempts {
		if !a.started() {
			if next = a; now-a.call.beganAt < min(a.call.deadline-a.call.beganAt, queueFor)/2 {
				break
			}
		}
	}
	return next
}

// rest has an attempt wait while the provider works. The more calls do so, the
// less often each asks, since an answer to any shows that the provider lives.
func (d *destination) rest(a *attempt, now time.Duration) {
	if !a.resting {
		shared := min(time.Duration(len(d.attempts))*shortestWait, silentFor/2)
		a.resting, a.dueAt = true, now+max(backoff.After(a.rests, probeEvery/2, probeEvery), shared)
		a.rests++
	}
}

// review ends the attempts that have no prospect, and lets the others send as
// far as the throttle allows.
func (cr *caller) review(d *destination) {
	now := cr.now()
	if d.failures > 1 && d.silence(now, d.doubtedAt) >= unheardFor {
		d.doubtedAt = now
		for _, a := range d.attempts {
			cr.roster(a.call).doubt(d.node, now)
		}
	}
	if a := d.firstDue(); d.mapChanged && a != nil { // the back-off was from the old path
		if before := a.address.path; cr.reroute(a) && !slices.Equal(before, a.address.path) {
			a.dueAt, d.resumeAt = now, now
		}
	}
	d.mapChanged = false
	for _, a := range slices.Clone(d.attempts) {
		if !a.over { // by the done of an earlier one
			cr.check(a)
		}
	}
	for now >= d.resumeAt {
		if a := d.firstDue(); a != nil && now >= a.dueAt {
			cr.askAgain(a)
		} else if a := d.nextInLine(now); a != nil && d.turnsInUse() < d.turns {
			cr.start(a)
		} else {
			break
		}
	}
	if len(d.attempts) == 0 {
		return
	}
	next := now + findEvery
	if now < d.resumeAt {
		next = min(next, d.resumeAt)
	} else if a := d.firstDue(); a != nil {
		next = min(next, a.dueAt)
	}
	d.timer.Reset(next - now)
}

func (cr *caller) check(a *attempt) {
	c, now := a.call, cr.now()
	silence, unanswered := a.to.silence(now, a.beganAt), now-a.heardAt
	switch {
	case !a.started() && now-c.beganAt >= queueFor:
		cr.giveUp(c, fmt.Errorf("%w: the way to %v has been taken by other calls for %v", ErrBusy, a.node, queueFor))
	case !a.started():
		if now < a.to.busyUntil || !cr.listed(a) {
			cr.findAgain(a)
		}
	case !a.heard && (silence >= unheardFor && now >= a.soughtUntil || unanswered >= silentFor):
		cr.leave(a, "it has never answered")
	case !a.heard && cr.hasAlternative(a):
		cr.leave(a, "it is not where it was, and there is another")
	case silence >= silentFor || unanswered >= abandonedAfter:
		cr.finish(c, nil, fmt.Errorf("%w: %v has been silent for %v", ErrProviderLost, a.node, silentFor))
	case now-a.lastMove() >= ReplyWithin:
		cr.finish(c, nil, errNoReply)
	}
}

func (cr *caller) start(a *attempt) {
	if a.beganAt < cr.now() && !cr.reroute(a) {
		cr.findAgain(a)
		return
	}
	a.request = cr.courier.open(a.call.body, cr.depot.pack)
	a.beganAt, a.heardAt, a.movedAt = cr.now(), cr.now(), cr.now()
	cr.courier.offer(a)
	a.expect()
}

func (cr *caller) askAgain(a *attempt) {
	if !a.resting {
		a.repeated = true
		cr.backOff(a, "an answer is late")
	}
	cr.reroute(a)
	if a.reply == nil && !a.request.complete() {
		a.request, a.repeated = cr.courier.elders.recut(a.request), true
		a.request.repeat(1)
		cr.courier.offer(a)
	} else {
		cr.courier.send(a.fetch(true))
	}
	a.expect()
}

func (cr *caller) backOff(a *attempt, cause string) {
	d := a.to
	d.failed(cr.now(), a.askedAt)
	event.Emit(cr.log, backedOff{provider: d.node, cause: cause, pause: d.patience(a.answerTime()), turns: d.turns})
}

// heard takes a letter to this node as an asker.
func (cr *caller) heard(l *letter) {
	d := cr.destinations.Get(l.from)
	i := slices.IndexFunc(cr.calls, func(c *call) bool { return c.number == l.call })
	var a *attempt
	if i >= 0 && cr.calls[i].attempt != nil && cr.calls[i].attempt.node == l.from {
		a = cr.calls[i].attempt
		d = a.to
	}
	if d == nil {
		return
	}
	if d.timer.Reset(0); l.verb != verbReturned { // which is a head's word
		d.heard()
	}
	if a == nil || !a.started() {
		return
	}
	switch l.verb {
	case verbReceived:
		cr.received(a, l.receipt)
	case verbReply:
		cr.replied(a, l.chunk, l.via)
	case verbReturned:
		cr.returned(a, l)
	case verbAbsent:
		cr.roster(a.call).doubt(a.node, cr.now())
		if l.another && a.mayHaveRun() { // the run that was meant may be a twin's, which goes on
			a.call.note(errMayHaveRun(a.node))
		}
		if !a.repeated { // or an earlier run of the node may have had an earlier copy
			a.heard, a.loose = false, 0
		}
		cr.leave(a, "it does not provide the service")
	case verbBusy:
		a.heard, a.loose = false, 0
		event.Emit(cr.log, backedOff{provider: d.node, cause: "it has no room", pause: d.refused(cr.now()), turns: d.turns})
		a.call.note(errNoRoom(a.node))
		cr.leave(a, "it has no room")
	case verbTooLarge:
		cr.finish(a.call, nil, errReplyTooLarge)
	default:
		cr.finish(a.call, nil, fmt.Errorf("%w: %v has restarted, or has dropped the call", ErrProviderLost, a.node))
	}
}

// answered notes that the provider has the call in hand.
func (cr *caller) answered(a *attempt) {
	if !a.heard {
		cr.roster(a.call).trust(a.candidate, a.address.path[len(a.address.path)-1])
	}
	if !a.heard && !a.repeated {
		a.to.served(a.to.turnsInUse())
	}
	a.heard, a.heardAt = true, cr.now()
}

func (cr *caller) received(a *attempt, r receipt) {
	cr.answered(a)
	if a.reply != nil {
		return
	}
	if a.request.confirm(r) {
		a.progress(receiptEvery)
	}
	if a.request.complete() {
		a.to.rest(a, cr.now())
		return
	}
	if p := blobOf(a.request); p != nil {
		a.await(p)
		return
	}
	if r.again {
		a.repeated = true
		a.request.repeat(receiptEvery)
	}
	cr.courier.offer(a)
	a.expect()
}

func (cr *caller) replied(a *attempt, part chunk, via psmw.ID) {
	cr.answered(a)
	if a.reply == nil {
		if cr.bytes+part.size > 2*maxCallBytes {
			a.to.rest(a, cr.now()) // it is fetched again when other calls have ended
			return
		}
		a.reply = cr.depot.receive(part, chunkSize, func() { cr.finish(a.call, a.reply.bytes(), nil) })
		a.replySize = part.size
		cr.bytes += part.size
	}
	if a.reply = rejoin(a.reply, part); a.reply.put(part, via) {
		a.progress(1)
	}
	if a.reply.complete() {
		cr.finish(a.call, a.reply.bytes(), nil)
		return
	}
	if p := blobOf(a.reply); p != nil {
		a.await(p)
		return
	}
	if a.reply.owesReceipt(part) && (part.again || isLong(part.size)) { // a short reply needs no receipt to go on
		cr.courier.send(a.fetch(false))
	}
	a.expect()
}

// returned takes a head's word that the path is broken. That the letter has not
// arrived is certain only if the provider cannot have overheard it.
func (cr *caller) returned(a *attempt, l *letter) {
	cr.directory.broken(a.call.service, l.gap)
	if a.soughtUntil == 0 {
		a.soughtUntil = cr.now() + findFor
	}
	if !a.overhears && (!l.gap.member || l.longGone) {
		a.loose--
	}
	if !a.heard && a.loose <= 0 { // so any provider will do, this one too
		cr.backOff(a, "the path is broken")
		cr.detach(a)
		a.call.timer.Reset(0)
	}
}
