package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"text/tabwriter"

	"github.com/cellcache/cellcache/internal/sim/experiment"
	"github.com/cellcache/cellcache/internal/sim/trace"
)

func printResult(w io.Writer, r *trace.Result, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(r)
	}
	// One write, so that a reader which stops early does not end the program before it has saved its files.
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "%s, seed %d\n\n", heading(r), r.Seed)
	table := newTable(out)
	for _, f := range experiment.Figures(r) {
		fmt.Fprintf(table, "%s\t%s\n", f.Name, decimal(f.Value))
	}
	fmt.Fprintf(table, "trace_hash\t%s\n", r.TraceHash)
	return cmp.Or(table.Flush(), out.Flush())
}

func printSweep(w io.Writer, results []*trace.Result, asJSON bool) error {
	names, summary := experiment.Summarise(results)
	if asJSON {
		return json.NewEncoder(w).Encode(struct {
			Summary map[string]experiment.Estimate `json:"summary"`
			Runs    []*trace.Result                `json:"runs"`
		}{summary, results})
	}
	fmt.Fprintf(w, "%s, seeds %d to %d\n\n", heading(results[0]), results[0].Seed, results[len(results)-1].Seed)
	table := newTable(w)
	fmt.Fprintln(table, "\tmean\t95% interval\tleast\tgreatest")
	for _, name := range names {
		e := summary[name]
		fmt.Fprintf(table, "%s\t%s\t± %s\t%s\t%s", name, decimal(e.Mean), decimal(e.CI95), decimal(e.Min), decimal(e.Max))
		if e.Runs < len(results) {
			fmt.Fprintf(table, "\t(in %d of %d runs)", e.Runs, len(results))
		}
		fmt.Fprintln(table)
	}
	return table.Flush()
}

func newTable(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0) }

func heading(r *trace.Result) string {
	network := r.Topology
	if r.Links.VPN != "" {
		network += ", links.vpn " + string(r.Links.VPN)
	}
	if r.Links.Cable != "" {
		network += ", links.cable " + string(r.Links.Cable)
	}
	return fmt.Sprintf("%s, protocol %s, profile %s, engine %s", network, r.Protocol, r.Profile, r.Engine)
}

// decimal keeps five places below 1, so that one failure among the final reads
// does not round to 1, and two above.
func decimal(v float64) string {
	scale := 1e2
	if v < 1 {
		scale = 1e5
	}
	return strconv.FormatFloat(math.Round(v*scale)/scale, 'f', -1, 64)
}
