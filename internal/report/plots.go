package report

import (
	"math"
	"strconv"
	"time"

	"github.com/cellcache/cellcache/internal/trace"
)

type plot struct {
	Title string `json:"title"`
	Unit  string `json:"unit"`
	// Reach is a value that the axis includes in any case.
	Reach  float64  `json:"reach,omitempty"`
	Log    bool     `json:"log,omitempty"`
	Series []series `json:"series"`
}

type series struct {
	Name string `json:"name"`
	// Style names classes of page.css.
	Style  string    `json:"style"`
	Values []reading `json:"values"`
}

// A reading is a value in a plot. One that is not finite leaves a gap.
type reading float64

func (r reading) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(r)) || math.IsInf(float64(r), 0) {
		return []byte("null"), nil
	}
	return strconv.AppendFloat(nil, float64(r), 'g', 5, 64), nil
}

// An interval is a sample with the length of time that it covers.
type interval struct {
	trace.Sample
	length time.Duration
}

func plots(samples []trace.Sample) []plot {
	var before time.Duration
	intervals := convert(samples, func(s trace.Sample) interval {
		length := s.At - before
		before = s.At
		return interval{s, length}
	})
	line := func(name, style string, value func(interval) float64) series {
		return series{name, style, convert(intervals, func(i interval) reading { return reading(value(i)) })}
	}
	latency := func(title string, of func(interval) trace.Latency) plot {
		return plot{Title: title, Unit: "ms", Log: true, Series: []series{
			line("median", "first", func(i interval) float64 { return measured(of(i).P50) }),
			line("99th percentile", "second dashed", func(i interval) float64 { return measured(of(i).P99) }),
		}}
	}
	return []plot{
		{Title: "Convergence", Unit: "%", Reach: 100, Series: []series{
			line("up to date", "first", func(i interval) float64 { return 100 * i.Convergence }),
			line("hit rate", "second dashed", func(i interval) float64 { return 100 * float64(i.Hits) / float64(i.Reads) }),
		}},
		{Title: "Clusters", Unit: "count", Reach: 5, Series: []series{
			line("clusters", "first", func(i interval) float64 { return float64(i.Clusters) }),
			line("gateways", "second", func(i interval) float64 { return float64(i.Gateways) }),
		}},
		latency("Write latency", func(i interval) trace.Latency { return i.WriteLatency }),
		latency("Read latency", func(i interval) trace.Latency { return i.ReadLatency }),
		{Title: "Airtime", Unit: "ms per s", Series: []series{
			line("sum of all nodes", "first", func(i interval) float64 { return 1000 * i.Airtime.Seconds() / i.length.Seconds() }),
		}},
		{Title: "Storage", Unit: "KiB", Series: []series{
			line("mean per node", "first", func(i interval) float64 { return i.StoredBytes / 1024 }),
		}},
	}
}

// measured turns the zero that stands for no latency into a gap.
func measured(ms float64) float64 {
	if ms == 0 {
		return math.NaN()
	}
	return ms
}
