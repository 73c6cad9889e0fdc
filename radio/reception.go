package radio

import "time"

// fragilities says, by bit rate, how many fatal errors a second a frame suffers
// from one, two or more overlapping frames of its own strength. More frames
// than are listed, or any at another rate, destroy it at once. The figures are
// fitted to ns-3.37, and a test of package ns3bridge holds them to it.
var fragilities = map[int][]float64{
	1_000_000: {0, 9, 310, 2000},
	2_000_000: {410},
	6_000_000: {920},
}

// A reception is the frame that a station has locked on to.
type reception struct {
	from  *station // nil once it is lost or over
	began time.Duration

	errors float64 // expected until since
	rate   float64 // of errors from then on
	since  time.Duration
}

// overlap notes that from now on this many other frames are on the air.
func (r *reception) overlap(others int, now time.Duration, fragility []float64) {
	switch {
	case r.from == nil:
	case others > len(fragility):
		r.from = nil
	case others == 0:
		r.errors, r.rate = r.expected(now), 0
	default:
		r.errors, r.rate, r.since = r.expected(now), fragility[others-1], now
	}
}

func (r *reception) expected(now time.Duration) float64 {
	// The conversion forbids fused multiplication, which differs between CPUs.
	return r.errors + float64(r.rate*(now-r.since).Seconds())
}

// survives draws the fate of a frame that ends now.
func (r *reception) survives(m *Medium) bool {
	if r.errors == 0 && r.rate == 0 {
		return true
	}
	return m.random.ExpFloat64() > r.expected(m.world.Now())
}
