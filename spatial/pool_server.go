package spatial

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/pubsub"
	"github.com/cellcache/cellcache/spatial/internal/overlay"
)

var (
	errCacheOnly = errors.New("the parcel is not cached")
	errOverdue   = fmt.Errorf("%w: it has not replied within %v", pubsub.ErrProviderLost, fillWithin)
)

// A filling is the work on another node's order.
type filling struct {
	*dispatch
	task
	cached, fetched []*record
	size            int // of those
}

// fill answers an order: a head with the help of others, and a member by itself.
func (p *pool) fill(o order, within time.Duration, reply func([]byte)) (cancel func()) {
	f := &filling{task: o.task}
	end := sync.OnceFunc(func() {
		f.stop()
		p.orders, p.orderBytes = p.orders-1, p.orderBytes-f.size
	})
	answer := func(body []byte) { end(); reply(body) }
	e := p.node.newErrand(o.collection, o.description, p.now()+within, func(err error) {
		if other, ok := errors.AsType[otherRevision](err); ok {
			answer(append([]byte{byte(outcomeOther)}, other.encode()...))
		} else if errors.Is(err, errTooMuch) {
			answer([]byte{byte(outcomeTooMuch)})
		} else {
			answer(nil)
		}
	})
	p.orders++
	f.dispatch = e.newGathering(o.wanted.types, f.keep).newDispatch(o.wanted)
	e.onStop(gea.After(p.node.loop, fillWithin, func() {
		f.encodeDelivery(delivery{parcels: make([]parcelState, len(o.cells)), cause: errOverdue, room: p.room(), ttl: o.ttl}, answer)
	}).Stop)
	deliver := func() { f.encodeDelivery(f.delivery(), answer) }
	if o.verb != verbTake {
		f.asHead(deliver)
	} else {
		if f.parcels = p.node.own; o.cacheOnly {
			f.cause = errCacheOnly
		}
		f.alone(o.cells, deliver)
	}
	return func() { answer(nil) }
}

// keep takes a feature if the asker wants it, so that only the window crosses the mesh.
func (f *filling) keep(r *record, cached bool) {
	wanted, p := f.wanted, f.region.pool
	f.spend(len(r.encoded) + len(wanted.filter))
	if !wanted.wants(r.Feature) || wanted.window.boxes != nil && !wanted.window.touches(r.Geometry) {
		return
	}
	r = &record{encoded: slices.Clone(r.encoded)}
	if cached {
		f.cached = append(f.cached, r)
	} else {
		f.fetched = append(f.fetched, r)
	}
	if f.size, p.orderBytes = f.size+len(r.encoded), p.orderBytes+len(r.encoded); f.size > maxUnpacked {
		f.abort(errTooMuch)
	} else if p.orderBytes > maxGathered {
		f.abort(errDeclined)
	}
}

func (f *filling) delivery() delivery {
	m := delivery{records: slices.Concat(f.cached, f.fetched), cached: len(f.cached), ttl: f.expires - f.region.now(), room: f.region.room()}
	for _, c := range f.cells {
		m.parcels = append(m.parcels, parcelState{f.got[c], f.weights[c]})
	}
	if !f.cacheOnly {
		m.cause = f.failure
	}
	return m
}

// asHead waits for what it needs to know: what the members hold, and at first how the map is divided.
func (f *filling) asHead(then func()) {
	r := f.region
	if !f.cacheOnly {
		f.node.counters.Answered++
	}
	undivided := func() bool { return f.verb == verbGather && len(r.layout().Places) == 0 }
	if undivided() {
		r.asks.add(f.grid, f.cells, nil, f.node.loop.Rand()) // the first layout needs some demand
	}
	if f.detour || undivided() {
		r.steward.call(urgently)
	}
	r.index.takeStock()
	f.await(func() bool { return r.index.ready() && !undivided() }, prepareWithin, func() { f.cooperate(then) })
}

// cooperate asks other heads for the cells that are theirs and not held here, and its members for the rest.
func (f *filling) cooperate(then func()) {
	l, _ := f.region.liveLayout()
	self := f.region.head()
	shares := f.verb == verbGather && len(l.Places) > 0 && (f.detour || l.Policy == overlay.Zones || f.mode == AskCooperative)
	var own []cell
	lots := lotsOf(f.cells, func(c cell) psmw.ID {
		if shares && f.region.index.holder(f.address(c)) == 0 {
			if owner := f.owner(l, c); owner != self {
				return owner
			}
		}
		own = append(own, c)
		return 0
	})
	waiting := 2
	done := func() {
		if waiting--; waiting == 0 {
			then()
		}
	}
	f.deal(task{verb: verbAssist, cacheOnly: f.cacheOnly}, lots, func(unserved []cell) { f.askMembers(unserved, done) })
	f.askMembers(own, done)
}

// askMembers reads what the members hold, and then has some of them fetch and keep the rest.
func (f *filling) askMembers(cells []cell, then func()) {
	r := f.region
	held := lotsOf(cells, func(c cell) psmw.ID { return r.index.holder(f.address(c)) })
	f.deal(task{verb: verbTake, cacheOnly: true}, held, func([]cell) {
		if f.cacheOnly {
			then()
			return
		}
		f.haveFetched(f.lacking(cells), 0, func() {
			if r.asks.add(f.grid, cells, f.weights, f.node.loop.Rand()); r.asks.count >= wakeAfter {
				r.steward.call(patiently)
			}
			then()
		})
	})
}

func (f *filling) haveFetched(cells []cell, try int, then func()) {
	if len(cells) == 0 || try > maxDetours {
		then()
		return
	}
	lots := f.region.index.assign(f.dispatch, cells)
	f.deal(task{verb: verbTake}, lots, func(unserved []cell) { f.haveFetched(unserved, try+1, then) })
}
