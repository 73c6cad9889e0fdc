package radio

import (
	"cmp"
	"fmt"
	"time"

	"github.com/cellcache/cellcache/internal/base/units"
	"github.com/cellcache/cellcache/radio/internal/backlog"
)

// trouble is what the kernel's queue of an interface shows.
type trouble int

const (
	flowing trouble = iota
	slow
	stuck
)

// Backlog is how long the next frame should wait, beyond the airtime of the latest,
// for the kernel to send those before it.
func (r *Interfaces) Backlog() time.Duration { return r.backlog }

// SetBitRate changes [InterfaceConfig.BitRate], and returns the rate to plan with:
// that one, or a lower one that was measured. Call it from a callback.
func (r *Interfaces) SetBitRate(bitRate int) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.configured = cmp.Or(max(bitRate, 0), defaultBitRate)
	for _, f := range r.ifaces {
		if f.sender != nil {
			f.sender.meter.SetBitRate(r.configured)
		}
	}
	r.reviewQueues()
	return r.planned
}

// Warnings say on which interfaces frames queue in the kernel, and what to do about
// it. Call it from a callback.
func (r *Interfaces) Warnings() (warnings []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, f := range r.ifaces {
		if f.sender != nil {
			f.sender.look(r.loop.Now())
		}
	}
	r.reviewQueues()
	for _, f := range r.ifaces {
		if f.trouble != flowing {
			warnings = append(warnings, f.name+": "+r.explain(f))
		}
	}
	return warnings
}

// reviewQueues draws the conclusions from the meters: every frame goes on all
// interfaces, so the slowest sets the pace. It runs on the loop, with r.mu held.
func (r *Interfaces) reviewQueues() {
	now, rate := r.loop.Now(), r.configured
	r.backlog = 0
	for _, f := range r.ifaces {
		found := flowing
		if f.sender != nil {
			m := f.sender.meter
			r.backlog, rate = max(r.backlog, m.Wait(now)), min(rate, m.BitRate(now))
			if m.Stuck(now) {
				found = stuck
			} else if m.Slow(now) > 0 {
				found = slow
			}
		}
		if found == f.trouble {
			continue
		}
		if f.trouble = found; found == flowing {
			r.log.Info("frames have not queued in the kernel of late", "interface", f.name)
		} else {
			r.log.Warn(r.explain(f), "interface", f.name)
		}
	}
	if rate != r.planned {
		r.planned = rate
		r.adapt()
	}
}

func (r *Interfaces) explain(f *iface) string {
	if f.trouble == stuck {
		return fmt.Sprintf("frames queue in the kernel for over %v, so the driver is stuck or the channel is jammed: see `dmesg` and `tc -s qdisc show dev %s`",
			backlog.StuckAfter, f.name)
	}
	measured := int64(f.sender.meter.Slow(r.loop.Now()))
	return fmt.Sprintf("frames queue in the kernel, which sends about %s/s where bit-rate says %s/s, so the node has slowed down: "+
		"join the network with a higher `mcast-rate`, or run with `--bit-rate %s`; if the radio's rate is right, other traffic fills the channel",
		units.BitRate.Round(measured), units.BitRate.Round(int64(r.configured)), units.BitRate.Format(max((measured+rateStep/2)/rateStep, 1)*rateStep))
}

// rateStep is what an advised bit rate is rounded to, and the least that can be set.
const rateStep = 100_000

// bitsOf is what a datagram amounts to on the air.
func bitsOf(size int) int { return 8 * (size + LinkOverhead) }
