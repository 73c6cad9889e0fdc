//go:build linux

package main

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cellcache/cellcache/internal/baseline"
	"github.com/cellcache/cellcache/internal/trace"
)

const (
	mesh      = "random:200"
	meshLoss  = 0.1
	meshSeeds = 4
)

var airtimeColumns = []string{"Airtime, s", "Frames", "Write p50, ms", "Write p99, ms", "`converged`, worst seed"}

func airtimeCells(r runs) []string {
	frames := r.mean(func(r *trace.Result) float64 { return float64(r.Frames) })
	return []string{num(r.airtime()), num(frames), num(r.writeP50()), num(r.writeP99()), fraction(r.converged())}
}

func measureAirtime(s *sheet) {
	var simulations []simulation
	for _, protocol := range protocols {
		simulations = append(simulations, writesOnly(mesh, protocol, meshLoss))
	}
	results := s.simulate(meshSeeds, simulations...)
	var rows [][]string
	for i, r := range results {
		settle := r.mean(func(r *trace.Result) float64 { return r.Phases.Settle.AirtimeSeconds })
		warmup := r.mean(func(r *trace.Result) float64 { return r.Phases.Warmup.AirtimeSeconds })
		rows = append(rows, slices.Concat([]string{protocols[i]}, airtimeCells(r), []string{num(warmup), num(settle)}))
	}
	s.table(slices.Concat([]string{"Protocol"}, airtimeColumns, []string{"Airtime in the warm-up, s", "and while settling, s"}), rows)

	ours := results[0]
	s.judge("random:200, 10% loss, writes only: airtime", ours.airtime()/results[1].airtime(), atMost(0.5), " × flood's")
	s.judge("the same", ours.airtime()/results[2].airtime(), atMost(1), " × trickle's")
	s.judge("the same: `converged`, worst seed", ours.converged(), atLeast(1), "")
}

// A candidate is one setting of a peer, and how it did.
type candidate struct {
	settings baseline.Settings
	runs     runs
}

// The write latency that a peer's setting must keep, in milliseconds.
const (
	promptP50 = 1000
	promptP99 = 5000
)

func (c candidate) prompt() bool {
	return c.runs.writeP50() <= promptP50 && c.runs.writeP99() <= promptP99
}

func (c candidate) String() string {
	s := c.settings
	if s.Control.Interval == 0 {
		return fmt.Sprintf("jitter %v", s.Data.Interval)
	}
	return fmt.Sprintf("data %v, k=%d, ×%d; control %v, k=%d",
		s.Data.Interval, s.Data.Redundancy, s.Expirations, s.Control.Interval, s.Control.Redundancy)
}

func floodSettings() (all []baseline.Settings) {
	for _, jitter := range []time.Duration{10, 20, 50, 100, 200, 300, 400, 500, 1000, 3000, 10_000} {
		all = append(all, baseline.Flooding(jitter*time.Millisecond))
	}
	return all
}

func trickleSettings() (all []baseline.Settings) {
	for _, data := range []time.Duration{20, 100, 250, 2000} {
		for _, shape := range []struct{ k, expirations int }{{1, 1}, {2, 1}, {3, 1}, {4, 1}, {1, 2}, {1, 3}} {
			for _, control := range []time.Duration{500, 1000, 2000, 4000, 8000} {
				all = append(all, baseline.Settings{
					Data: baseline.Pace{Interval: data * time.Millisecond, Redundancy: shape.k}, Expirations: shape.expirations,
					Control: baseline.Pace{Interval: control * time.Millisecond, Redundancy: 1},
				})
			}
		}
	}
	return all
}

// try returns the candidates, cheapest first.
func (s *sheet) tryAll(settings []baseline.Settings) []candidate {
	var simulations []simulation
	for _, one := range settings {
		sim := writesOnly(mesh, "flood", meshLoss)
		sim.options.Protocol = one.Boot
		simulations = append(simulations, sim)
	}
	var all []candidate
	for i, r := range s.simulate(2, simulations...) {
		all = append(all, candidate{settings[i], r})
	}
	slices.SortStableFunc(all, func(a, b candidate) int { return int(math.Copysign(1, a.runs.airtime()-b.runs.airtime())) })
	return all
}

func measureSweep(s *sheet) {
	for _, c := range append(s.tryAll(floodSettings()), s.tryAll(trickleSettings())...) {
		fmt.Println(c, airtimeCells(c.runs), c.prompt())
	}
}

func measureShare(s *sheet) {
	share := func(r *trace.Result) float64 { return r.StoredShare }
	results := s.simulate(meshSeeds, writesOnly("cell:16", "cellcache", meshLoss), writesOnly(mesh, "cellcache", meshLoss))
	var rows [][]string
	for _, r := range results {
		clusters := r.mean(func(r *trace.Result) float64 { return float64(r.Clusters) })
		gateways := r.mean(func(r *trace.Result) float64 { return float64(r.Gateways) })
		rows = append(rows, []string{r[0].Topology, num(clusters), num(gateways), num(slices.Max(column(r, share)))})
	}
	s.table([]string{"Topology", "Clusters", "Gateways", "`stored_share`, worst seed"}, rows)
	s.judge("`stored_share` on cell:16", results[0].mean(share), atMost(0.27), "")
	s.judge("`stored_share` on random:200", results[1].mean(share), atMost(0.5), "")
}
