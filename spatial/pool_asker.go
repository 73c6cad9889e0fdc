package spatial

import (
	"cmp"
	"slices"

	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/spatial/internal/overlay"
)

// fromPool is fromParcels for a collection that clusters divide.
func (g *gathering) fromPool(wanted selection, cells []cell, then func(lacking []cell)) {
	d := g.newDispatch(wanted)
	d.region.layouts.Refresh(trustDescription, func(error) {})
	d.askHeads(cells, 0, func() {
		// What no head has given, the node gets as if there were no pool. It spares a source that has failed.
		g.cause = cmp.Or(g.cause, d.failure)
		d.alone(d.lacking(cells), func() {
			d.askEverywhere(d.lacking(cells), func() { then(d.lacking(cells)) })
		})
	})
}

// askHeads asks the heads that the layout names, then those that stand in for
// them, and then this node's own.
func (d *dispatch) askHeads(cells []cell, try int, then func()) {
	l, whole := d.region.liveLayout()
	var lots []lot
	switch head := d.region.head(); {
	case len(cells) == 0:
		then()
		return
	case try <= maxDetours && len(l.Places) > 0:
		lots = d.route(l, cells)
	case try <= maxDetours+1 && !d.region.shunned(head):
		lots, whole = []lot{{head, cells}}, false
	default:
		then()
		return
	}
	t := task{verb: verbGather, cacheOnly: d.cause != nil, detour: !whole}
	d.deal(t, lots, func(unserved []cell) { d.askHeads(unserved, try+1, then) })
}

// route gives each zone its cells, or all of them to one focus.
func (d *dispatch) route(l overlay.Layout, cells []cell) []lot {
	if l.Policy == overlay.Zones {
		return lotsOf(cells, func(c cell) psmw.ID { return d.owner(l, c) })
	}
	window := blockAround(len(cells), func(i int) cell { return cells[i] })
	place := l.Owner(d.onPlane(d.grid, window))
	if d.mode == AskLeastLoaded {
		place = l.Relieved(place, d.node.loop.Rand())
	}
	return []lot{{l.Places[place].Head, cells}}
}

func (d *dispatch) owner(l overlay.Layout, c cell) psmw.ID {
	return l.Places[l.Owner(d.onPlane(d.grid, block{c, c}))].Head
}

// askEverywhere looks in all clusters for cells that the source has not given.
// No parcel moves when a place does, so its former cluster may still hold it.
func (d *dispatch) askEverywhere(cells []cell, then func()) {
	if len(cells) == 0 {
		then()
		return
	}
	var lots []lot
	for _, head := range slices.DeleteFunc(d.region.heads(), d.region.shunned) {
		lots = append(lots, lot{head, cells})
	}
	d.deal(task{verb: verbAssist, cacheOnly: true}, lots, func([]cell) { then() })
}
