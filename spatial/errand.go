package spatial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/gea"
)

var errTooMuch = fmt.Errorf("%w: its features take over %d MiB; ask for a smaller window, fewer types or a lower limit", ErrBadQuery, maxGathered>>20)

// otherRevision says that the provider describes the collection in another way.
type otherRevision struct{ description }

func (otherRevision) Error() string { return "the providers offer different data under this name" }

// An errand is work on one revision of a collection. Once it is stopped it calls nothing.
type errand struct {
	*chores
	node       *Node
	collection string
	description
	deadline time.Duration // of its requests, on the loop's clock; zero for none
	// aborted is told why the errand has stopped by itself: errTooMuch, an
	// otherRevision, or an error that wraps context.DeadlineExceeded.
	aborted func(error)

	cancels []func() // of its calls and timers
	bytes   int      // of the features that it has read

	missing []orb.Bound // where neither the cache nor the source has answered
	cause   error       // why the source has not
}

func (n *Node) newErrand(collection string, d description, deadline time.Duration, aborted func(error)) *errand {
	return &errand{chores: newChores(n.loop), node: n, collection: collection, description: d, deadline: deadline, aborted: aborted}
}

func (e *errand) address(c cell) address {
	return address{collection: e.collection, revision: e.revision, grid: e.grid, cell: c}
}

// call asks the nearest provider.
func (e *errand) call(q request, then func(reply, error)) {
	e.node.counters.Requests++
	q.revision = &e.revision
	e.onStop(e.node.calls.CallWithin(namePrefix+e.collection, q.encode(), e.timeLeft(), func(body []byte, err error) {
		switch {
		case errors.Is(err, context.DeadlineExceeded):
			e.abort(err)
		case err != nil:
			then(reply{}, err)
		default:
			e.decodeReply(body, func(m reply, err error) {
				switch {
				case err != nil:
					then(reply{}, err)
				case m.outcome == outcomeOther:
					e.abort(otherRevision{m.description})
				case m.outcome == outcomeFailed:
					then(reply{}, errors.New(printable(m.cause)))
				default:
					then(m, nil)
				}
			})
		}
	}))
}

// timeLeft is zero without a deadline.
func (e *errand) timeLeft() time.Duration {
	if e.deadline == 0 {
		return 0
	}
	return max(e.deadline-e.node.loop.Now(), 1)
}

// await calls then once ready holds, or after a limit, or at the deadline.
func (e *errand) await(ready func() bool, limit time.Duration, then func()) {
	if ready() {
		then()
		return
	}
	until := e.node.loop.Now() + min(limit, cmp.Or(e.timeLeft(), limit))
	var timer gea.Timer
	timer = gea.After(e.node.loop, lookEvery, func() {
		if ready() || e.node.loop.Now() >= until {
			then()
		} else {
			timer.Reset(lookEvery)
		}
	})
	e.onStop(timer.Stop)
}

// onStop has cancel called when the errand stops, whether or not there is anything left to cancel.
func (e *errand) onStop(cancel func()) {
	if e.cancels = append(e.cancels, cancel); e.stopped {
		e.stop()
	}
}

// page asks for features until it has the request's limit of them, which may take
// several replies. If the source fails, then gets those that it has given.
func (e *errand) page(q request, got []*record, then func(records []*record, more bool, err error)) {
	part := q
	part.limit = min(q.limit, MaxLimit)
	e.call(part, func(m reply, err error) {
		if err == nil && m.outcome == outcomeTooMuch {
			err = fmt.Errorf("a feature takes over %d bytes, whole even in smaller parcels; simplify it", maxUnpacked)
		}
		m.records = m.records[:min(len(m.records), part.limit)]
		if slices.ContainsFunc(m.records, func(r *record) bool { return !e.hold(r) }) {
			return
		}
		got, q.offset, q.limit = append(got, m.records...), q.offset+len(m.records), q.limit-len(m.records)
		if more := m.outcome == outcomeMore; more && q.limit > 0 {
			e.page(q, got, then)
		} else {
			then(got, more, err)
		}
	})
}

// printable keeps another node's words from breaking a line or steering a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, text)
}

// hold counts a feature that the errand may hold on to, and reports whether it goes on.
func (e *errand) hold(r *record) bool {
	if e.bytes += len(r.encoded); e.bytes > maxGathered {
		e.abort(errTooMuch)
	}
	return !e.stopped
}

func (e *errand) miss(cause error, boxes ...orb.Bound) {
	e.missing, e.cause = append(e.missing, boxes...), cmp.Or(e.cause, cause)
}

func (e *errand) abort(err error) {
	if !e.stopped {
		e.stop()
		e.aborted(err)
	}
}

func (e *errand) stop() {
	cancels := e.cancels
	e.cancels = nil
	e.chores.stop()
	for _, cancel := range cancels {
		cancel()
	}
}
