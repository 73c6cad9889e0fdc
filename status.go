package cellcache

import (
	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/psmw"
)

// An ID names a node, and the cluster that it heads. It is a uint32, and zero
// is no node. As text it is eight hexadecimal digits.
//
//	func (id ID) String() string
//	func (id ID) MarshalText() ([]byte, error)
//	func (id *ID) UnmarshalText(text []byte) error
type ID = psmw.ID

// Status is a node's view of itself and its surroundings. Its JSON form is the
// reply to GET /v1/status.
type Status struct {
	ID       ID        `json:"id"`
	Name     string    `json:"name"`
	Role     psmw.Role `json:"role"`  // "head", "client" or "gateway"
	Lines    int       `json:"lines"` // live lines that this node holds
	Bytes    int64     `json:"bytes"`
	MaxBytes int64     `json:"max_bytes"`
	Unheard  int       `json:"unheard"` // own writes that no other node has heard yet

	// Renewed is how many lines the node renews.
	Renewed int `json:"renewed"`
	// WholeResidues is in how many of the 256 parts of the key space the node keeps
	// every line. That is all of them while it has room. It asks others for the rest.
	WholeResidues int `json:"whole_residues"`

	// Parcels and Features are what the node holds of maps.
	Parcels  int `json:"parcels,omitempty"`
	Features int `json:"features,omitempty"`

	Origins []Origin `json:"origins,omitempty"`
	Outbox  int      `json:"outbox"`      // writes that have not reached their origin
	Held    int      `json:"outbox_held"` // those of them that need a decision

	// Alone says, for people, why the node reaches no other. It is empty if it does.
	Alone string `json:"alone,omitempty"`
	// Warnings are other faults that need a person.
	Warnings []string `json:"warnings,omitempty"`

	Clusters   []Cluster   `json:"clusters"` // never empty; the node's first cluster comes first
	Neighbours []Neighbour `json:"neighbours"`
	Interfaces []Interface `json:"interfaces"`

	// Counters count from the node's start, by names such as "frames_sent".
	Counters map[string]uint64 `json:"counters"`
}

// A Cluster is one that the node belongs to, with its plan. Buckets is 0 until
// the plan has arrived.
type Cluster struct {
	Head     ID   `json:"head"`
	Members  []ID `json:"members"`  // sorted, the head included
	Adjacent []ID `json:"adjacent"` // the clusters that it is linked to

	Plan     uint32 `json:"plan"` // the plan's version
	Buckets  int    `json:"buckets"`
	Owners   [][]ID `json:"owners"`   // of each bucket
	Residues []int  `json:"residues"` // how many each bucket has
	Bucket   int    `json:"bucket"`   // the one that this node must keep
	InSync   bool   `json:"in_sync"`  // this node has fetched its bucket
}

// A Neighbour is a node that this one hears.
type Neighbour struct {
	ID     ID      `json:"id"`
	Head   ID      `json:"head,omitzero"`
	In     float64 `json:"in"`     // the share of its frames that arrive here
	Out    float64 `json:"out"`    // the reverse; 0 unless it is known to hear this node
	Bridge bool    `json:"bridge"` // this node links two clusters through it
}

// An Interface is one of the node's network interfaces.
type Interface struct {
	Name   string `json:"name"`
	Usable bool   `json:"usable"`
	Reason string `json:"reason,omitempty"` // why it is not
}

// Status returns the node's status.
func (n *Node) Status() (Status, error) {
	var s Status
	if !n.loop.Do(func() {
		s = StatusOf(n.stack.Cell, n.stack.Cache)
		s.Name = n.stack.Census.Name()
		addTopicCounters(s.Counters, n.stack.PubSub.Counters())
		n.air.describe(&s)
		describeFeatures(&s, n.stack.Spatial.Stats())
		n.drops.recent().explain(&s)
		n.describeOrigins(&s)
		n.disk.describe(&s)
	}) {
		return s, ErrClosed
	}
	return s, nil
}

// StatusOf is the status of a node that was not made by [Open], such as a
// simulated one, without its name and what only its radio knows. Call it on the node's loop.
func StatusOf(cell *psmw.Node, cache *clustercache.Cache) Status {
	stats := cache.Stats()
	s := Status{
		ID:            cell.ID(),
		Role:          cell.Role(),
		Lines:         stats.Lines,
		Bytes:         stats.Bytes,
		MaxBytes:      stats.MaxBytes,
		Unheard:       stats.Unheard,
		Renewed:       stats.Renewed,
		WholeResidues: stats.WholeResidues,
		Neighbours:    []Neighbour{},
		Interfaces:    []Interface{},
		Counters:      nameCounters(cell.Counters(), stats.Counters),
	}
	for _, c := range cell.Clusters() {
		s.Clusters = append(s.Clusters, describeCluster(c, stats.Plans))
	}
	for _, n := range cell.Neighbours() {
		s.Neighbours = append(s.Neighbours, Neighbour{n.ID, n.Head, n.In, n.Out, n.Bridge})
	}
	s.Alone = drops{}.whyAlone(s)
	return s
}

// describeCluster copies, and leaves no slice nil, which JSON would write as null.
func describeCluster(c psmw.Cluster, plans []clustercache.PlanInfo) Cluster {
	d := Cluster{
		Head:     c.Head,
		Members:  append([]ID{}, c.Members...),
		Adjacent: append([]ID{}, c.Adjacent...),
		Owners:   [][]ID{},
		Residues: []int{},
	}
	for _, p := range plans {
		if p.Head != c.Head {
			continue
		}
		d.Plan, d.Buckets, d.Bucket, d.InSync = p.Version, len(p.Owners), p.Bucket, p.InSync
		d.Residues = append(d.Residues, p.Residues...)
		for _, owners := range p.Owners {
			d.Owners = append(d.Owners, append([]ID{}, owners...))
		}
	}
	return d
}

func nameCounters(cell psmw.Counters, cache clustercache.Counters) map[string]uint64 {
	return map[string]uint64{
		"frames_sent":          cell.FramesSent,
		"bytes_sent":           cell.BytesSent,
		"frames_heard":         cell.FramesHeard,
		"bytes_heard":          cell.BytesHeard,
		"frames_malformed":     cell.Malformed,
		"frames_other_version": cell.OtherVersion,
		"frames_own_id":        cell.OwnID,
		"send_errors":          cell.SendErrors,
		"queue_drops":          cell.QueueDrops,
		"messages_repeated":    cell.Repeats,
		"messages_given_up":    cell.GivenUp,

		"puts":               cache.Puts,
		"deletes":            cache.Deletes,
		"local_hits":         cache.LocalHits,
		"remote_hits":        cache.RemoteHits,
		"misses":             cache.Misses,
		"unanswered":         cache.Unanswered,
		"overloads":          cache.Overloads,
		"evictions":          cache.Evictions,
		"messages_malformed": cache.Malformed,
		"sessions":           cache.Sessions,
		"synced_lines":       cache.SyncedLines,
		"repair_rounds":      cache.RepairRounds,
		"repaired_lines":     cache.RepairedLines,
		"repair_bytes":       cache.RepairBytes,
	}
}
