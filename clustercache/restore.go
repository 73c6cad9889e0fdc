package clustercache

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/psmw"
)

// unsetClock is a logical time, in 2000, before which no node has had a date.
const unsetClock = 946_684_800_000_000

// maxDowntime is longer than any line lives, and keeps a wild date out of logical time.
const maxDowntime = 365 * 24 * time.Hour

// restorer brings saved lines back, aged by the time that the node was off. A
// machine without a clock learns that time only from its first neighbours.
type restorer struct {
	*env
	propagator *propagator
	renewer    *renewer
	doubtful   bool          // some line was restored after a downtime that may have been longer
	metAt      time.Duration // when we first heard another node's time; zero until then
}

func (r *restorer) restore(records []Record, savedAt int64, downtime time.Duration, doubtful bool) {
	downtime = min(max(downtime, 0), maxDowntime)
	// Which cluster a line was in is not saved. The node's own go to its first, which repairs the others.
	own := &realm{members: []psmw.ID{r.self}}
	r.realms.add(own)
	// This is no jump: nothing has been stamped with the time that it replaces.
	if r.clock.plausible(savedAt) {
		r.clock.offset += max(savedAt+downtime.Microseconds()-r.clock.now(), 0)
	}
	// Only a node that has been in a mesh has a shared line that another has too.
	r.propagator.owes = slices.ContainsFunc(records, func(rec Record) bool { return rec.Scope != Local && !rec.Unheard })
	for _, rec := range records {
		l := wireLine{Line: rec.Line, keep: min(rec.Keep, MaxTTL)}
		l.TTL = min(l.TTL, MaxTTL)
		l = l.aged(downtime)
		leased := rec.Lease.Lifetime >= minRenewed && rec.Lease.Lifetime <= MaxTTL && len(r.renewer.all) < MaxRenewed
		if leased {
			l.Line, l.TTL = rec.Line, rec.Lease.Lifetime
		}
		id := idIn(l.Key, l.Scope)
		e, old := newEntry(l.Line, id, consistenthash.Residue(l.Key), r.now(), l.keep), r.store.get(id)
		if old != nil && !e.version.After(old.version) || !r.store.fits(e.cost(), old) || !r.clock.plausible(e.version.Time) {
			continue
		}
		e.restored, e.unheard, r.doubtful = doubtful, rec.Unheard, doubtful
		if e.unheard && r.propagator.owes {
			e.protection = asUnheard
		}
		if l.confined() && (l.Version.Node == r.self || rec.Renamed) {
			e.realm = own
		}
		r.populated = true
		r.held.begun(residues{}.With(e.residue))
		r.clock.last = max(r.clock.last, e.version.Time)
		if r.store.put(e, r.now()); e.unheard {
			r.propagator.enqueue(e)
		}
		if leased {
			r.renewer.end(id)
			r.renewer.begin(e, rec.Lease, 0)
		}
	}
}

// met notes that another node's time has been heard.
func (r *restorer) met() {
	if r.metAt == 0 {
		r.metAt = r.now() + 1
	}
}

func (r *restorer) inDoubt() bool {
	return r.doubtful && (r.metAt == 0 || r.now() <= r.metAt+downtimeFor)
}

// jumped takes an early jump of the clock for downtime that the machine could not tell.
func (r *restorer) jumped(by time.Duration) {
	if !r.inDoubt() {
		return
	}
	rest := everything()
	r.afterJump.add(func() bool {
		return r.store.visit(&rest, func(e *entry) {
			// A write from before this node ever knew the date says nothing about the jump.
			if e.restored && (e.version.Time >= unsetClock || by <= 365*24*time.Hour) {
				r.store.change(e, r.now(), func() { e.expires, e.keep = e.expires-by, e.keep-by })
			}
		})
	})
}
