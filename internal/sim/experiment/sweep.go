package experiment

import (
	"context"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cellcache/cellcache/internal/sim/purpose"
	"github.com/cellcache/cellcache/internal/sim/scenario"
	"github.com/cellcache/cellcache/internal/sim/trace"
)

// Sweep runs a scenario with its seed and the following ones, on all cores, and
// returns the results in that order. Of opts it uses Engine, Notice, Progress and TrafficOnly.
func Sweep(ctx context.Context, s *scenario.Scenario, seeds int, opts Options) ([]*trace.Result, error) {
	var mu sync.Mutex
	shares, results := make([]float64, seeds), make([]*trace.Result, seeds)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range seeds {
		seeded, own := *s, Options{Engine: opts.Engine, TrafficOnly: opts.TrafficOnly}
		seeded.Seed += uint64(i)
		if i == 0 && opts.Notice != nil { // the others read the same files
			own.Notice = func(note string) {
				mu.Lock()
				defer mu.Unlock()
				opts.Notice(note)
			}
		}
		if opts.Progress != nil {
			own.Progress = func(done float64) {
				mu.Lock()
				defer mu.Unlock()
				shares[i] = done
				opts.Progress(mean(shares))
			}
		}
		group.Go(func() (err error) {
			if results[i], err = Run(ctx, &seeded, own); err != nil {
				return fmt.Errorf("seed %d: %w", seeded.Seed, err)
			}
			return nil
		})
	}
	return results, group.Wait()
}

// A Figure is one number of a result, under its name in JSON.
type Figure struct {
	Name  string
	Value float64
}

// Figures lists a result's main numbers, without those that had nothing to measure.
func Figures(r *trace.Result) []Figure { return figuresOf(r, usedPurposes(r)) }

// usedPurposes names the purposes that took airtime in any of the runs.
func usedPurposes(results ...*trace.Result) (names []string) {
	for p := range purpose.Count {
		if slices.ContainsFunc(results, func(r *trace.Result) bool { return r.AirtimeByPurpose[p.String()] > 0 }) {
			names = append(names, p.String())
		}
	}
	return names
}

func figuresOf(r *trace.Result, purposes []string) []Figure {
	figures := []Figure{
		{"nodes", float64(r.Nodes)}, {"mean_degree", r.MeanDegree},
		{"clusters", float64(r.Clusters)}, {"gateways", float64(r.Gateways)},
		{"writes", float64(r.Writes)}, {"reads", float64(r.Reads)},
	}
	add := func(measured bool, more ...Figure) {
		if measured {
			figures = append(figures, more...)
		}
	}
	add(r.Deletes > 0, Figure{"deletes", float64(r.Deletes)})
	add(r.RefusedWrites > 0, Figure{"refused_writes", float64(r.RefusedWrites)})
	add(r.Reads > 0, Figure{"hit_rate", r.HitRate})
	add(r.FinalReads > 0, Figure{"converged", r.Converged}, Figure{"held", r.Held})
	if r.AgreeSeconds != nil {
		add(true, Figure{"agree_s", *r.AgreeSeconds})
	}
	add(r.Writes > 0, Figure{"write_latency_ms.p50", r.WriteLatency.P50}, Figure{"write_latency_ms.p99", r.WriteLatency.P99},
		Figure{"unfinished_writes", float64(r.UnfinishedWrites)})
	add(r.Reads > 0, Figure{"read_latency_ms.p50", r.ReadLatency.P50}, Figure{"read_latency_ms.p99", r.ReadLatency.P99})
	add(true, Figure{"frames", float64(r.Frames)}, Figure{"bytes", float64(r.Bytes)}, Figure{"airtime_s", r.AirtimeSeconds})
	for _, name := range purposes {
		add(true, Figure{"airtime_by_purpose_s." + name, r.AirtimeByPurpose[name]})
	}
	add(true, Figure{"collisions", float64(r.Collisions)})
	add(r.Writes > 0 || r.StoredShare > 0, Figure{"stored_share", r.StoredShare})
	for _, name := range slices.Sorted(maps.Keys(r.Figures)) {
		add(true, Figure{"figures." + name, r.Figures[name]})
	}
	return figures
}

// Summarise estimates each figure over the runs that have it. It returns the
// names in order too.
func Summarise(results []*trace.Result) (names []string, summary map[string]Estimate) {
	values, purposes := map[string][]float64{}, usedPurposes(results...)
	for _, r := range results {
		for _, f := range figuresOf(r, purposes) {
			if values[f.Name] == nil {
				names = append(names, f.Name)
			}
			values[f.Name] = append(values[f.Name], f.Value)
		}
	}
	summary = map[string]Estimate{}
	for name, v := range values {
		summary[name] = NewEstimate(v)
	}
	return names, summary
}
