package clustercache

import (
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

const (
	// twinMargin is more than the clock of this node's earlier run can have been ahead without a jump.
	twinMargin = time.Second
	// twinWait is the time for a neighbour's note to show that the clock is merely behind.
	twinWait = 10 * time.Second
)

// twinWatch notices writes that another node has made under this node's id. They
// come by repair too, so it finds a twin whose messages never get here.
type twinWatch struct {
	*env
	since int64 // no write of an earlier run, or from before a jump, is later
	last  stamp // of this node's writes
	timer gea.Timer

	// A clock that is restored on a machine without a date passes through the times
	// of writes that were sent and never saved. Those are no proof of a twin.
	unsavedUntil int64
	proven       bool
}

func newTwinWatch(e *env) *twinWatch {
	w := &twinWatch{env: e, since: e.clock.now()}
	w.timer = e.loop.NewTimer(w.conclude)
	return w
}

// wrote is told of each write of this node. Of two twins, the one that has not written last finds the other.
func (w *twinWatch) wrote(s stamp) {
	if s.version.After(w.last.version) { // some are dated back
		w.last = s
	}
}

// heard is told of each version that comes from another node and is new to the store, once the clock has followed it.
func (w *twinWatch) heard(s stamp) {
	v := s.version
	if v.Node != w.self || s == w.last || v.Time < max(w.last.version.Time, w.since+twinMargin.Microseconds()) {
		return
	}
	if w.proven = w.proven || v.Time > w.unsavedUntil; !w.timer.Pending() {
		w.timer.Reset(twinWait)
	}
}

// conclude takes a new id. Without proof it sends an empty write instead, so that a twin which hears it does.
func (w *twinWatch) conclude() {
	if w.proven {
		w.cell.ReplaceID()
	} else if w.cell.Propagate(w.packet(route{}, psmw.Prompt, &write{})) != nil {
		w.timer.Reset(twinWait)
	}
}

// restored is for a clock that goes on from a saved time.
func (w *twinWatch) restored(savedAt int64) {
	if w.restart(); w.loop.Wall().UnixMicro() < unsetClock && w.clock.plausible(savedAt) {
		w.unsavedUntil = savedAt + unsavedFor.Microseconds()
	}
}

// restart is for when the clock has jumped, or the id has changed.
func (w *twinWatch) restart() {
	w.since, w.proven = w.clock.now(), false
	w.timer.Stop()
}
