// Package experiment runs a scenario and measures it. docs/reference/simulator.md defines
// the figures.
package experiment

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/internal/sim/scenario"
	"github.com/cellcache/cellcache/internal/sim/simnet"
	"github.com/cellcache/cellcache/internal/sim/trace"
	"github.com/cellcache/cellcache/precache"
)

// tick is how often a run stops to observe the whole network.
const tick = time.Second

// Options are what a scenario leaves open. None but Engine and Protocol
// changes the result.
type Options struct {
	// Engine is required unless the scenario's engine is "builtin".
	Engine engine.Opener
	// Protocol, if given, runs in place of the one that the scenario names.
	Protocol simnet.Protocol
	// Recording, if given, is filled in.
	Recording *trace.Recording
	// Tap is told of each frame that the figures count.
	Tap func(trace.Frame)
	// Events, if given, gets the nodes' decisions as text, up to the final reads.
	// Errors are left to the writer to keep, as a [bufio.Writer] does.
	Events io.Writer
	// Progress is told the share of the run that is over, the final reads aside.
	Progress func(done float64)
	// Notice is told, before the run, what was guessed or left out in reading its files.
	Notice func(string)
	// TrafficOnly ends the run before the final reads, so it has no figure of convergence.
	TrafficOnly bool
}

// A run is one scenario on one network.
type run struct {
	*scenario.Scenario
	stage *scenario.Stage
	opts  Options
	net   *simnet.Network

	ledger    *ledger
	air       *airMeter
	spread    *spread
	agreement agreement
	recorder  *recorder // nil unless a recording is wanted
	narrator  *narrator // nil unless events are wanted
	workloads []workload
	atlas     *atlas                                        // nil without map queries
	precache  func(node int, loop gea.Loop) precache.Config // set by a workload that has an origin
	census    *census                                       // the latest
	degrees   []float64
	err       error // of a timer; it ends the run
}

// Run simulates a scenario: warm-up, workload, settling and the final reads.
func Run(ctx context.Context, s *scenario.Scenario, opts Options) (result *trace.Result, err error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	r, err := newRun(s, opts)
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, r.net.Close()) }()

	result = &trace.Result{
		Topology: cmp.Or(s.Topology, s.Movement.File), Nodes: r.net.Len(),
		Protocol: s.Protocol, Profile: s.Profile, Engine: s.Engine, Seed: s.Seed, Links: r.stage.Uses,
	}
	r.schedulePreload()
	r.scheduleMovement()
	r.scheduleFaults(r.faulted)
	r.observe()
	if err := r.phase(ctx, s.Warmup, &result.Phases.Warmup); err != nil {
		return nil, err
	}
	r.narrator.note("the workload begins")
	for _, w := range r.workloads {
		w.start()
	}
	if err := r.phase(ctx, s.Duration, &result.Phases.Workload); err != nil {
		return nil, err
	}
	r.narrator.note("the settling begins")
	if err := r.phase(ctx, s.Settle, &result.Phases.Settle); err != nil {
		return nil, err
	}
	if r.conclude(result); opts.TrafficOnly {
		return result, nil
	}
	if err := r.finalReads(ctx, result); err != nil {
		return nil, err
	}
	for _, w := range r.workloads {
		w.report(result)
	}
	return result, comparePrefetch(ctx, s, opts, result)
}

func newRun(s *scenario.Scenario, opts Options) (*run, error) {
	protocol, err := findProtocol(s.Protocol)
	if err != nil {
		return nil, err
	}
	if opts.Protocol != nil {
		protocol.boot = opts.Protocol
	}
	if opts.Engine == nil && s.Engine != "builtin" {
		return nil, fmt.Errorf("unknown engine %q", s.Engine)
	}
	if s.Protocol != "cellcache" && (s.PubSub.Messages > 0 || s.PubSub.Streams > 0) {
		return nil, fmt.Errorf("the protocol %s has no topics; to flood messages, set pubsub.name_service=off", s.Protocol)
	}
	if s.Protocol != "cellcache" && opts.Events != nil {
		return nil, fmt.Errorf("the protocol %s reports no decisions to trace; only cellcache does", s.Protocol)
	}
	stage, err := s.Stage()
	if err != nil {
		return nil, err
	}
	if opts.Notice != nil {
		for _, note := range stage.Notes {
			opts.Notice(note)
		}
	}
	if err := cmp.Or(checkOrigin(s, stage.Graph.Nodes), checkPreload(s)); err != nil {
		return nil, err
	}
	r := &run{Scenario: s, stage: stage, opts: opts, ledger: newLedger(s.Workload), air: newAirMeter(protocol.purposes(), opts.Tap)}
	if r.atlas, err = newAtlas(r); err != nil {
		return nil, err
	}
	r.spread = &spread{run: r}
	if opts.Recording != nil {
		r.recorder = newRecorder(r, opts.Recording)
	}
	if opts.Events != nil {
		r.narrator = newNarrator(r, opts.Events)
	}
	for _, newWorkload := range workloads {
		r.workloads = append(r.workloads, newWorkload(r))
	}
	r.net, err = simnet.New(simnet.Config{
		Graph: stage.Graph, Seed: s.Seed, Engine: opts.Engine, Protocol: protocol.boot,
		Stack:     stack.Config{Classic: s.Profile == "classic", BitRate: s.Radio.BitRate, AirShare: s.Radio.AirShare},
		Configure: r.configure, Precache: r.precache, OnBoot: r.booted, OnLink: r.recorder.link, Tap: r.air.count,
	})
	if err != nil {
		return nil, err
	}
	r.setLoss(s.Radio.Loss)
	return r, nil
}

func (r *run) configure(node int, cfg *stack.Config) {
	cfg.FloodTopics = r.PubSub.NameService == "off"
	cfg.Spatial = r.Spatial.Node()
	cfg.Log = r.narrator.logger(node, cfg.ID)
	if len(r.Memory) > 0 {
		cfg.MaxMemory = r.Memory[node%len(r.Memory)]
	}
}

func (r *run) booted(node int, booted simnet.Node) {
	for _, w := range r.workloads {
		w.booted(node, booted)
	}
}

func (r *run) faulted(e scenario.Event) {
	r.recorder.fault(e)
	r.narrator.fault(e.Fault)
}

func (r *run) workloadEnd() time.Duration { return r.Warmup + r.Duration }

func (r *run) end() time.Duration { return r.workloadEnd() + r.Settle }

// A stream names one use of randomness. Each has its own source, so that every
// protocol and engine meets the same workload.
type stream uint64

const (
	writeStream stream = iota + 1
	deleteStream
	readStream
	finalStream
	topicStream
	placeStream
	mapStream
	siteStream
	visitStream
	preloadStream
)

func (r *run) random(s stream) *rand.Rand { return rand.New(rand.NewPCG(r.Seed, uint64(s))) }

// phase lets time pass, and notes what was sent meanwhile.
func (r *run) phase(ctx context.Context, length time.Duration, sent *trace.Traffic) error {
	before := r.air.total
	for end := r.net.Now() + length; r.net.Now() < end; {
		err := r.net.Run(min(tick, end-r.net.Now()))
		if err := cmp.Or(ctx.Err(), err, r.err); err != nil {
			return err
		}
		r.observe()
		if r.opts.Progress != nil {
			r.opts.Progress(float64(r.net.Now()) / float64(r.end()))
		}
	}
	*sent = r.air.total.since(before).figures()
	return nil
}

// observe looks at every node, and changes none.
func (r *run) observe() {
	r.census = takeCensus(r.net)
	r.spread.check()
	r.agreement.check(r.census, r.ledger)
	r.recorder.observe()
	now, changes := r.net.Now(), r.stage.Tracks != nil || len(r.stage.Events) > 0
	if now >= r.Warmup && now <= r.workloadEnd() && (changes || r.degrees == nil) {
		r.degrees = append(r.degrees, share(len(r.net.Graph().Links), r.census.up))
	}
}

// conclude takes the figures that the final reads must not disturb.
func (r *run) conclude(result *trace.Result) {
	sent := r.air.total.figures()
	result.Frames, result.Bytes, result.AirtimeSeconds = sent.Frames, sent.Bytes, sent.AirtimeSeconds
	result.AirtimeByPurpose = sent.AirtimeByPurpose
	result.TraceHash = r.air.stop()
	result.Counters = r.net.Counters()
	result.Collisions = result.Counters["air."+engine.Collisions]

	result.MeanDegree = mean(r.degrees)
	result.Clusters, result.Gateways = r.census.heads, r.census.gateways
	result.StoredShare = r.census.storedShare(r.ledger)
	result.Held = r.census.held(r.ledger, finalSample)
	result.AgreeSeconds = r.agreement.seconds
	r.spread.conclude(result)
	r.recorder.conclude()
	r.recorder = nil
	r.narrator.stop()
}
