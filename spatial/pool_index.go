package spatial

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/cellcache/cellcache/internal/base/recent"
	"github.com/cellcache/cellcache/psmw"
)

// An index is a head's record of which member holds a parcel, and which has
// room. With it the members' memories fill as one, and a miss costs no frame.
// It is a hint: a wrong entry costs a request to the source.
type index struct {
	*pool
	members map[psmw.ID]*member // for which this is the first cluster
	entries recent.Map[tag, entry]
	density float64 // a moving mean of the features in a parcel
}

// A tag stands for the key of a parcel.
type tag uint32

func tagOf(key string) tag { return tag(xxhash.Sum64String(key)) }

type entry struct {
	holder   psmw.ID
	fetching time.Duration // until when it is taken to, if it has not said otherwise
}

type member struct {
	stocked bool // or the question is out
	room
	heardAt time.Duration
	former  psmw.ID // the head for which it has held its parcels
	held    int     // features, when its stock was taken
}

// room is what a member says of its memory.
type room struct {
	capacity, free int           // features
	horizon        time.Duration // since the last use of the parcel that it has evicted last
	// provides is set on a provider. It takes parcels only if no other can, or they would be lost just when the source is.
	provides bool
}

func (p *pool) room() room {
	m := p.node.evictor.room()
	m.provides = len(p.node.collections.offered) > 0
	return m
}

// stock answers a head that is new to this node.
func (p *pool) stock(head psmw.ID, reply func([]byte)) (cancel func()) {
	ev, c := p.node.evictor, newChores(p.node.loop)
	s := stock{room: p.room(), former: p.stockedBy, held: int(ev.total.features)}
	keys := slices.Clone(ev.keys[max(len(ev.keys)-maxStock, 0):])
	c.each(len(keys), func(i int) { s.tags = append(s.tags, tagOf(keys[i])) }, func() {
		p.stockedBy = head
		reply(s.encode())
	})
	return func() { c.stop(); reply(nil) }
}

// takeStock forgets the members that have left, and asks the new ones what they hold.
func (x *index) takeStock() {
	home, _ := x.direct.Home()
	maps.DeleteFunc(x.members, func(id psmw.ID, _ *member) bool { return !slices.Contains(home.Members, id) })
	for _, id := range home.Members {
		if x.members[id] != nil || x.shunned(id) {
			continue
		}
		m := &member{}
		x.members[id] = m
		x.direct.Call(id, []byte{byte(verbStock)}, 0, func(body []byte, err error) {
			s, unreadable := decodeStock(body)
			if x.members[id] != m {
				return
			} else if err != nil || unreadable != nil {
				delete(x.members, id)
				x.shun(id)
				return
			}
			newChores(x.node.loop).each(len(s.tags), func(i int) { x.entries.Put(s.tags[i], entry{holder: id}, maxIndexed) }, func() {
				*m = member{true, s.room, x.now(), s.former, s.held}
			})
		})
	}
}

func (x *index) ready() bool {
	for _, m := range x.members {
		if !m.stocked {
			return false
		}
	}
	return true
}

// holder returns the member that holds a parcel or is fetching it, or zero.
func (x *index) holder(a address) psmw.ID {
	id := x.entries.Get(tagOf(a.key())).holder
	if m := x.members[id]; m == nil || !m.stocked {
		return 0
	}
	return id
}

// learn takes a member's answer to an order.
func (x *index) learn(d *dispatch, l lot, m delivery, fetched bool, err error) {
	holder := x.members[l.node]
	if err != nil && holder != nil && holder.stocked {
		delete(x.members, l.node)
	}
	if err != nil || holder == nil || m.outcome != outcomeAll {
		return
	}
	holder.room, holder.heardAt = m.room, x.now()
	for i, c := range l.cells {
		t, weight := tagOf(d.address(c).key()), m.parcels[i].weight
		switch e := x.entries.Get(t); {
		case weight > 0:
			x.entries.Put(t, entry{holder: l.node}, maxIndexed)
			x.density += (float64(weight) - x.density) * meanWeight
		case e.holder == l.node && (fetched || e.fetching <= x.now()):
			x.entries.Put(t, entry{}, maxIndexed)
		}
	}
}

// assign chooses who fetches cells. All who miss a parcel while it is being
// fetched are sent to the same member, which asks the source once.
func (x *index) assign(d *dispatch, cells []cell) []lot {
	var (
		taker psmw.ID
		left  int // cells that it is still given
	)
	return lotsOf(cells, func(c cell) psmw.ID {
		a := d.address(c)
		holder := x.holder(a)
		if holder == 0 {
			if left == 0 {
				taker, left = x.roomiest()
			}
			holder, left = taker, left-1
			if m := x.members[taker]; m != nil {
				m.free = max(m.free-int(x.density)-1, 0)
				m.horizon, m.heardAt = 0, x.now()
			}
		}
		x.entries.Put(tagOf(a.key()), entry{holder, x.now() + fetchWithin}, maxIndexed)
		return holder
	})
}

// roomiest returns the member with the most free room, or if all are full the
// one that evicts the coldest parcels, and how many parcels it should take at once.
func (x *index) roomiest() (best psmw.ID, parcels int) {
	best, parcels = x.head(), minLot
	var most *member
	for _, id := range slices.Sorted(maps.Keys(x.members)) {
		m := x.members[id]
		if m.stocked && (most == nil || x.roomier(m, most)) {
			best, most = id, m
			parcels = max(int(float64(max(m.free, m.capacity/2))/max(x.density, 1)), minLot)
		}
	}
	return best, parcels
}

func (x *index) roomier(a, b *member) bool {
	if a.provides != b.provides {
		return b.provides
	}
	spare := func(m *member) int { return max(m.free-int(x.density*minLot), 0) }
	return cmp.Or(cmp.Compare(spare(a), spare(b)), cmp.Compare(a.horizon-a.heardAt, b.horizon-b.heardAt)) > 0
}

// summary returns the members' capacity, and the head for which they have held the most, with how much.
func (x *index) summary() (capacity int, former psmw.ID, inherited int) {
	held := map[psmw.ID]int{}
	for _, m := range x.members {
		if held[m.former] = min(held[m.former]+m.held, maxCount); !m.provides {
			capacity = min(capacity+m.capacity, maxCount)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(held)) {
		if id != 0 && id != x.head() && held[id] > inherited {
			former, inherited = id, held[id]
		}
	}
	return capacity, former, inherited
}
