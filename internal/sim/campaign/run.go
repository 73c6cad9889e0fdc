package campaign

import (
	"fmt"
	"runtime/debug"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/sim/trace"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/radio"
)

const (
	// maxDelay is how late a duplicated or reordered frame may be.
	maxDelay = 20 * time.Millisecond
	// tolerance is how far a lifetime may overrun, and how far clocks that have
	// met may differ. A node cannot see how long a frame waited in its sender's
	// radio or was delayed on the way, and that adds up from hop to hop.
	tolerance = 250 * time.Millisecond
	// boundsEvery is the time between checks of every queue and table.
	boundsEvery = 500 * time.Millisecond
	// maxEvents ends a run whose nodes keep each other busy for ever.
	maxEvents = 10_000_000
)

// A run plays one script. Its network is in network.go, its users in
// requests.go, what it knows in history.go and what it demands in checks.go
// and healing.go.
type run struct {
	script
	seed   uint64
	world  *gea.World
	air    *radio.Medium
	events int

	nodes  []*node // by station; nil while it is down
	ids    []psmw.ID
	cuts   []*cut
	healed bool
	// fastest is the offset of the date that has been furthest ahead.
	fastest offset

	jams    jams
	history history
	tally   Tally
	story   *Story
	failure *Failure
}

// Run makes the run of one seed.
func Run(seed uint64, opts Options) Outcome {
	r := newRun(seed, newScript(seed))
	if opts.Story {
		r.story = &Story{owners: map[string]string{}, logs: opts.Log}
	}
	r.air.Tap(r.transmitted)
	if opts.Tap != nil {
		r.air.Tap(func(t radio.Transmission) {
			opts.Tap(trace.Frame{At: t.Start, Airtime: t.Airtime, From: t.Station, Data: t.Frame})
		})
	}
	r.play()
	for _, h := range r.hooks {
		if h.end != nil {
			h.end()
		}
	}
	if r.failure != nil && opts.Story {
		r.tellEnd()
	}
	return Outcome{r.failure, r.tally, r.story}
}

func newRun(seed uint64, s script) *run {
	world := gea.NewWorld(seed)
	return &run{
		script: s, seed: seed, world: world, air: radio.NewMedium(world, s.medium),
		nodes: make([]*node, s.graph.Nodes), ids: make([]psmw.ID, s.graph.Nodes),
		fastest: beforeAll, history: newHistory(), tally: newTally(s.themes),
	}
}

func (r *run) play() {
	defer func() {
		if cause := recover(); cause != nil {
			r.fail(Panic, "", "%v\n%s", cause, debug.Stack())
		}
	}()
	r.tellStart()
	r.setLinks()
	for station, date := range r.dates {
		r.boot(station, date, true)
	}
	for _, s := range r.steps {
		if !r.advance(s.at) {
			return
		}
		s.do(r)
	}
	if r.advance(troubleTime) {
		r.heal()
		r.settle()
	}
}

// advance runs the world until the given time, and reports whether all is well.
func (r *run) advance(until time.Duration) bool {
	for r.failure == nil && r.now() < until {
		check := r.now().Truncate(boundsEvery) + boundsEvery
		next := min(check, until)
		for r.failure == nil && r.world.Step(next) {
			if r.events++; r.events > maxEvents {
				r.fail(Quiet, "", "the network has handled over %d events", maxEvents)
			}
		}
		if r.failure != nil {
			break
		}
		r.world.Run(next - r.now())
		if next == check {
			r.checkBounds()
			r.checkIDs()
			r.tellOwners()
		}
	}
	return r.failure == nil
}

// wait advances until done holds, and reports whether it did within the limit.
func (r *run) wait(limit time.Duration, done func() bool) bool {
	return r.waitFor(limit, readGap, done)
}

// waitFor is wait with the time between two looks.
func (r *run) waitFor(limit, gap time.Duration, done func() bool) bool {
	for deadline := r.now() + limit; !done(); {
		if r.now() > deadline || !r.advance(r.now()+gap) {
			return false
		}
	}
	return true
}

// must is for what only a fault of the campaign or its machine can make fail.
func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

func (r *run) now() time.Duration { return r.world.Now() }

// fail keeps the first failure only, since later ones may be its consequences.
func (r *run) fail(check Check, key, format string, args ...any) {
	if r.failure == nil {
		r.failure = &Failure{r.seed, r.now(), check, key, fmt.Sprintf(format, args...), r.themes}
	}
}
