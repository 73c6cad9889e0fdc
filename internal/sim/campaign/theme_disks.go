package campaign

import (
	"maps"
	"os"
	"slices"
	"time"
)

// Durability is the check of state directories.
const Durability Check = "durability"

// disks give a few nodes a real state directory, and cut their power, often in
// the middle of a commit. Dates are right, or unset after a reboot: with others,
// docs/reference/state.md promises nothing of lifetimes.
var disks = theme{
	name: "disks", share: 0.25,
	prepare: func(a *author) { a.wrongDates, a.steadyDates = 0, true },
	draw: func(a *author) {
		shelves, unset := &shelves{byStation: map[int]*disk{}}, pick(a, 0, 0, 0.5)
		for _, station := range a.some(4) {
			d := newDisk(station, a.Uint64())
			shelves.byStation[station] = d
			for range 1 + a.IntN(3) {
				a.powerCut(d, unset)
			}
		}
		a.hook(hooks{assemble: shelves.assemble, booted: shelves.booted, stopping: shelves.stopping, heal: shelves.heal, end: shelves.end})
	},
}

// powerCut has a node write, fail and boot again. unset is the chance that it then has no date.
func (a *author) powerCut(d *disk, unset float64) {
	down, date := a.moment(), offset(0)
	for range a.IntN(5) {
		a.write(max(down-a.upTo(pick(a, 100*time.Millisecond, 5*time.Second)), 0), d.station, pick(a, a.keys...))
	}
	if a.chance(0.3) {
		a.add(a.upTo(down), func(*run) { d.sweepDue = true }) // as every ten minutes
	}
	if a.chance(0.7) {
		a.add(down, func(*run) { d.doomed = true })
		a.write(down+a.upTo(time.Second), d.station, pick(a, a.keys...))
	}
	if a.chance(unset) {
		date = time.Unix(0, 0).Sub(today)
	}
	leaves := a.chance(0.2)
	a.add(down+time.Second, func(r *run) { r.stop(d.station, leaves) })
	a.add(down+time.Second+a.outage(), func(r *run) { r.boot(d.station, date, false) })
}

// shelves are the disks of a run.
type shelves struct {
	byStation map[int]*disk
	// untold sums the downtimes that machines could not tell. Lifetimes may be off by that much.
	untold time.Duration
}

func (s *shelves) assemble(r *run, n *node, p *parts) {
	if d := s.byStation[n.station]; d != nil {
		n.disk = d
		d.open(r, n, p)
		r.keepID(n, p)
	}
}

// booted restores a node's lines, and demands each write that it has acknowledged.
func (s *shelves) booted(r *run, n *node) {
	d := n.disk
	if d == nil {
		return
	}
	if d.boots > 1 && d.rebooted && (!d.dated || !d.savedDated) {
		s.untold += r.now() - d.savedAt
	}
	d.restore()
	r.clockSet(n)
	for _, key := range r.history.keys() {
		for _, record := range n.Cache.RecordsOf(key) {
			if w := r.history.find(key, record.Version).write; w != nil {
				if w.doubt = s.untold; record.Unheard {
					w.writer, w.replaced, n.wrote[key] = n, false, w // this life may restamp it
					if !n.Cache.Timed() {                            // or cannot, for it does not know how long ago that was
						w.slowest = min(w.slowest, offsetOf(record.Version.Time, w.at))
					}
				}
			}
			r.tally.count("restored lines", 1)
			r.stored(n, record)
		}
	}
	clear(n.returns) // these lines have not come over the air
	for _, key := range slices.Sorted(maps.Keys(d.acknowledged)) {
		if !d.cramped { // else eviction excuses it
			r.checkRestored(n, d.acknowledged[key])
		}
	}
}

// checkRestored demands a write or a newer one. What has ended may be gone, if it leaves nothing older.
func (r *run) checkRestored(n *node, own stamp) {
	got := n.newest[own.key]
	if got.write != own.write && own.after(got) && (got.write != nil || !r.endedSince(own)) {
		r.fail(Durability, own.key, "%v restores %v of %q, though it has acknowledged %v", n, got, own.key, own)
	}
}

func (s *shelves) stopping(_ *run, n *node, leaves bool) {
	if n.disk != nil {
		n.disk.close(leaves)
	}
}

func (s *shelves) heal(*run) {
	for _, d := range s.byStation {
		d.doomed = false
	}
}

func (s *shelves) end() {
	for _, d := range s.byStation {
		if d.file != nil {
			_ = d.file.Close() // nothing reads it again
		}
		if d.dir != "" {
			_ = os.RemoveAll(d.dir)
		}
	}
}
