// Package sim runs a whole cellcache network inside one process, for tests.
//
// The nodes run the daemon's protocol code on a simulated 802.11 channel. Time
// is simulated too: it passes only in [Network.Run] and in calls that wait for
// an answer, and a minute takes milliseconds. The same [Config] and the same
// calls give the same result every time.
//
// Nodes are numbered from 0, and a number outside the network panics, as an
// index does. Nothing here is safe for concurrent use, but networks are
// independent of each other and need no closing.
//
// # The network
//
//   - [New] boots a [Network] from a [Config]. [Network.Len] counts its nodes,
//     and [Network.Node] returns one.
//   - [Network.Run] lets time pass, and [Network.Now] tells it.
//   - [Network.Cut], [Network.Block] and [Network.Partition] break links until
//     [Network.Heal]. [Network.SetLoss] makes them lose frames.
//   - [Network.Kill], [Network.Restart] and [Network.StepClock] befall one node.
//
// # A node
//
// A [Node] uses the types and errors of package [cellcache].
//
//   - Keys: [Node.Put], [Node.PutRenewed], [Node.Delete], [Node.Get] and [Node.List].
//   - Changes: [Node.Watch], [Node.Mirror] and [Node.Behind].
//   - A whole prefix: [Node.Values], or a [View] from [Node.View], with [View.Get],
//     [View.All], [View.Err] and [View.Close].
//   - Topics: [Node.Publish] and [Node.Subscribe].
//   - Its clusters and counters: [Node.Status]. The whole mesh: [Node.Nodes].
package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/internal/sim/scenario"
	"github.com/cellcache/cellcache/internal/sim/simnet"
	"github.com/cellcache/cellcache/internal/sim/topology"
)

// Config describes a network. Only Topology is required.
type Config struct {
	// Topology is line:N, grid:WxH, cell:N (all in range), star:N (node 0 is
	// the hub), random:N, or the path of a topology file, whose nodes are
	// numbered in its order.
	Topology string
	// Seed decides everything that is random.
	Seed uint64
	// Loss is the share of frames that each receiver loses, from 0 to 1.
	Loss float64
	// MaxMemory limits each node's store, in bytes. 0 means 16 MiB.
	MaxMemory int64
	// WiredVPN makes wires of a topology file's VPN links, which are otherwise
	// left out. Its cables are always wires. Loss does not affect a wire.
	WiredVPN bool
}

// A Network is simulated nodes and the air between them.
type Network struct {
	net   *simnet.Network
	nodes []*Node
}

// New boots a network. Its nodes need some seconds of [Network.Run] to find
// each other.
func New(cfg Config) (*Network, error) {
	if err := checkLoss(cfg.Loss); err != nil {
		return nil, err
	}
	if cfg.Topology == "" {
		return nil, errors.New("there is no topology: give line:N, grid:WxH, cell:N, star:N, random:N or a file")
	}
	s := scenario.Default()
	if s.Topology, s.Seed = cfg.Topology, cfg.Seed; cfg.WiredVPN {
		s.Links.VPN = topology.Wired
	}
	stage, err := s.Stage()
	if err != nil {
		return nil, err
	}
	graph := stage.Graph
	net, err := simnet.New(simnet.Config{Graph: graph, Seed: cfg.Seed, Stack: stack.Config{MaxMemory: cfg.MaxMemory}})
	if err != nil {
		return nil, err
	}
	n := &Network{net: net}
	for i := range graph.Nodes {
		n.nodes = append(n.nodes, &Node{net: net, number: i})
	}
	n.SetLoss(cfg.Loss)
	return n, nil
}

func checkLoss(loss float64) error {
	if loss >= 0 && loss <= 1 {
		return nil
	}
	return fmt.Errorf("sim: the loss is %g, want from 0 to 1", loss)
}

// Len is the number of nodes, running or not.
func (n *Network) Len() int { return len(n.nodes) }

// Node returns node i. It stays valid when the node is killed and restarted.
func (n *Network) Node(i int) *Node { return n.nodes[i] }

// Now is the simulated time since New.
func (n *Network) Now() time.Duration { return n.net.Now() }

// Run lets d of simulated time pass.
func (n *Network) Run(d time.Duration) {
	// The built-in engine fails only on a configuration that New has refused.
	_ = n.net.Run(d)
}

// Cut stops all frames between two nodes, until Heal.
func (n *Network) Cut(a, b int) { n.net.Cut(a, b) }

// Block stops the frames from one node to another until Heal, and leaves the way back.
func (n *Network) Block(from, to int) { n.net.Block(from, to) }

// Partition separates the given nodes from all others, until Heal.
func (n *Network) Partition(nodes ...int) { n.net.Partition(nodes...) }

// Heal undoes every Cut, Block and Partition.
func (n *Network) Heal() { n.net.Heal() }

// SetLoss changes [Config.Loss]. It panics unless loss is from 0 to 1.
func (n *Network) SetLoss(loss float64) {
	if err := checkLoss(loss); err != nil {
		panic(err)
	}
	n.net.SetLoss(engine.Loss{Local: loss})
}

// Kill cuts a node's power, without a word to its neighbours.
func (n *Network) Kill(i int) { n.net.Kill(i) }

// Restart boots a node with its old id and an empty store. It kills the node
// first if that is running.
func (n *Network) Restart(i int) { n.net.Restart(i) }

// StepClock moves the date on a node's machine by d, and it stays that far off
// after a restart. All dates begin on 1 January 2025.
func (n *Network) StepClock(i int, d time.Duration) { n.net.StepClock(i, d) }
