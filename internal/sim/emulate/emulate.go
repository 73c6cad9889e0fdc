//go:build linux

package emulate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/internal/sim/experiment"
	"github.com/cellcache/cellcache/internal/sim/scenario"
	"github.com/cellcache/cellcache/internal/sim/simnet"
	"github.com/cellcache/cellcache/radio"
)

const (
	// maxNodes keeps a slip of the keyboard from filling the machine with daemons.
	maxNodes = 250
	// maxStride is the most that the air simulates before it takes frames again.
	maxStride = 20 * time.Millisecond
	// maxSleep bounds the time until a dead air or daemon is noticed.
	maxSleep = 200 * time.Millisecond
	// lagLimit is the lag that draws a warning. Beyond it, daemons repeat frames
	// that were merely late.
	lagLimit  = 20 * time.Millisecond
	warnEvery = 10 * time.Second
)

// Run emulates the scenario's network, movement and faults, but not its
// workload. It leaves nothing behind, and the end of ctx is no error.
func Run(ctx context.Context, s *scenario.Scenario, opts Options) (err error) {
	stage, err := s.Stage()
	if err != nil {
		return err
	}
	if err := check(s, stage); err != nil {
		return err
	}
	for _, note := range stage.Notes {
		opts.Notice(note)
	}
	r, err := newRack(s, stage.Graph, opts)
	defer func() { err = errors.Join(err, r.dismantle()) }()
	if err != nil {
		return err
	}
	network, err := simnet.New(simnet.Config{
		Graph: stage.Graph, Seed: s.Seed, Stack: stack.Config{BitRate: s.Radio.BitRate},
		Engine:   func(cfg engine.Config) (engine.Engine, error) { return r, r.open(opts.Engine, cfg) },
		Protocol: func(gea.Loop, radio.Radio, stack.Config) (simnet.Node, error) { return elsewhere{}, nil },
	})
	if err != nil {
		return err
	}
	// Closing the air also frees a run that waits for one that hangs.
	defer context.AfterFunc(ctx, func() { _ = network.Close() })()

	experiment.Script(network, s, stage, func(e scenario.Event) {
		opts.Notice(fmt.Sprintf("at %v: %v", network.Now(), e.Fault))
	})
	if err = r.serve(ctx, network, opts); ctx.Err() != nil {
		err = nil
	}
	return cmp.Or(err, network.Close())
}

// check refuses what real daemons cannot do.
func check(s *scenario.Scenario, stage *scenario.Stage) error {
	if s.Protocol != "cellcache" {
		return fmt.Errorf("the protocol %q has no daemon to emulate", s.Protocol)
	}
	if stage.Graph.Nodes > maxNodes {
		return fmt.Errorf("%d nodes are too many to emulate: the limit is %d", stage.Graph.Nodes, maxNodes)
	}
	if len(stage.Graph.Wires) > 0 {
		return errors.New("wires cannot be emulated, as each daemon has only its radio: set links.vpn and links.cable to omit or radio")
	}
	for _, e := range stage.Events {
		if e.Do == scenario.ClockStep {
			return fmt.Errorf("the fault %s cannot be emulated: all daemons share this machine's date", e.Do)
		}
	}
	return nil
}

// elsewhere is the network's view of a node that runs in a process of its own.
// With no workload, it is only ever asked for its counters.
type elsewhere struct{ simnet.Node }

func (elsewhere) AddCounters(map[string]uint64) {}

func (r *rack) open(open engine.Opener, cfg engine.Config) error {
	air, err := open(cfg)
	if err != nil {
		return err
	}
	var ok bool
	if r.Ethernet, ok = air.(engine.Ethernet); !ok {
		return errors.Join(errors.New("this engine cannot carry the frames of real interfaces"), air.Close())
	}
	return nil
}

// serve keeps the network's clock at the system's, and feeds it the frames from
// the taps. The air never runs ahead, so a frame can only be late.
func (r *rack) serve(ctx context.Context, network *simnet.Network, opts Options) error {
	nodes, err := r.await(ctx)
	if err != nil {
		return err
	}
	if err := opts.Ready(nodes); err != nil {
		return err
	}
	start, lags := time.Now(), lagMeter{notice: opts.Notice}
	defer lags.conclude()
	alarm := time.NewTimer(0)
	for opts.For == 0 || time.Since(start) < opts.For {
		var first outgoing
		select {
		case <-ctx.Done():
			return nil
		case <-alarm.C:
		case first = <-r.pending:
		}
		// Time in which the air has nothing to do costs nothing to pass.
		due := min(time.Since(start), r.Next())
		if err := cmp.Or(network.Run(min(time.Since(start), due+maxStride)-network.Now()), r.err); err != nil {
			return err
		}
		if first.from != nil {
			first.transmit()
		}
		for range len(r.pending) {
			(<-r.pending).transmit()
		}
		now := time.Since(start)
		lags.note(now, now-due)
		r.reap(opts.Notice)
		alarm.Reset(min(r.Next()-now, maxSleep))
	}
	return nil
}

// A lagMeter warns when the air has handled an event late.
type lagMeter struct {
	notice   func(string)
	worst    time.Duration
	nextWarn time.Duration
}

func (l *lagMeter) note(now, lag time.Duration) {
	l.worst = max(l.worst, lag)
	if lag > lagLimit && now >= l.nextWarn {
		l.nextWarn = now + warnEvery
		l.notice(fmt.Sprintf("warning: ns-3 is %v behind real time, so frames arrive late: use fewer nodes, less traffic or a quieter machine",
			lag.Round(time.Millisecond)))
	}
}

func (l *lagMeter) conclude() {
	l.notice(fmt.Sprintf("ns-3 lagged %v at most", l.worst.Round(100*time.Microsecond)))
}
