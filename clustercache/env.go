package clustercache

import (
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/event"
	"github.com/cellcache/cellcache/internal/bulk"
	"github.com/cellcache/cellcache/psmw"
)

// env is what the parts of the cache share: the store, who owns and holds
// what, and a way to send. Each part keeps the rest of its state to itself.
type env struct {
	loop   gea.Loop
	cell   *psmw.Node
	self   psmw.ID
	log    event.Log
	params Params

	store    *store
	clock    *clock
	bulk     *bulk.Node
	coded    bool // it sends large values and sessions through bulk, to those who do so too
	layout   layout
	held     *holding
	peers    peers
	realms   realms
	counters Counters
	// afterJump adjusts the stored lines to a jump of the clock. While it is
	// pending, no line may leave or enter the store by the air.
	afterJump *chores
	// populated is false until this node has seen any sign of a shared line in
	// the mesh. Till then there is nothing to fetch, which spares a mesh that
	// powers up a storm of sessions and comparisons.
	populated bool

	writesSeen uint64 // messages, this node's and others'
	requests   uint16 // numbers this node's requests
}

func (e *env) now() time.Duration { return e.loop.Now() }

// vouched is the residues about which this node answers the claims of a pull.
func (e *env) vouched() residues { return e.held.kept().Union(e.layout.handingOver(e.now())) }

// intact is the residues of which this node has every line. A former owner that
// holds more than it owns may have evicted them, and its holding would tell.
func (e *env) intact() residues {
	if e.held.elastic {
		return e.held.sure
	}
	return e.held.sure.Union(e.layout.handingOver(e.now()))
}

// A route is where a message goes, as in [psmw.Packet].
type route struct{ via, cluster, to psmw.ID }

func within(cluster psmw.ID) route { return route{via: cluster, cluster: cluster} }

func (r route) towards(node psmw.ID) route {
	r.to = node
	return r
}

func (r route) forBulk() bulk.Route { return bulk.Route{Via: r.via, Cluster: r.cluster, To: r.to} }

// back is the route to the origin of a message.
func back(m psmw.Message) route { return route{via: m.Cluster, cluster: m.Via, to: m.Origin} }

// send broadcasts m. A message that finds no route or no room is as good as
// lost on the air, which every sender must bear anyway.
func (e *env) send(r route, class psmw.Class, m message) { e.sendThen(r, class, m, nil) }

// sendThen calls then, if it is not nil, once m has left or been lost, and never
// before it returns. It is told whether the next hop is known to have failed.
func (e *env) sendThen(r route, class psmw.Class, m message, then func(failed bool)) {
	p := e.packet(r, class, m)
	if then != nil {
		p.Done = func(missing []psmw.ID) { then(len(missing) > 0) }
	}
	if e.cell.Broadcast(p) != nil && then != nil {
		gea.After(e.loop, e.cell.Slot(), func() { then(false) })
	}
}

// sendToAll has the head repeat m until every member has it.
func (e *env) sendToAll(r route, class psmw.Class, m message) {
	_ = e.cell.BroadcastReliably(e.packet(r, class, m)) // as in send
}

// sendUnless withdraws m as soon as obsolete holds, if it has not got further by then.
func (e *env) sendUnless(r route, m message, obsolete func() bool) {
	p := e.packet(r, psmw.Prompt, m)
	p.Obsolete = obsolete
	_ = e.cell.Broadcast(p) // as in send
}

// sendCopies sends m in several frames, one after the other.
func (e *env) sendCopies(r route, class psmw.Class, m message, copies int) {
	if copies > 0 {
		e.sendThen(r, class, m, func(bool) { e.sendCopies(r, class, m, copies-1) })
	}
}

func (e *env) packet(r route, class psmw.Class, m message) psmw.Packet {
	p := psmw.Packet{Port: port, Class: class, Via: r.via, Cluster: r.cluster, To: r.to, Payload: encode(m)}
	if m.kind().repairs() {
		e.counters.RepairBytes += uint64(len(p.Payload))
	}
	return p
}

// hop is the normal time for a full message between a client and its head.
func (e *env) hop(cluster psmw.ID) time.Duration { return e.cell.Hop(cluster, psmw.MaxPayload) }

// A call is one request that is repeated until it is answered.
type call struct {
	*env
	timer   gea.Timer
	number  uint16 // of the request; repeats keep it, so that a late answer counts
	attempt int
	ticket  int // tells the latest transmission from earlier ones
}

// newCall returns a call that runs retry whenever an answer is overdue.
func newCall(e *env, retry func()) *call {
	c := &call{env: e}
	c.timer = e.loop.NewTimer(func() {
		c.attempt++
		retry()
	})
	return c
}

// next ends the current request, and numbers a new one.
func (c *call) next() {
	c.requests++
	c.number, c.attempt = c.requests, 0
	c.ticket++
	c.timer.Stop()
}

func (c *call) exhausted() bool { return c.attempt >= requestTries }

// request sends m, and starts to wait once it has left this node.
func (c *call) request(r route, class psmw.Class, m message) {
	c.ticket++
	ticket := c.ticket
	c.sendThen(r, class, m, func(failed bool) {
		if ticket == c.ticket {
			if failed {
				c.attempt += requestTries / 2
			}
			wait := 16 * c.hop(r.via)
			if r.cluster != r.via {
				wait *= 3
			}
			wait += wait * time.Duration(c.attempt*c.attempt) / 4
			c.timer.Reset(wait + gea.Jitter(c.loop, wait/2))
		}
	})
}

// serves reports whether the node may answer with an entry without asking.
func (e *env) serves(en *entry) bool {
	return en.scope == Local || en.unheard || e.held.current(en.residue) || isSolo(en.key)
}
