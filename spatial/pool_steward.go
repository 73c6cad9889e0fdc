package spatial

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/spatial/internal/overlay"
)

// A tally is an even sample of the parcels that a cluster was asked for since it was last polled.
type tally struct {
	grid   grid
	sample []tallied
	count  int
}

type tallied struct {
	cell
	weight int
}

// add counts one order. A wide window counts as maxTallied parcels, or it would outweigh all others.
func (t *tally) add(g grid, cells []cell, weights map[cell]int, random *rand.Rand) {
	if g != t.grid {
		*t = tally{grid: g}
	}
	n := min(len(cells), maxTallied)
	for i := range n {
		c := cells[i*len(cells)/n]
		if t.count = min(t.count+1, maxCount); len(t.sample) < maxSample {
			t.sample = append(t.sample, tallied{c, weights[c]})
		} else if j := random.IntN(t.count); j < maxSample {
			t.sample[j] = tallied{c, weights[c]}
		}
	}
}

// report answers a poll, once the cluster's capacity is known.
func (r *region) report(steward psmw.ID, reply func([]byte)) (cancel func()) {
	r.steward.polled(steward)
	r.index.takeStock()
	e := r.node.newErrand(r.name, r.description, 0, nil)
	e.await(r.index.ready, prepareWithin, func() {
		m := report{tally: r.asks}
		m.capacity, m.former, m.inherited = r.index.summary()
		r.asks = tally{}
		reply(m.encode())
	})
	return func() { e.stop(); reply(nil) }
}

// A steward polls the heads in rounds, and writes the layout of one collection.
// Any head with load takes that office if it is not polled, and yields it to a
// lower id. So each side of a partition has one, and a mesh without queries none.
type steward struct {
	*region
	timer    gea.Timer
	dueAt    time.Duration // of the timer, out of office; zero if it is not set
	polledAt time.Duration
	term     *term // nil out of office
	demand   []overlay.Ask
}

// A term is a steward's time in office.
type term struct {
	chores    *chores
	rounds    int
	roundAt   time.Duration
	postponed bool // the last round has waited for an heir
}

func newSteward(r *region) *steward {
	s := &steward{region: r, polledAt: r.now() - patiently}
	s.timer = r.node.loop.NewTimer(s.poll)
	return s
}

// call has this head take office, unless it is polled within its patience.
func (s *steward) call(patience time.Duration) {
	now := s.now()
	due := max(s.polledAt+patience, now) + 1
	if len(s.layout().Places) > 0 { // so all heads may be about to
		due += gea.Jitter(s.node.loop, minRound/2)
	}
	if s.term == nil && (s.dueAt == 0 || due+minRound < s.dueAt) {
		s.dueAt = due
		s.timer.Reset(due - now)
	}
}

func (s *steward) polled(by psmw.ID) {
	if s.polledAt = s.now(); s.term == nil || by < s.head() {
		s.resign("a head with a lower id polls")
	}
}

func (s *steward) resign(cause string) {
	if s.term != nil {
		s.term.chores.stop()
		event.Emit(s.log, resigned{s.name, cause})
	}
	s.term, s.dueAt = nil, 0
	s.timer.Stop()
}

// poll begins a round.
func (s *steward) poll() {
	if !s.isHead() {
		s.resign("it heads no cluster")
		return
	}
	if s.term == nil {
		s.term = &term{chores: newChores(s.node.loop), roundAt: s.now()}
	}
	t := s.term
	s.layouts.Refresh(0, func(error) {
		if s.term != t {
			return
		}
		// Orders bring a new description only to the clusters that are asked.
		if d, ok := s.node.collections.last(s.name); ok && d.placement != PlaceInCluster {
			s.description = d
		}
		heads := s.heads()
		reports, waiting := make([]*report, len(heads)), len(heads)
		for i, head := range heads {
			s.direct.Call(head, appendCollection([]byte{byte(verbPoll)}, s.name, s.description), minRound, func(body []byte, _ error) {
				if m, err := decodeReport(body); err == nil {
					m.head, reports[i] = head, &m
				}
				if waiting--; waiting == 0 && s.term == t {
					s.review(slices.DeleteFunc(reports, func(m *report) bool { return m == nil }))
				}
			})
		}
	})
}

// review ends a round. If a head with a place is missing, it waits one more for the cluster to find a new one.
func (s *steward) review(reports []*report) {
	t, old, rate := s.term, s.layout(), s.record(reports)
	orphaned := slices.ContainsFunc(old.Places, func(p overlay.Place) bool {
		return !slices.ContainsFunc(reports, func(m *report) bool { return m.head == p.Head || m.former == p.Head })
	})
	if t.postponed = orphaned && !t.postponed; t.postponed {
		s.timer.Reset(heirWithin)
		return
	}
	if len(reports) == 0 || len(s.demand) == 0 {
		s.resign("nobody asks")
		return
	}
	in := overlay.Input{Policy: overlay.Policy(s.placement), Old: old, Asks: s.demand, Rest: s.grid.parcelSize() / 10, Random: s.node.loop.Rand()}
	slices.SortStableFunc(reports, func(a, b *report) int { return cmp.Compare(b.inherited, a.inherited) }) // the first heir inherits
	anyRoom := slices.ContainsFunc(reports, func(m *report) bool { return m.capacity > 0 })
	for _, m := range reports {
		if m.capacity > 0 || !anyRoom {
			in.Clusters = append(in.Clusters, overlay.Cluster{Head: m.head, Former: m.former, Capacity: m.capacity})
		}
	}
	draft := overlay.NewDraft(in)
	t.chores.while(draft.Step, func() { t.chores.spend(callbackWork) }, func() {
		l := draft.Layout()
		s.layouts.Write(s.name, l.Append(nil))
		event.Emit(s.log, divided{s.name, s.placement, len(l.Places), draft.Moved()})
		s.schedule(rate)
	})
}

// record adds the reports to the demand, which covers about demandFor. It
// returns the asks for each head and second.
func (s *steward) record(reports []*report) (rate float64) {
	for _, m := range reports {
		rate += float64(m.count) / float64(len(reports))
		for _, t := range m.sample {
			s.demand = append(s.demand, overlay.Ask{
				At: s.onPlane(m.grid, block{t.cell, t.cell}), Features: t.weight, Times: float64(m.count) / float64(len(m.sample)),
			})
		}
	}
	rate /= max(s.now()-s.term.roundAt, minRound).Seconds()
	s.term.roundAt, s.term.rounds = s.now(), s.term.rounds+1
	keep := int(min(max(rate*demandFor.Seconds(), wakeAfter), maxSample)) * min(len(reports), overlay.MaxPlaces)
	s.demand = slices.Delete(s.demand, 0, max(len(s.demand)-keep, 0))
	return rate
}

// schedule paces the rounds by the queries, so that they stay a small part of the traffic.
func (s *steward) schedule(rate float64) {
	switch next := asksPerRound / rate; {
	case s.term.rounds == 1: // which has not measured a rate
		s.timer.Reset(minRound)
	case next > (restFactor * maxRound).Seconds():
		s.resign("few ask")
	default:
		s.timer.Reset(min(max(time.Duration(next*float64(time.Second)), minRound), maxRound))
	}
}

// divided says that a steward has written a layout.
type divided struct {
	collection string
	placement  Placement
	places     int
	moved      bool
}

func (divided) Topic() string { return "map" }

func (e divided) String() string {
	why := "where they were"
	if e.moved {
		why = "moved to follow the load"
	}
	return fmt.Sprintf("divides %q among %d clusters by %v, %s", e.collection, e.places, e.placement, why)
}

// resigned says that a steward has left its office.
type resigned struct{ collection, cause string }

func (resigned) Topic() string { return "map" }

func (e resigned) String() string {
	return fmt.Sprintf("ceases to divide %q: %s", e.collection, e.cause)
}
