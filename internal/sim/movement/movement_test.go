package movement_test

import (
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/movement"
	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
)

const file = `# Node 4 turns before it arrives. Node 9 jumps into place.
$ns_ at 5.0 "$node_(4) setdest 50 30 3"
$ns_ at 0.0 "$node_(4) setdest 100 0 10" ;# east
$node_(4) set X_ 0
$node_(4) set Y_ 0.0; $node_(4) set Z_ 0.0
set god_ [God instance]
$god_ set-dist 4 9 1
$ns_ at 1.5 "$god_ set-dist 4 9 2"
$ns_ at 0.0 "$node_(9) switch OFF"
$ns_ at 2.0 "$node_(9) setdest 1000 1000 1e9"
$ns_ at 2.0 "$node_(9) switch ON"
$ns_	at	2.0	{$node_(9) setdest 1000 2000 1}
$ns_ at 12.0 "$node_(9) setdest 0 0 0"
$ns_ at 30.0 "$node_(9) set X_ 7"
`

func TestNS2FileGivesPositionsAndSwitches(t *testing.T) {
	m, err := movement.ParseNS2([]byte(file))
	require.NoError(t, err)
	assert.Equal(t, []string{"4", "9"}, m.Names)
	assert.Equal(t, []movement.Switch{{At: 0, Node: 1}, {At: 2 * time.Second, Node: 1, On: true}}, m.Switches)
	for _, c := range []struct {
		node, second int
		x, y         float64
	}{
		{0, 0, 0, 0}, {0, 2, 20, 0}, {0, 10, 50, 15}, {0, 99, 50, 30},
		{1, 1, 0, 0}, {1, 2, 1000, 1000}, {1, 7, 1000, 1005}, {1, 20, 1000, 1010}, {1, 30, 7, 1010},
	} {
		got := m.Position(c.node, time.Duration(c.second)*time.Second)
		assert.InDelta(t, 0, got.Distance(topology.Point{X: c.x, Y: c.y}), 1e-6, "%v is at %v", c, got)
	}
}

func TestNS2ErrorsNameCauseAndLine(t *testing.T) {
	for want, change := range map[string][]string{
		`line 2: the time is "5,0"`:            {"5.0", "5,0"},
		`line 2: the time -5 is out of range`:  {"5.0", "-5"},
		`line 2: the speed -3 is out of range`: {"30 3", "30 -3"},
		`line 2: the y is "NaN"`:               {"30 3", "NaN 3"},
		`line 2: want set X_`:                  {"30 3", "30"},
		`line 4: want a node such as`:          {"$node_(4) set X_", "$node_(i) set X_"},
		`line 1: this is XML; convert`:         {file, "<fcd-export/>"},
		`no statement about a node`:            {file, "# nothing"},
	} {
		_, err := movement.ParseNS2([]byte(strings.NewReplacer(change...).Replace(file)))
		assert.ErrorContains(t, err, want)
	}
}

// sumo is in the form that SUMO's traceExporter.py writes, but for node 3, which never moves.
const sumo = `$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$ns_ at 0.0 "$node_(0) setdest 0.0 0.0 0.00"
$ns_ at 1.0 "$node_(0) setdest 10.0 0.0 10.00"
$node_(1) set X_ 50.0
$node_(1) set Y_ 0.0
$ns_ at 1.0 "$node_(1) setdest 50.0 0.0 0.00"
$ns_ at 2.0 "$node_(1) setdest 55.0 0.0 5.00"
$node_(2) set X_ 70.0
$node_(2) set Y_ 0.0
$ns_ at 2.0 "$node_(2) setdest 70.0 0.0 0.00"
$ns_ at 3.0 "$node_(2) setdest 72.0 0.0 2.00"
$node_(3) set X_ 20.0
`

func TestVehiclesAreOnOnlyDuringTheirTrips(t *testing.T) {
	m, err := movement.ParseNS2([]byte(sumo))
	require.NoError(t, err)
	assert.Empty(t, m.Switches)
	assert.Equal(t, 2, m.Waiting())
	assert.Equal(t, 1, m.SwitchByTrips(), "the trace ends under node 2")
	assert.Equal(t, []movement.Switch{
		{At: 0, Node: 1}, {At: 0, Node: 2},
		{At: time.Second, Node: 1, On: true},
		{At: 2 * time.Second, Node: 0}, {At: 2 * time.Second, Node: 2, On: true},
		{At: 3 * time.Second, Node: 1},
	}, m.Switches)
}

func TestAFilesOwnSwitchesOverruleTrips(t *testing.T) {
	m, err := movement.ParseNS2([]byte(file))
	require.NoError(t, err)
	assert.Zero(t, m.Waiting())
	m.SwitchByTrips()
	assert.Equal(t, []movement.Switch{{At: 0, Node: 1}, {At: 2 * time.Second, Node: 1, On: true}, {At: 15 * time.Second, Node: 0}}, m.Switches)
}

func TestZurichVehiclesDriveAtRoadSpeedsWhileTheyAreOn(t *testing.T) {
	text, err := os.ReadFile(testenv.Data(t, "zurich-vehicles.ns_movements"))
	require.NoError(t, err)
	m, err := movement.ParseNS2(text)
	require.NoError(t, err)
	require.Equal(t, 99, m.Nodes())
	on, fastest := map[int]time.Duration{}, 0.0
	for _, s := range m.Switches {
		if s.On {
			on[s.Node] = s.At
		} else if since, ok := on[s.Node]; ok {
			for at := since; at+time.Second < s.At; at += time.Second {
				fastest = max(fastest, m.Position(s.Node, at).Distance(m.Position(s.Node, at+time.Second)))
			}
		}
	}
	assert.Len(t, on, 99)
	assert.InDelta(t, 32.05, fastest, 0.01, "the file's header states this top speed")
}

func TestWaypointKeepsToItsSpeedsAndArea(t *testing.T) {
	start := []topology.Point{{X: 0, Y: 0}, {X: 100, Y: 100}}
	model := movement.Waypoint{MinSpeed: 1, MaxSpeed: 2, Pause: 20 * time.Second, Side: 300}
	m := model.Tracks(start, time.Hour, 1)
	assert.Equal(t, start[1], m.Position(1, 0))
	var steps []float64
	widest := 0.0
	for at := time.Duration(0); at < time.Hour; at += time.Second {
		p := m.Position(0, at)
		widest = max(widest, math.Abs(p.X-50), math.Abs(p.Y-50))
		steps = append(steps, p.Distance(m.Position(0, at+time.Second)))
	}
	slices.Sort(steps)
	assert.InDelta(t, 140, widest, 10)
	assert.Zero(t, steps[len(steps)/20], "it pauses")
	assert.GreaterOrEqual(t, steps[len(steps)/3], 1.0)
	assert.LessOrEqual(t, steps[len(steps)-1], 2.0)
	assert.Equal(t, m, model.Tracks(start, time.Hour, 1))
	assert.NotEqual(t, m, model.Tracks(start, time.Hour, 2))
}

func FuzzParseNS2(f *testing.F) {
	f.Add([]byte(file))
	f.Add([]byte(sumo))
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := movement.ParseNS2(text)
		if err != nil {
			return
		}
		m.SwitchByTrips()
		last := time.Duration(0)
		for _, s := range m.Switches {
			require.GreaterOrEqual(t, s.At, last)
			last = s.At
		}
		for node := range m.Nodes() {
			for _, at := range []time.Duration{0, time.Second, time.Hour} {
				require.Less(t, m.Position(node, at).Distance(topology.Point{}), 2e9)
			}
		}
	})
}
