package spatial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/paulmach/orb"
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

	hangUp func() // cancels the call that is out
	bytes  int    // of the features that it has read

	missing []orb.Bound // where neither the cache nor the source has answered
	cause   error       // why the source has not
}

func (n *Node) newErrand(collection string, d description, deadline time.Duration, aborted func(error)) *errand {
	return &errand{chores: newChores(n.loop), node: n, collection: collection, description: d, deadline: deadline, aborted: aborted}
}

func (e *errand) address(c cell) address {
	return address{collection: e.collection, revision: e.revision, grid: e.grid, cell: c}
}

// call asks the nearest provider. An errand has one call out at a time.
func (e *errand) call(q request, then func(reply, error)) {
	e.node.counters.Requests++
	var within time.Duration
	if e.deadline != 0 {
		within = max(e.deadline-e.node.loop.Now(), 1)
	}
	q.revision = &e.revision
	e.hangUp = e.node.calls.CallWithin(namePrefix+e.collection, q.encode(), within, func(body []byte, err error) {
		switch e.hangUp = nil; {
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
	if e.chores.stop(); e.hangUp != nil {
		e.hangUp()
	}
}
