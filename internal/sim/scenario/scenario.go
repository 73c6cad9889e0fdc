// Package scenario describes a simulation, and reads that description from
// YAML. docs/reference/simulator.md lists every key.
package scenario

import (
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/sim/topology"
)

// A Scenario is everything that decides a run. Times of movement and faults
// count from the start of the workload.
type Scenario struct {
	Title string
	// Topology names a generator or a file. It is empty if Movement.File gives the nodes.
	Topology string
	Seed     uint64

	Warmup, Duration, Settle  time.Duration
	Profile, Protocol, Engine string

	// Links says what becomes of the tunnels and cables in a topology file.
	Links    topology.Uses
	Radio    Radio
	NS3      NS3
	Movement Movement
	Workload Workload
	PubSub   PubSub
	Spatial  Spatial
	Origin   Origin
	// Memory lists store limits in bytes, which the nodes take in turn. If it
	// is empty they have the daemon's default.
	Memory []int64
	Faults []Fault

	// file is where the scenario came from, if anywhere.
	file string
}

// Radio is the channel that all nodes share.
type Radio struct {
	Range   float64 // in metres
	BitRate int     // in bit/s
	// Loss hits each receiver of a frame by itself, and GlobalLoss all at once.
	Loss, GlobalLoss float64
	// AirShare is the share of airtime that the nodes are told to use.
	AirShare float64
}

// NS3 is what only that engine models. Package ns3bridge checks the names.
type NS3 struct{ Standard, Propagation, Dir string }

// Movement is by an ns-2 file, by a model, or not at all.
type Movement struct {
	File string
	// Power is "trip" if the file's nodes are on only while they travel, else "always".
	Power string
	Model string
	Speed Span[float64] // in m/s
	Pause time.Duration
	Area  float64 // the side of the square, in metres
}

// Workload is what random nodes ask of the cache.
type Workload struct {
	// Writes, Reads and Deletes are per second, in the whole network.
	Writes, Reads, Deletes float64
	Keys                   int
	Distribution           string
	ZipfExponent           float64
	ValueSize              Span[int64]
	TTL                    time.Duration
	// Preload is how many lines are in place when the workload starts.
	Preload int
}

// A Span is the bounds of a uniform random choice.
type Span[T int64 | float64] struct{ Min, Max T }

// MinValue is the size of the smallest value, which holds the write's number.
const MinValue = 8

// Default returns what holds where neither a file nor a flag says otherwise.
func Default() *Scenario {
	return &Scenario{
		Seed:   1,
		Warmup: 30 * time.Second, Duration: 5 * time.Minute, Settle: time.Minute,
		Profile: "default", Protocol: "cellcache", Engine: "builtin",
		Links:    topology.DefaultUses,
		Radio:    Radio{Range: topology.DefaultRange, BitRate: 6_000_000, AirShare: 1},
		Movement: Movement{Power: "always", Speed: Span[float64]{1, 2}},
		PubSub:   defaultPubSub(),
		Spatial:  defaultSpatial(),
		Origin:   defaultOrigin(),
		Workload: Workload{
			Writes: 1, Reads: 5, Keys: 1000, Distribution: "uniform", ZipfExponent: 1,
			ValueSize: Span[int64]{100, 100}, TTL: clustercache.DefaultTTL,
		},
	}
}
