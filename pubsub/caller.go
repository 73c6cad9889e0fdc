package pubsub

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/internal/base/recent"
	"github.com/cellcache/cellcache/psmw"
)

// caller makes calls. It picks the nearest provider, and goes on to the next if
// that one refuses or never answers.
type caller struct {
	*env
	directory    *directory
	courier      *courier
	depot        *depot
	provider     *provider
	calls        []*call
	destinations recent.Map[psmw.ID, *destination]
	bytes        int // of the calls' requests and replies
	number       uint32
}

// A call has one number for all its tries, by which a provider knows it again.
type call struct {
	number   uint32
	service  name
	only     *roster // of a direct call, with its one node
	body     []byte
	done     func([]byte, error)
	beganAt  time.Duration
	deadline time.Duration
	expiry   gea.Timer // nil without a deadline
	over     bool

	timer   gea.Timer
	since   time.Duration // when the search for a provider began
	tried   []tried
	failure error // the gravest so far

	// At most one of these is set.
	attempt *attempt
	local   *execution
}

// tried is a provider that a call has left.
type tried struct {
	candidate
	mayHaveRun bool // so that a later run of the node is not asked either
}

var errNoReply = fmt.Errorf("%w: it has not replied within %v", ErrProviderLost, ReplyWithin)

func errNoRoom(provider psmw.ID) error {
	return fmt.Errorf("%w: %v has no room for the call", ErrBusy, provider)
}

func errMayHaveRun(provider psmw.ID) error {
	return fmt.Errorf("%w: %v may have got the request, and has not replied", ErrProviderLost, provider)
}

// note keeps a failure, unless it would hide that the call may have run.
func (c *call) note(failure error) {
	if !errors.Is(c.failure, ErrProviderLost) {
		c.failure = failure
	}
}

func (cr *caller) call(service name, only *roster, body []byte, within time.Duration, done func([]byte, error)) (cancel func()) {
	if len(cr.calls) >= maxCalls || cr.bytes+len(body) > maxCallBytes {
		return cr.fail(done, fmt.Errorf("%w: %d calls with %d bytes are running", ErrBusy, len(cr.calls), cr.bytes))
	}
	cr.number++
	c := &call{number: cr.number, service: service, only: only, body: body, done: done, beganAt: cr.now(), since: cr.now(), deadline: cr.deadlineIn(within)}
	c.timer = gea.After(cr.loop, 0, func() { cr.step(c) })
	if c.deadline != never {
		c.expiry = gea.After(cr.loop, max(within, 0), func() { cr.expire(c) })
	}
	cr.calls = append(cr.calls, c)
	cr.bytes += len(body)
	cr.counters.Calls++
	return func() { cr.end(c) }
}

func (cr *caller) fail(done func([]byte, error), err error) (cancel func()) {
	return gea.After(cr.loop, 0, func() { done(nil, err) }).Stop
}

// wake has the calls that lack a provider, or its answer, look again.
func (cr *caller) wake() {
	for _, c := range cr.calls {
		if c.attempt == nil && c.local == nil {
			c.timer.Reset(0)
		} else if a := c.attempt; a != nil && a.to.failures > 0 {
			a.to.mapChanged = true
			a.to.timer.Reset(0)
		}
	}
}

func (cr *caller) step(c *call) {
	switch {
	case cr.now() >= c.deadline:
		cr.expire(c)
	case c.local != nil:
		cr.finish(c, nil, errNoReply)
	case cr.provider.handlers[c.service] == nil, c.only != nil && c.only.find(cr.self) == nil:
		cr.find(c)
	case cr.provider.hasRoom(len(c.body)):
		cr.serveLocally(c)
	default:
		c.note(errNoRoom(cr.self))
		cr.find(c)
	}
}

func (cr *caller) serveLocally(c *call) {
	c.local = &execution{id: callID{cr.self, c.number}}
	c.timer.Reset(ReplyWithin)
	request := Request{From: cr.self, Cluster: cr.home().Head, Body: slices.Clone(c.body)}
	cr.provider.execute(c.local, c.service, request, c.deadline, func(reply []byte) {
		switch {
		case cr.now() >= c.deadline:
			cr.expire(c)
		case len(reply) > MaxBody:
			cr.finish(c, nil, errReplyTooLarge)
		default:
			cr.finish(c, slices.Clone(reply), nil)
		}
	})
}

// untried lists the providers that a call may still ask.
func (cr *caller) untried(c *call, r *roster) []*listing {
	return slices.DeleteFunc(r.others(cr.self), func(l *listing) bool {
		if d := cr.destinations.Get(l.node); d != nil && cr.now() < d.busyUntil {
			c.note(errNoRoom(l.node))
			return true
		}
		return slices.ContainsFunc(c.tried, func(t tried) bool { return t.node == l.node && (t.boot == l.boot || t.mayHaveRun) })
	})
}

// find begins an attempt, or waits while there is hope of a provider.
func (cr *caller) find(c *call) {
	if c.only != nil {
		cr.findOnly(c)
		return
	}
	r, now := cr.directory.use(c.service), cr.now()
	untried := cr.untried(c, r)
	if l, path := cr.nearest(untried); l != nil && cr.cell.Settled() {
		l.missed = false
		cr.attach(c, l, path)
		return
	}
	hope := r.lookup.pending && r.lookup.endedAt < c.since || !r.lookup.answered
	missedFor := 2 * searchEvery
	for _, l := range untried {
		l.sought(now)
		missedFor = min(missedFor, now-l.since)
	}
	hope = hope || missedFor < findFor
	gap := max(missedFor/2, findFor) // searches thin out, the longer the providers stay away
	if hope {
		gap = findFor
	}
	unanswered := !r.lookup.answered && now-c.since >= answerWithin
	if (len(untried) > 0 || unanswered) && cr.directory.quiet(r, gap) {
		cr.flood(psmw.Control, cr.directory.search(r, untried))
	}
	// A provider that was missed long ago may be back, so one of the rare searches is given time.
	hope = hope || len(untried) > 0 && missedFor >= mendFor && !cr.directory.quiet(r, findFor)
	if hope && now-c.since < findFor {
		c.timer.Reset(findEvery)
	} else {
		cr.finish(c, nil, cmp.Or(c.failure, ErrNoProvider))
	}
}

// nearest returns the provider with the cheapest path, and that path.
func (cr *caller) nearest(providers []*listing) (*listing, []psmw.ID) {
	in := map[psmw.ID]*listing{}
	for _, l := range slices.Backward(providers) {
		in[cr.directory.clusterOf(l)] = l
	}
	path := cr.directory.graph(providers).pathToNearest([]psmw.ID{cr.home().Head}, func(id psmw.ID) bool { return in[id] != nil })
	if path == nil || len(path) > maxPath {
		return nil, nil
	}
	return in[path[len(path)-1]], path
}

// listed reports whether the directory still has the attempt's provider, and does not doubt it.
func (cr *caller) listed(a *attempt) bool {
	l := cr.rosterAsIs(a.call).find(a.node)
	return l != nil && l.present() && l.boot == a.candidate.boot && !l.doubted
}

// hasAlternative reports whether the attempt's provider is in doubt, and another is in reach.
func (cr *caller) hasAlternative(a *attempt) bool {
	r := cr.rosterAsIs(a.call)
	if l := r.find(a.node); l == nil || !l.doubted {
		return false
	}
	others := slices.DeleteFunc(cr.untried(a.call, r), func(l *listing) bool { return l.node == a.node })
	l, _ := cr.nearest(others)
	return l != nil
}

// reroute follows both ends, and the links between them. It reports whether there is a path.
func (cr *caller) reroute(a *attempt) bool {
	r := cr.roster(a.call)
	l := r.find(a.node)
	if l == nil {
		return false
	}
	at := *l
	if !at.present() { // it has withdrawn, and still answers this call
		at.cluster = a.address.path[len(a.address.path)-1]
	}
	if _, path := cr.nearest([]*listing{&at}); path != nil {
		if !slices.Equal(path, a.address.path) {
			a.address.path, a.beganAt = path, cr.now()
		}
		return true
	}
	if a.call.only == nil && cr.directory.quiet(r, findFor) {
		cr.flood(psmw.Control, cr.directory.search(r, []*listing{l}))
	}
	return false
}

// attach puts a call in line for a provider.
func (cr *caller) attach(c *call, l *listing, path []psmw.ID) {
	d := cr.destination(l.node)
	c.attempt = &attempt{
		env: cr.env, call: c, candidate: candidate{l.node, l.boot}, to: d, address: address{cr.self, l.node, path},
		overhears: l.overhears, beganAt: cr.now(),
		// A late refusal that was meant for the node's earlier run proves nothing.
		repeated: slices.ContainsFunc(c.tried, func(t tried) bool { return t.node == l.node }),
	}
	d.attempts = append(d.attempts, c.attempt)
	d.timer.Reset(0)
}

// detach ends an attempt, and tells the provider if that may have the call in hand.
func (cr *caller) detach(a *attempt) {
	a.over, a.call.attempt = true, nil
	a.to.attempts = slices.DeleteFunc(a.to.attempts, func(o *attempt) bool { return o == a })
	a.to.timer.Reset(0)
	if a.started() {
		a.request.release()
	}
	if a.reply != nil {
		a.reply.release()
		cr.bytes -= a.replySize
	}
	if (a.heard || a.loose > 0) && (a.reply == nil || needsClose(a.call.only != nil, a.replySize)) {
		cr.courier.send(&letter{address: a.address, call: a.call.number, verb: verbClose})
	}
}

// findAgain ends an attempt, and looks for a provider anew.
func (cr *caller) findAgain(a *attempt) {
	cr.detach(a)
	a.call.since = cr.now()
	a.call.timer.Reset(0)
}

// leave gives up a provider for good.
func (cr *caller) leave(a *attempt, cause string) {
	c := a.call
	if a.mayHaveRun() {
		c.note(errMayHaveRun(a.node))
	}
	event.Emit(cr.log, leftProvider{call: c.number, provider: a.node, cause: cause, mayHaveRun: a.mayHaveRun()})
	c.tried = append(c.tried, tried{a.candidate, a.mayHaveRun()})
	cr.findAgain(a)
}

// giveUp ends a call that is not running anywhere now, but may have before.
func (cr *caller) giveUp(c *call, failure error) {
	c.note(failure)
	cr.finish(c, nil, c.failure)
}

func (cr *caller) expire(c *call) {
	if c.local != nil {
		c.note(errMayHaveRun(cr.self))
	} else if a := c.attempt; a != nil && a.mayHaveRun() {
		c.note(errMayHaveRun(a.node))
	}
	cr.finish(c, nil, fmt.Errorf("%w: %w", cmp.Or(c.failure, ErrNoProvider), context.DeadlineExceeded))
}

func (cr *caller) finish(c *call, reply []byte, err error) {
	if cr.end(c) {
		c.done(reply, err)
	}
}

// end reports whether the call was still running.
func (cr *caller) end(c *call) bool {
	if c.over {
		return false
	}
	c.over = true
	if c.timer.Stop(); c.expiry != nil {
		c.expiry.Stop()
	}
	cr.calls = slices.DeleteFunc(cr.calls, func(o *call) bool { return o == c })
	cr.bytes -= len(c.body)
	if a := c.attempt; a != nil {
		if a.started() && !a.heard && a.to.silence(cr.now(), 0) >= a.answerTime() { // or hasty calls would teach nothing
			cr.backOff(a, "calls end before it answers")
		}
		cr.detach(a)
	}
	cr.provider.cancel(c.local, "the caller has given up")
	return true
}
