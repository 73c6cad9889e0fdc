package netif

import (
	"log/slog"
	"slices"
	"sync"
	"time"
)

// lookEvery is how often a Watch asks. nl80211 has no event for a change of
// forwarding or power saving.
const lookEvery = 3 * time.Second

// A Watch follows the faults of some interfaces, and logs each as it comes and goes.
// It is safe for goroutines.
type Watch struct {
	names   []string
	log     *slog.Logger
	inspect func(name string) (Report, error)
	stop    chan struct{}
	worker  sync.WaitGroup

	mu     sync.Mutex
	faults [][]string // by name
}

// NewWatch returns once it has had a first look.
func NewWatch(names []string, log *slog.Logger) *Watch {
	w := newWatch(names, log, new(Inspector).Inspect)
	w.look()
	w.worker.Go(func() {
		for tick := time.Tick(lookEvery); ; w.look() {
			select {
			case <-w.stop:
				return
			case <-tick:
			}
		}
	})
	return w
}

func newWatch(names []string, log *slog.Logger, inspect func(string) (Report, error)) *Watch {
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	return &Watch{names: names, log: log, inspect: inspect, stop: make(chan struct{}), faults: make([][]string, len(names))}
}

// Warnings returns the present faults, each after the name of its interface.
func (w *Watch) Warnings() (warnings []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for i, name := range w.names {
		for _, fault := range w.faults[i] {
			warnings = append(warnings, name+": "+fault)
		}
	}
	return warnings
}

// Close ends the watch. Call it once.
func (w *Watch) Close() {
	close(w.stop)
	w.worker.Wait()
}

func (w *Watch) look() {
	for i, name := range w.names {
		report, err := w.inspect(name)
		if err != nil { // what was known stands
			w.log.Debug("cannot ask the kernel about an interface", "interface", name, "error", err)
			continue
		}
		w.mu.Lock()
		old := w.faults[i]
		w.faults[i] = report.Faults
		w.mu.Unlock()
		for _, fault := range report.Faults {
			if !slices.Contains(old, fault) {
				w.log.Warn(fault, "interface", name)
			}
		}
		if len(old) > 0 && len(report.Faults) == 0 {
			w.log.Info("the interface's faults have gone", "interface", name)
		}
	}
}
