// Package simnet is a whole network in one process: machines that boot and
// fail, the links between them, and the engine that carries their frames.
// Package sim, cellsim and the protocol's tests all run on it.
package simnet

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/internal/sim/trace"
	"github.com/cellcache/cellcache/precache"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/radio"
)

// DefaultBitRate is the slowest rate of 802.11a and g, in bit/s.
const DefaultBitRate = 6_000_000

// Epoch is the true date at time 0.
var Epoch = time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)

// LongAgo is the latest date of a preloaded line.
var LongAgo = Epoch.Add(-time.Hour)

// Config describes a network. Only Graph is required.
type Config struct {
	Graph *topology.Graph
	Seed  uint64
	// Stack is every node's configuration, but for its ID and its name.
	Stack stack.Config
	// Engine is [engine.Builtin] and Protocol is [Cellcache] unless given.
	Engine   engine.Opener
	Protocol Protocol

	// Configure may change a node's configuration at each boot.
	Configure func(node int, cfg *stack.Config)
	// Precache gives a node its rules, origins and storage at each boot.
	Precache func(node int, loop gea.Loop) precache.Config
	// Wrap may put something between a node and its radio at each boot.
	Wrap func(node int, loop gea.Loop, r radio.Radio) radio.Radio
	// OnBoot is told of each node that has booted, within New too.
	OnBoot func(node int, booted Node)
	// OnLink is told of each direction whose delivery changes, within New too.
	OnLink func(topology.Link)
	// Tap is told of each transmission.
	Tap func(trace.Frame)
}

// A Network numbers its nodes as its graph does. Its methods may be called
// between runs and, but for those that advance time, from timers. The same
// Config and the same calls replay it exactly.
type Network struct {
	*Links

	cfg      Config
	world    *gea.World
	loop     *gea.Virtual
	air      engine.Engine
	wiring   *wiring // nil without wires
	machines []machine
	numbers  map[psmw.ID]int
	retired  map[string]uint64 // the counters of nodes that were killed
	err      error
}

// A machine outlives the nodes that boot on it.
type machine struct {
	id   psmw.ID
	skew time.Duration // of its date, against the true one
	loop *gea.Virtual
	node Node // nil while it is down
}

// New boots every node, at time 0.
func New(cfg Config) (*Network, error) {
	if cfg.Engine == nil {
		cfg.Engine = engine.Builtin
	}
	if cfg.Protocol == nil {
		cfg.Protocol = Cellcache
	}
	if cfg.Tap == nil {
		cfg.Tap = func(trace.Frame) {}
	}
	cfg.Stack.BitRate = cmp.Or(cfg.Stack.BitRate, DefaultBitRate)
	n := &Network{Links: newLinks(cfg.Graph, cfg.OnLink), cfg: cfg, world: gea.NewWorld(cfg.Seed), retired: map[string]uint64{}}
	n.loop = n.world.NewLoop(Epoch)
	n.assignIDs()
	var err error
	n.air, err = cfg.Engine(engine.Config{
		World: n.world, Seed: cfg.Seed, Graph: cfg.Graph, BitRate: cfg.Stack.BitRate, Blocked: n.blocked, Tap: cfg.Tap,
	})
	if err != nil {
		return nil, err
	}
	n.connect(n.air, cfg.Graph)
	n.wiring = newWiring(n)
	for node := range n.machines {
		n.Restart(node)
	}
	if n.err != nil {
		n.air.Close()
		return nil, n.err
	}
	return n, nil
}

// assignIDs draws ids at random, as real nodes do. Ids in the graph's order
// would decide every tie the same way.
func (n *Network) assignIDs() {
	source := rand.New(rand.NewPCG(n.cfg.Seed, 0x696473))
	n.numbers = map[psmw.ID]int{}
	for len(n.machines) < n.cfg.Graph.Nodes {
		id := psmw.ID(source.Uint32())
		if _, taken := n.numbers[id]; !taken && id != 0 {
			n.numbers[id] = len(n.machines)
			n.machines = append(n.machines, machine{id: id})
		}
	}
}

// Len is the number of nodes, up or down.
func (n *Network) Len() int { return len(n.machines) }

// ID is a node's id, which it keeps when it restarts.
func (n *Network) ID(node int) psmw.ID { return n.machines[node].id }

// Number returns the node that has an id, or -1.
func (n *Network) Number(id psmw.ID) int {
	if node, ok := n.numbers[id]; ok {
		return node
	}
	return -1
}

// Up reports whether a node is running.
func (n *Network) Up(node int) bool { return n.machines[node].node != nil }

// Node returns a running node, or nil.
func (n *Network) Node(node int) Node { return n.machines[node].node }

// Stack returns the layers of a running cellcache node, or nil.
func (n *Network) Stack(node int) *stack.Node { return StackOf(n.machines[node].node) }

// StackOf returns the layers of a cellcache node, or nil.
func StackOf(node Node) *stack.Node {
	running, _ := node.(cellcacheNode)
	return running.Node
}

// NodeLoop is the loop of a node's latest boot.
func (n *Network) NodeLoop(node int) gea.Loop { return n.machines[node].loop }

// Loop belongs to no node. Its timers outlive every fault.
func (n *Network) Loop() gea.Loop { return n.loop }

// Kill cuts a node's power, if it is running.
func (n *Network) Kill(node int) {
	m := &n.machines[node]
	if m.node == nil {
		return
	}
	m.node.AddCounters(n.retired)
	m.loop.Close()
	m.node, n.components = nil, nil
	n.air.Detach(node)
}

// Restart boots a node with an empty memory, and kills it first if it is
// running. A failure to boot is returned by every later Run.
func (n *Network) Restart(node int) {
	n.Kill(node)
	m := &n.machines[node]
	m.loop = n.world.NewLoop(Epoch.Add(n.Now()).Add(m.skew))
	r := n.wiring.attach(node, m.loop, n.air.Attach(node, m.loop))
	if n.cfg.Wrap != nil {
		r = n.cfg.Wrap(node, m.loop, r)
	}
	cfg := n.cfg.Stack
	cfg.ID, cfg.Name = m.id, n.cfg.Graph.Name(node)
	if n.cfg.Configure != nil {
		n.cfg.Configure(node, &cfg)
	}
	if n.cfg.Precache != nil {
		cfg.Precache = n.cfg.Precache(node, m.loop)
	}
	booted, err := n.cfg.Protocol(m.loop, r, cfg)
	if err != nil {
		n.err = cmp.Or(n.err, fmt.Errorf("node %s: %w", n.cfg.Graph.Name(node), err))
		return
	}
	m.node, n.components = booted, nil
	if n.cfg.OnBoot != nil {
		n.cfg.OnBoot(node, booted)
	}
}

// StepClock moves a machine's date by d. It stays that far off after a restart.
func (n *Network) StepClock(node int, d time.Duration) {
	n.machines[node].skew += d
	n.machines[node].loop.StepWall(d)
}

// SetLoss sets the loss that comes on top of every radio link's own.
func (n *Network) SetLoss(loss engine.Loss) { n.air.SetLoss(loss) }

// Components labels each node with the lowest node that two-way links and
// running nodes now join it to. The caller must not change the result.
func (n *Network) Components() []int {
	if n.components == nil {
		n.components = n.Graph().Components()
	}
	return n.components
}

// Graph returns the links that now carry frames between running nodes. Wires
// are among its Links.
func (n *Network) Graph() *topology.Graph {
	g := &topology.Graph{Nodes: n.Len()}
	for _, s := range n.states() {
		if l := s.link(); l.Delivery > 0 && n.Up(l.From) && n.Up(l.To) {
			g.Links = append(g.Links, l)
		}
	}
	if n.wiring != nil {
		topology.SortLinks(g.Links)
	}
	return g
}

// Counters sums the engine's counters and those of all nodes that ever ran.
func (n *Network) Counters() map[string]uint64 {
	sum := maps.Clone(n.retired)
	for name, count := range n.air.Counters() {
		sum["air."+name] = count
	}
	n.wiring.addCounters(sum)
	for _, m := range n.machines {
		if m.node != nil {
			m.node.AddCounters(sum)
		}
	}
	return sum
}

// Now is the time since the network began.
func (n *Network) Now() time.Duration { return n.world.Now() }

// Run advances time by d. On the built-in engine it fails only after a node
// has failed to boot.
func (n *Network) Run(d time.Duration) error {
	if n.err == nil {
		if err := n.air.Run(n.Now() + max(d, 0)); err != nil {
			n.err = err
		}
	}
	return n.err
}

// RunUntil advances time by at most limit, and asks done after each instant in
// which a timer fired. It reports whether done held.
func (n *Network) RunUntil(limit time.Duration, done func() bool) bool {
	end := n.Now() + limit
	for !done() {
		next, pending := n.world.Next()
		if !pending || next > end {
			return n.Run(end-n.Now()) == nil && done()
		}
		if n.Run(next-n.Now()) != nil {
			return false
		}
	}
	return true
}

// Close frees the engine. The built-in one holds nothing.
func (n *Network) Close() error { return n.air.Close() }
