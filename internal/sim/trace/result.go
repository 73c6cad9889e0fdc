package trace

import "github.com/cellcache/cellcache/internal/sim/topology"

// A Result is the figures of one run, as `cellsim run --json` prints them.
// docs/reference/simulator.md defines each.
type Result struct {
	Topology string `json:"topology"`
	Protocol string `json:"protocol"`
	Profile  string `json:"profile"`
	Engine   string `json:"engine"`
	Seed     uint64 `json:"seed"`
	// Links says what became of the tunnels and cables of a map that has any.
	Links topology.Uses `json:"links,omitzero"`

	Nodes      int     `json:"nodes"`
	MeanDegree float64 `json:"mean_degree"`
	Clusters   int     `json:"clusters"`
	Gateways   int     `json:"gateways"`

	Writes        int      `json:"writes"`
	Deletes       int      `json:"deletes"`
	RefusedWrites int      `json:"refused_writes"`
	Reads         int      `json:"reads"`
	HitRate       float64  `json:"hit_rate"`
	StaleReads    int      `json:"stale_reads"`
	FailedReads   Failures `json:"failed_reads"`

	Converged        float64  `json:"converged"`
	FinalReads       int      `json:"final_reads"`
	FailedFinalReads Failures `json:"failed_final_reads"`
	FinalReadSeconds float64  `json:"final_reads_s"`
	Held             float64  `json:"held"`
	// AgreeSeconds is nil if nothing was healed, or the clusters never agreed.
	AgreeSeconds *float64 `json:"agree_s"`

	WriteLatency      Latency `json:"write_latency_ms"`
	UnfinishedWrites  int     `json:"unfinished_writes"`
	ReadLatency       Latency `json:"read_latency_ms"`
	RemoteReadLatency Latency `json:"remote_read_latency_ms"`

	Frames         uint64  `json:"frames"`
	Bytes          uint64  `json:"bytes"`
	AirtimeSeconds float64 `json:"airtime_s"`
	Collisions     uint64  `json:"collisions"`
	// AirtimeByPurpose divides AirtimeSeconds.
	AirtimeByPurpose map[string]float64 `json:"airtime_by_purpose_s"`
	// Phases divides the traffic.
	Phases      Phases  `json:"phases"`
	StoredShare float64 `json:"stored_share"`

	// Counters are the protocol's and the engine's own, summed over all nodes.
	Counters map[string]uint64 `json:"counters"`
	// Figures are those of further workloads.
	Figures   map[string]float64 `json:"figures,omitempty"`
	TraceHash string             `json:"trace_hash"`
}

// Latency is two percentiles, in milliseconds.
type Latency struct {
	P50 float64 `json:"p50"`
	P99 float64 `json:"p99"`
}

// Failures counts reads that went wrong, by cause.
type Failures struct {
	NotFound   int `json:"not_found"`
	NoAnswer   int `json:"no_answer"`
	Overloaded int `json:"overloaded"`
	// Stale and Undeleted count only among the final reads.
	Stale     int `json:"stale,omitempty"`
	Undeleted int `json:"undeleted,omitempty"`
	// Corrupt is a value that nobody wrote.
	Corrupt int `json:"corrupt,omitempty"`
}

// Phases is the traffic of each part of a run.
type Phases struct {
	Warmup   Traffic `json:"warmup"`
	Workload Traffic `json:"workload"`
	Settle   Traffic `json:"settle"`
}

// Traffic is what all nodes sent, headers included.
type Traffic struct {
	Frames         uint64  `json:"frames"`
	Bytes          uint64  `json:"bytes"`
	AirtimeSeconds float64 `json:"airtime_s"`
	// AirtimeByPurpose divides AirtimeSeconds.
	AirtimeByPurpose map[string]float64 `json:"airtime_by_purpose_s"`
}
