package simnet

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/radio"
)

// wireDelay is how long a wire takes for any frame. Maps do not say, and this
// is about what the air takes, so that a wire differs only in being undisturbed.
const wireDelay = time.Millisecond

// wiring carries frames over a graph's wires. It works beside the engine, which
// never sees those frames, so they take no airtime and disturb nothing.
type wiring struct {
	net    *Network
	random *rand.Rand
	plugs  []*plug // of each node's latest boot
	wired  []bool  // for each node, whether any wire ends there
	onAir  []bool  // the same for radio links

	delivered, lost uint64
}

// newWiring returns nil for a graph with no wires.
func newWiring(n *Network) *wiring {
	g := n.cfg.Graph
	if len(g.Wires) == 0 {
		return nil
	}
	w := &wiring{
		net: n, random: rand.New(rand.NewPCG(n.cfg.Seed, 0x77697265)),
		plugs: make([]*plug, g.Nodes), wired: make([]bool, g.Nodes), onAir: make([]bool, g.Nodes),
	}
	for _, l := range g.Wires {
		w.wired[l.From], w.wired[l.To] = true, true
	}
	for _, l := range g.Links {
		w.onAir[l.From], w.onAir[l.To] = true, true
	}
	return w
}

// attach adds a node's wires to its radio. A node that has only wires, such as
// a VPN server, has no radio.
func (w *wiring) attach(node int, loop *gea.Virtual, air radio.Radio) radio.Radio {
	if w == nil || !w.wired[node] {
		return air
	}
	w.plugs[node] = &plug{wiring: w, node: node, loop: loop, air: air}
	return w.plugs[node]
}

func (w *wiring) addCounters(sum map[string]uint64) {
	if w != nil {
		sum["wires.delivered"], sum["wires.lost"] = w.delivered, w.lost
	}
}

// carry hands a frame to the far ends of a node's wires.
func (w *wiring) carry(from int, frame []byte) {
	for _, wire := range w.net.wires[from] {
		switch to := w.plugs[wire.To]; {
		case to.loop.Closed() || to.receive == nil || w.net.blocked(from, wire.To):
		case w.random.Float64() >= wire.Delivery:
			w.lost++
		default:
			w.delivered++
			to.receive(frame)
		}
	}
}

// A plug is the radio and the wires of one boot of a node.
type plug struct {
	*wiring
	node    int
	loop    *gea.Virtual
	air     radio.Radio
	receive func(frame []byte)
}

// Send succeeds if any interface takes the frame, as it does on a real node.
func (p *plug) Send(frame []byte) error {
	switch {
	case p.loop.Closed():
		return radio.ErrClosed
	case len(frame) == 0 || len(frame) > radio.MaxFrame+radio.SealOverhead:
		return radio.ErrFrameSize
	}
	kept := slices.Clone(frame)
	gea.After(p.net.loop, wireDelay, func() { p.carry(p.node, kept) })
	if p.onAir[p.node] {
		_ = p.air.Send(frame)
	}
	return nil
}

func (p *plug) Listen(receive func(frame []byte)) {
	p.receive = receive
	p.air.Listen(receive)
}
