package spatial

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/pubsub"
)

var errDeclined = errors.New("the node declines the order")

// A dispatch has other nodes get the cells of a gathering.
type dispatch struct {
	*gathering
	region *region
	wanted selection

	got     map[cell]bool
	weights map[cell]int // of the parcels that others hold
	failure error        // why a cell has not come
}

func (g *gathering) newDispatch(wanted selection) *dispatch {
	return &dispatch{
		gathering: g, region: g.node.pool.region(g.collection, g.description), wanted: wanted,
		got: map[cell]bool{}, weights: map[cell]int{},
	}
}

// A lot is the sorted cells that are ordered from one node.
type lot struct {
	node  psmw.ID
	cells []cell
}

// lotsOf sorts cells by their nodes, and leaves out those whose node is zero.
func lotsOf(cells []cell, nodeOf func(cell) psmw.ID) (lots []lot) {
	for _, c := range cells {
		node := nodeOf(c)
		if i := slices.IndexFunc(lots, func(l lot) bool { return l.node == node }); i >= 0 {
			lots[i].cells = append(lots[i].cells, c)
		} else if node != 0 {
			lots = append(lots, lot{node, []cell{c}})
		}
	}
	return lots
}

// lacking returns those of some cells that have not come.
func (d *dispatch) lacking(cells []cell) []cell {
	return slices.DeleteFunc(slices.Clone(cells), func(c cell) bool { return d.got[c] })
}

// deal orders all lots at once, or one after the other while calls are scarce: one that is refused would have a
// sound head passed over. then gets the sorted cells of the nodes that have failed or declined.
func (d *dispatch) deal(t task, lots []lot, then func(unserved []cell)) {
	o := order{task: t, brief: true, collection: d.collection, description: d.description, wanted: d.wanted}
	var (
		unserved []cell
		waiting  int
		resume   func()
	)
	resume = func() {
		for len(lots) > 0 && (waiting == 0 || !d.region.direct.Crowded()) {
			l := lots[0]
			lots, waiting = lots[1:], waiting+1
			d.orderLot(o, l, func(cells []cell) {
				unserved, waiting = append(unserved, cells...), waiting-1
				resume()
			})
		}
		if waiting == 0 {
			slices.SortFunc(unserved, compareCells)
			then(unserved)
		}
	}
	resume()
}

// orderLot halves a lot whose features do not fit a reply. A single cell that does not is left lacking, since no other node could send it.
func (d *dispatch) orderLot(o order, l lot, then func(unserved []cell)) {
	o.cells = l.cells
	d.send(l.node, o, func(m delivery, err error) {
		if o.verb == verbTake {
			d.region.index.learn(d, l, m, !o.cacheOnly, err)
		}
		switch half := len(l.cells) / 2; {
		case err != nil:
			then(l.cells)
		case m.outcome == outcomeAll:
			d.accept(l, m, func() { then(nil) })
		case m.outcome == outcomeOther:
			d.abort(otherRevision{m.description})
		case half > 0:
			d.orderLot(o, lot{l.node, l.cells[:half]}, func(first []cell) {
				d.orderLot(o, lot{l.node, l.cells[half:]}, func(second []cell) { then(slices.Concat(first, second)) })
			})
		default:
			then(nil)
		}
	})
}

func (d *dispatch) send(node psmw.ID, o order, then func(delivery, error)) {
	d.onStop(d.region.direct.Call(node, o.encode(), d.timeLeft(), func(body []byte, err error) {
		switch {
		case errors.Is(err, context.DeadlineExceeded):
			d.abort(err)
		case o.brief && len(body) == 1 && body[0] == replyUnknown:
			o.brief = false
			d.send(node, o, then)
		case err == nil && len(body) > 0:
			d.decodeDelivery(new(wire.NewReader(body)), len(o.cells), then)
		default:
			// A member that declines wants its stock taken, and a busy call may be due to the head itself.
			if o.verb != verbTake || err != nil && !errors.Is(err, pubsub.ErrBusy) {
				d.region.shun(node)
			}
			then(delivery{}, cmp.Or(err, errDeclined))
		}
	}))
}

func (d *dispatch) accept(l lot, m delivery, then func()) {
	for i, c := range l.cells {
		d.got[c] = d.got[c] || m.parcels[i].whole
		d.weights[c] = max(d.weights[c], m.parcels[i].weight)
	}
	d.failure, d.expires = cmp.Or(d.failure, m.cause), min(d.expires, d.node.loop.Now()+m.ttl)
	d.each(len(m.records), func(i int) { d.emit(m.records[i], i < m.cached) }, then)
}

// alone gets cells with no help from the pool.
func (d *dispatch) alone(cells []cell, then func()) {
	if len(cells) == 0 {
		then()
		return
	}
	d.fromParcels(cells, maxWaits, func(lacking []cell) {
		for _, c := range cells {
			_, lacks := slices.BinarySearchFunc(lacking, c, compareCells)
			d.got[c], d.weights[c] = !lacks, int(d.node.evictor.held[d.address(c).key()].features)
		}
		d.failure = cmp.Or(d.failure, d.cause)
		then()
	})
}
