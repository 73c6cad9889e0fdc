package spatial

import (
	"slices"
	"time"

	"github.com/paulmach/orb"
)

// Queries that miss the same parcel at the same moment cause one request to the
// source. On one node the later ones wait for the parcel, and at a provider for the scan.

// A flight is a gathering's request for parcels.
type flight struct{ types typeSet }

// fetchOnce fetches the part of a remainder that no other query does, and looks for the rest when that has come.
func (g *gathering) fetchOnce(rest remainder, lookedAt time.Duration, waits int, then func(lacking []cell)) {
	if waits == 0 || g.cause != nil {
		g.fetch(rest, [][]cell{rest.cells}, then)
		return
	}
	others, land := g.takeOff(&rest, lookedAt)
	g.fetch(rest, [][]cell{rest.cells}, func(lacking []cell) {
		if land(); len(others) == 0 {
			then(lacking)
			return
		}
		g.await(func() bool {
			return !slices.ContainsFunc(others, func(c cell) bool { return g.node.flights[g.address(c)] != nil })
		}, fetchWithin, func() {
			g.fromParcels(others, waits-1, func(more []cell) {
				then(slices.SortedFunc(slices.Values(append(lacking, more...)), compareCells))
			})
		})
	})
}

// takeOff claims the cells of a remainder that are not on their way to this node,
// and have not come since a time. It returns the others, and what ends the claim.
func (g *gathering) takeOff(rest *remainder, since time.Duration) (others []cell, land func()) {
	own, flights := &flight{rest.types}, g.node.flights
	rest.cells = slices.DeleteFunc(rest.cells, func(c cell) bool {
		a := g.address(c)
		_, partial := rest.partial[c]
		held, ok := g.node.evictor.held[a.key()]
		if f := flights[a]; f != nil && f.types.covers(rest.types) || ok && !partial && held.since > since {
			others = append(others, c)
			return true
		}
		flights[a] = own
		return false
	})
	cells := rest.cells
	land = func() {
		for _, c := range cells {
			if a := g.address(c); flights[a] == own {
				delete(flights, a)
			}
		}
	}
	g.onStop(land)
	return others, land
}

// A scanner runs a provider's work on one request. It calls done once, even if it is cancelled.
type scanner func(body []byte, within time.Duration, done func([]byte)) (cancel func())

// A sharedScan is a running request for whole parcels, and those that wait for its reply.
type sharedScan struct {
	request
	followers []func(reply []byte)
}

// shared lets a request for parcels take the reply to a running one that includes them.
func (scan scanner) shared() scanner {
	var running []*sharedScan
	return func(body []byte, within time.Duration, done func([]byte)) func() {
		q, ok := parcelRequest(body)
		if !ok {
			return scan(body, within, done)
		}
		if i := slices.IndexFunc(running, func(s *sharedScan) bool { return s.includes(q) }); i >= 0 {
			return running[i].follow(func() func() { return scan(body, within, done) }, done)
		}
		s := &sharedScan{request: q}
		running = append(running, s)
		return scan(body, within, func(reply []byte) {
			running = slices.DeleteFunc(running, func(o *sharedScan) bool { return o == s })
			done(reply)
			for _, follower := range s.followers {
				follower(reply)
			}
		})
	}
}

// follow falls back on a scan of its own, since a failure may be for the first asker's reasons.
func (s *sharedScan) follow(alone func() (cancel func()), done func([]byte)) (cancel func()) {
	var cancelled bool
	stop := func() { cancelled = true }
	s.followers = append(s.followers, func(reply []byte) {
		if cancelled || len(reply) > 0 && outcome(reply[0]) == outcomeAll {
			done(reply)
		} else {
			stop = alone()
		}
	})
	return func() {
		if stop != nil {
			stop()
		}
	}
}

// parcelRequest reads a request if it is for whole parcels, which makes it short.
func parcelRequest(body []byte) (q request, ok bool) {
	if len(body) > callbackWork/stepWork {
		return q, false
	}
	q, err := decodeRequest(body)
	return q, err == nil && q.limit == 0 && q.offset == 0 && q.id == "" && q.filter == "" && q.window.polygons == nil && q.near == nil
}

func (s *sharedScan) includes(q request) bool {
	outside := func(box orb.Bound) bool {
		return !slices.ContainsFunc(s.window.boxes, func(b orb.Bound) bool { return b.Contains(box.Min) && b.Contains(box.Max) })
	}
	sameRevision := q.revision == nil || s.revision != nil && *s.revision == *q.revision
	return sameRevision && slices.Equal(s.types, q.types) && !slices.ContainsFunc(q.window.boxes, outside)
}
