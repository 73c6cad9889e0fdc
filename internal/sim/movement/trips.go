package movement

import (
	"cmp"
	"slices"
	"time"
)

// A trip is the time in which a file tells a node where to go.
type trip struct {
	first, last time.Duration // of its setdest statements
	moves       bool
	// appears is set if the first of them leads to where the node already is,
	// which is how SUMO enters a vehicle.
	appears bool
}

// Waiting counts the vehicles that a trace of SUMO enters after time 0, and
// that have their radios on while they wait for that.
func (m *Tracks) Waiting() (vehicles int) {
	if len(m.Switches) > 0 {
		return 0
	}
	for _, t := range m.trips {
		if t.appears && t.first > 0 {
			vehicles++
		}
	}
	return vehicles
}

// Start is the time of a file's first setdest, or 0 if it has none.
func (m *Tracks) Start() (start time.Duration) {
	found := false
	for _, t := range m.trips {
		if t.moves && (!found || t.first < start) {
			start, found = t.first, true
		}
	}
	return start
}

// SwitchByTrips keeps each node of a file off until its first setdest, and
// switches it off when it has arrived from its last. It leaves alone nodes that
// never move, and those that the file switches itself.
//
// Nodes that get a setdest in the file's last instant stay on, since the trace
// may have ended and not their trip. It returns their number.
func (m *Tracks) SwitchByTrips() (unfinished int) {
	switched, end := make([]bool, m.Nodes()), time.Duration(0)
	for _, s := range m.Switches {
		switched[s.Node] = true
	}
	for _, t := range m.trips {
		end = max(end, t.last)
	}
	for node, t := range m.trips {
		if !t.moves || switched[node] {
			continue
		}
		if t.first > 0 {
			m.Switches = append(m.Switches, Switch{0, node, false}, Switch{t.first, node, true})
		}
		if t.last == end {
			unfinished++
			continue
		}
		last := m.legs[node][len(m.legs[node])-1]
		way := time.Duration(min(last.seconds, maxNumber) * float64(time.Second))
		m.Switches = append(m.Switches, Switch{last.start + way, node, false})
	}
	slices.SortStableFunc(m.Switches, func(a, b Switch) int { return cmp.Compare(a.At, b.At) })
	return unfinished
}
