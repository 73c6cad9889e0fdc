//go:build linux

package ns3

import (
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/experiment"
	"github.com/cellcache/cellcache/internal/testenv"
)

var update = flag.Bool("update", false, "compare more scenarios and seeds, and rewrite the table in docs/ns3.md")

// tolerance is how far the built-in engine may be from ns-3, as a share of ns-3's figure.
const tolerance = 0.25

var comparisons = []struct {
	name, args string
	slow       bool // only for the table
}{
	{"`line:12`", "--topology line:12", false},
	{"`line:12`, 1 Mbit/s", "--topology line:12 --set radio.bit_rate=1000000", false},
	{"`cell:16`", "--topology cell:16", false},
	{"`star:20`", "--topology star:20", false},
	{"`grid:5x5`", "--topology grid:5x5", false},
	{"`grid:5x5`, 10% loss", "--topology grid:5x5 --loss 0.1", true},
	{"`grid:5x5`, 1 Mbit/s", "--topology grid:5x5 --set radio.bit_rate=1000000", true},
	{"`grid:5x5`, 24 Mbit/s", "--topology grid:5x5 --set radio.bit_rate=24000000", true},
	{"`random:50`", "--topology random:50", true},
	{"`random:30`, walking", "--topology random:30 --set movement.model=waypoint", true},
	{"`cell:10`, `classic`, 10% loss", "--topology cell:10 --profile classic --loss 0.1", true},
}

var compared = []struct{ key, title string }{
	{"frames", "Frames"},
	{"hit_rate", "Hit rate"},
	{"write_latency_ms.p50", "Write p50, ms"},
	{"write_latency_ms.p99", "Write p99, ms"},
	{"read_latency_ms.p50", "Read p50, ms"},
	{"read_latency_ms.p99", "Read p99, ms"},
}

type summary = map[string]experiment.Estimate

func sweep(t *testing.T, engine, args string) summary {
	seeds := "4"
	if *update {
		seeds = "10"
	}
	cmd := cellsim(t, "run", "--json", "--engine", engine, "--seeds", seeds, "--duration", "2m", "--settle", "10s", "--set", "workload.keys=20")
	cmd.Args = append(cmd.Args, strings.Fields(args)...)
	return decode[struct{ Summary summary }](t, cmd).Summary
}

// A difference fails the test if it is over the tolerance by more than its 95%
// confidence interval, so that chance alone does not.
func TestEnginesAgree(t *testing.T) {
	table := "| Scenario |"
	for _, figure := range compared {
		table += " " + figure.title + " |"
	}
	table += "\n|---|" + strings.Repeat("--:|", len(compared)) + "\n"
	for _, c := range comparisons {
		if c.slow && !*update {
			continue
		}
		builtin, judge := sweep(t, "builtin", c.args), sweep(t, "ns3", c.args)
		table += "| " + c.name + " |"
		for _, figure := range compared {
			got, want := builtin[figure.key], judge[figure.key]
			require.Positive(t, got.Runs*want.Runs, figure.key)
			excess := math.Abs(got.Mean-want.Mean) - tolerance*want.Mean
			assert.LessOrEqual(t, excess, math.Hypot(got.CI95, want.CI95), "%s, %s: built in %+v, ns-3 %+v", c.name, figure.key, got, want)
			table += fmt.Sprintf(" %s / %s", digits(got.Mean), digits(want.Mean))
			if excess > 0 {
				table += fmt.Sprintf(" (±%s)", digits(math.Hypot(got.CI95, want.CI95)))
			}
			table += " |"
		}
		table += "\n"
	}
	t.Log("\n" + table)
	if *update {
		rewrite(t, filepath.Join(testenv.Repo(), "docs", "ns3.md"), table)
	}
}

// digits gives three significant ones, or all before the point.
func digits(v float64) string {
	if v >= 99.5 {
		return fmt.Sprintf("%.0f", v)
	}
	return fmt.Sprintf("%.3g", v)
}

func rewrite(t *testing.T, path, table string) {
	page, err := os.ReadFile(path)
	require.NoError(t, err)
	old := regexp.MustCompile(`(?m)^\| Scenario \|.*\n(\|.*\n)+`)
	require.Len(t, old.FindAll(page, -1), 1)
	require.NoError(t, os.WriteFile(path, old.ReplaceAllLiteral(page, []byte(table)), 0o644))
}
