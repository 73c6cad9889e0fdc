package campaign

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/pubsub"
)

// The checks of calls.
const (
	AtMostOnce Check = "at-most-once"
	CallResult Check = "call-result"
	Service    Check = "service"
)

// calls go to two services, whose providers come and go. Some are slow or
// large, some have a deadline, some are given up, and some meet links that flap.
var calls = theme{name: "calls", share: 0.3, draw: func(a *author) {
	x := &exchange{}
	services := []string{"first", "second"}
	for _, service := range services {
		for _, station := range a.some(3) {
			o := &offer{service: service, station: station}
			x.offers = append(x.offers, o)
			if a.chance(0.3) {
				at := a.moment()
				a.add(at, func(r *run) { x.withdraw(r, o) })
				a.add(at+a.outage(), func(r *run) { x.renew(r, o) })
			}
		}
	}
	for range 10 + a.IntN(30) {
		at, station, service := a.moment(), a.node(), pick(a, services...)
		for range pick(a, 1, 1, 1, 2, 8) {
			c := &call{
				service: service, size: a.bodySize(), replySize: a.bodySize(),
				work:     a.upTo(pick(a, 1, time.Second, 15*time.Second)),
				within:   pick(a, 0, 0, 0, time.Millisecond+a.upTo(5*time.Second)),
				patience: pick(a, 0, 0, 0, 0, a.upTo(3*time.Second)),
			}
			a.add(at, func(r *run) { x.call(r, station, c) })
		}
		if a.chance(0.15) {
			a.flap(at+a.upTo(20*time.Millisecond), pick(a, station, pick(a, x.offers...).station))
		}
	}
	a.hook(hooks{booted: x.booted, finish: x.finish})
}}

// flap has a node go deaf or mute a few times, so that a call loses its requests or its answers.
func (a *author) flap(at time.Duration, station int) {
	c := pick(a, deafness(station), deafness(station), muteness(station))
	for range 1 + a.IntN(3) {
		a.add(at, func(r *run) { r.startCut(c) })
		at += a.upTo(pick(a, time.Second, 12*time.Second))
		a.add(at, func(r *run) { r.endCut(c) })
		at += a.upTo(time.Second)
	}
}

// An exchange is the services and calls of a run.
type exchange struct {
	offers []*offer
	calls  []*call // by number
}

// An offer is a service that a station provides whenever it runs.
type offer struct {
	service   string
	station   int
	withdrawn bool
	withdraw  func()
}

type call struct {
	service         string
	size, replySize int
	// work is how long a provider takes. The call has a deadline unless within
	// is zero, and is cancelled after patience unless that is zero.
	work, within, patience time.Duration

	number int
	at     time.Duration
	caller *node
	ranAt  []int // stations
	ranBy  []*node
	over   bool
	err    error
}

func (c *call) String() string { return fmt.Sprintf("call/%d", c.number) }

// reply differs for each call and provider.
func (c *call) reply(station int) []byte { return numbered(c.number<<8|station, c.replySize) }

// denied reports whether the caller was told that nobody has executed the call.
func (c *call) denied() bool {
	return errors.Is(c.err, pubsub.ErrNoProvider) || errors.Is(c.err, pubsub.ErrBusy)
}

func (x *exchange) booted(r *run, n *node) {
	for _, o := range x.offers {
		if o.station == n.station && !o.withdrawn {
			x.provide(r, n, o)
		}
	}
}

func (x *exchange) provide(r *run, n *node, o *offer) {
	r.tell("", "%v provides %q", n, o.service)
	o.withdraw = must(n.PubSub.Provide(o.service, func(req pubsub.Request, reply func([]byte)) {
		if c := x.executed(r, n, o.service, req.Body); c != nil {
			gea.After(n.host, c.work, func() { reply(c.reply(n.station)) })
		}
	}))
}

func (x *exchange) withdraw(r *run, o *offer) {
	if n := r.awake(o.station); n != nil {
		r.tell("", "%v withdraws %q", n, o.service)
		o.withdrawn = true
		o.withdraw()
	}
}

func (x *exchange) renew(r *run, o *offer) {
	if n := r.awake(o.station); n != nil && o.withdrawn {
		o.withdrawn = false
		x.provide(r, n, o)
	}
}

// executed demands that a request is what was sent, and new to its provider, restarts included.
func (x *exchange) executed(r *run, n *node, service string, body []byte) *call {
	number, ok := numberOf(body)
	if !ok || number >= len(x.calls) || x.calls[number].service != service || x.calls[number].size != len(body) {
		r.fail(CallResult, "", "%v gets a request of %d bytes for %q, which nobody sent", n, len(body), service)
		return nil
	}
	c := x.calls[number]
	r.tell(c.String(), "%v executes it", n)
	// A machine that returns under another id is another provider, for all that a caller can know.
	same := func(o *node) bool { return o == n || o.station == n.station && o.Cell.ID() == n.Cell.ID() }
	if slices.ContainsFunc(c.ranBy, same) {
		r.fail(AtMostOnce, c.String(), "%v executes %v a second time", n, c)
	}
	if c.denied() {
		r.fail(CallResult, c.String(), "%v executes %v, whose caller was told: %v", n, c, c.err)
	}
	c.ranAt, c.ranBy = append(c.ranAt, n.station), append(c.ranBy, n)
	return c
}

func (x *exchange) call(r *run, station int, c *call) {
	n := r.awake(station)
	if n == nil {
		return
	}
	c.number, c.at, c.caller = len(x.calls), r.now(), n
	x.calls = append(x.calls, c)
	r.tell(c.String(), "%v calls %q with %d bytes, for %d bytes after %v; deadline %v", n, c.service, c.size, c.replySize, c.work, c.within)
	cancel := n.PubSub.CallWithin(c.service, numbered(c.number, c.size), c.within, func(reply []byte, err error) {
		r.tell(c.String(), "%v is told: %s", n, outcome("the reply", err))
		c.ended(r, reply, err)
	})
	if c.patience > 0 {
		gea.After(n.host, c.patience, func() {
			r.tell(c.String(), "%v cancels it", n)
			cancel()
			c.over = true
		})
	}
}

// ended demands that a call ends once, with a provider's reply or with an error that is true.
func (c *call) ended(r *run, reply []byte, err error) {
	fault := ""
	switch c.err = err; {
	case c.over:
		fault = "though it was over"
	case err == nil:
		r.tally.count("replies", 1)
		if !slices.ContainsFunc(c.ranAt, func(station int) bool { return bytes.Equal(reply, c.reply(station)) }) {
			fault = "which no provider made"
		}
	case errors.Is(err, context.DeadlineExceeded) && (c.within == 0 || r.now() < c.at+c.within):
		fault = "before its deadline"
	case c.denied():
		r.tally.count("calls that did not run", 1)
		if len(c.ranAt) > 0 {
			fault = fmt.Sprintf("though the nodes %v have executed it", c.ranAt)
		}
	case !errors.Is(err, pubsub.ErrProviderLost):
		fault = "which says nothing of its execution"
	}
	if c.over = true; fault != "" {
		r.fail(CallResult, c.String(), "%v of %v ends with %q, %s", c, c.caller, outcome("a reply", err), fault)
	}
}

// finish demands that all calls have ended, and that every node reaches each service that is offered.
func (x *exchange) finish(r *run) {
	for _, c := range x.calls {
		if !c.over && !c.caller.down {
			r.fail(CallResult, c.String(), "%v of %v has not ended", c, c.caller)
		}
	}
	tried := map[string]bool{}
	for _, o := range x.offers {
		if !o.withdrawn && !tried[o.service] && !r.staysFull {
			tried[o.service] = true
			for n := range r.up() {
				x.finalCall(r, n, o.service)
			}
		}
	}
}

func (x *exchange) finalCall(r *run, n *node, service string) {
	var c *call
	for range readTries {
		c = &call{service: service, size: numberSize, replySize: numberSize}
		x.call(r, n.station, c)
		if r.wait(pubsub.ReplyWithin, func() bool { return c.over }) && c.err == nil || !r.advance(r.now()+time.Second) {
			return
		}
	}
	r.fail(Service, c.String(), "%v does not reach %q, %d times: %s", n, service, readTries, outcome("the call does not end", c.err))
}
