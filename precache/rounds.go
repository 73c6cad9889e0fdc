package precache

import (
	"slices"
	"time"
)

// Progress is one step of a forced round: what has become of a write.
type Progress struct {
	Write
	Done  int `json:"done"` // the round is over when this reaches Total
	Total int `json:"total"`
}

// rounds follows the outbox for those who wait until each of its writes was tried.
type rounds struct {
	*env
	all []*round
}

type round struct {
	open    map[string]bool // keys
	total   int
	beganAt time.Duration
	report  func(Progress)
}

func (rs *rounds) running() bool { return len(rs.all) > 0 }

func (rs *rounds) begin(writes []*write, report func(Progress)) (cancel func()) {
	r := &round{open: map[string]bool{}, total: len(writes), beganAt: rs.now(), report: report}
	for _, w := range writes {
		r.open[w.key] = true
	}
	if len(writes) == 0 {
		report(Progress{})
	}
	for _, w := range writes {
		if w.state != Waiting {
			r.tell(w.describe())
		}
	}
	if len(r.open) > 0 {
		rs.all = append(rs.all, r)
	}
	return func() { rs.all = slices.DeleteFunc(rs.all, func(o *round) bool { return o == r }) }
}

// tell reports the result of a try. That there is no uplink counts only once a
// round has given one the time to appear.
func (rs *rounds) tell(w Write, offline bool) {
	for _, r := range slices.Clone(rs.all) {
		if r.open[w.Key] && (!offline || rs.now()-r.beganAt >= syncPatience) {
			r.tell(w)
		}
	}
	rs.all = slices.DeleteFunc(rs.all, func(r *round) bool { return len(r.open) == 0 })
}

func (r *round) tell(w Write) {
	delete(r.open, w.Key)
	r.report(Progress{w, r.total - len(r.open), r.total})
}
