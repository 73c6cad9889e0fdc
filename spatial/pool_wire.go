package spatial

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/base/recent"
	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/pubsub"
)

// A verb is the first byte of a request to a pool. An empty reply declines it.
type verb uint8

const (
	verbGather verb = iota + 1 // an order from an asker to a head
	verbAssist                 // the same, which is not passed to a further head
	verbTake                   // an order from a head to a member
	verbStock                  // from a head to a member
	verbPoll                   // from a steward to a head
)

// maxCount bounds the counts on the wire, so that two add up on any processor.
const maxCount = 1<<30 - 1

// An order asks for the features of some cells.
type order struct {
	task
	brief bool // the collection is named by its sign

	collection string
	description
	wanted selection // without boxes, all of the cells
}

// A task is the part in which the orders of one dispatch differ.
type task struct {
	verb      verb
	cacheOnly bool   // the source is not to be asked
	detour    bool   // the sender has no layout, or a head in it has failed
	cells     []cell // sorted
}

const (
	flagCacheOnly = 1 << iota
	flagDetour
	flagBrief
)

// replyUnknown is the whole reply to a brief order whose sign the node does not know.
const replyUnknown = 0xFF

var errUnknownSign = errors.New("the order's collection is unknown")

// A sign stands for a collection's name and description, which would be half of an order.
type sign uint64

type signed struct {
	name string
	description
}

type signs = recent.Map[sign, signed]

func signOf(name string, d description) sign {
	return sign(xxhash.Sum64(appendCollection(nil, name, d)))
}

func appendCollection(b []byte, name string, d description) []byte {
	return wire.Bytes(wire.Bytes(b, name), d.encode())
}

func readCollection(r *wire.Reader) (name string, d description) {
	name = string(r.Bytes(maxName))
	d, err := decodeDescription(r.Bytes(pubsub.MaxBody))
	r.Require(err == nil && CheckName(name) == nil && d.placement != PlaceInCluster)
	return name, d
}

func (o order) encode() []byte {
	b := []byte{byte(o.verb), wire.Flag(o.cacheOnly, flagCacheOnly) | wire.Flag(o.detour, flagDetour) | wire.Flag(o.brief, flagBrief)}
	if o.brief {
		b = wire.U64(b, signOf(o.collection, o.description))
	} else {
		b = appendCollection(b, o.collection, o.description)
	}
	b = appendList(b, blocks(o.cells), func(b []byte, k block) []byte {
		return appendCell(appendCell(b, k.first), cell{k.last.x - k.first.x, k.last.y - k.first.y})
	})
	return appendList(o.wanted.appendConditions(b), o.wanted.window.boxes, appendRoughBox)
}

// appendRoughBox rounds outwards, by about a metre. The asker drops what that lets in.
func appendRoughBox(b []byte, box orb.Bound) []byte {
	round := func(b []byte, degrees float64, towards float32) []byte {
		rough := float32(degrees)
		if (float64(rough)-degrees)*float64(towards) < 0 {
			rough = math.Nextafter32(rough, towards)
		}
		return wire.U32(b, math.Float32bits(rough))
	}
	return round(round(round(round(b, box.Left(), -180), box.Bottom(), -90), box.Right(), 180), box.Top(), 90)
}

func readRoughBox(r *wire.Reader) orb.Bound {
	degrees := func() float64 { return float64(math.Float32frombits(r.U32())) }
	box := orb.Bound{Min: orb.Point{degrees(), degrees()}, Max: orb.Point{degrees(), degrees()}}
	r.Require(validBox(box))
	return box
}

func appendCell(b []byte, c cell) []byte { return wire.Int(wire.Int(b, c.x), c.y) }

// readCell reads the way from one cell to another of the grid.
func readCell(r *wire.Reader, g grid, from cell) cell {
	return cell{from.x + r.Int(2*int(g)-1-from.x), from.y + r.Int(int(g)-1-from.y)}
}

// readOrder looks the collection of a brief order up, and enters that of another.
func readOrder(r *wire.Reader, v verb, known *signs) (order, error) {
	flags := r.U8()
	o := order{task: task{verb: v, cacheOnly: flags&flagCacheOnly != 0, detour: flags&flagDetour != 0}, brief: flags&flagBrief != 0}
	if o.brief {
		s, ok := known.Lookup(sign(r.U64()))
		if !ok {
			return o, cmp.Or(r.Err(), errUnknownSign)
		}
		o.collection, o.description = s.name, s.description
	} else if o.collection, o.description = readCollection(r); r.Err() == nil {
		known.Put(signOf(o.collection, o.description), signed{o.collection, o.description}, maxRegions)
	}
	for range r.Int(maxCached) {
		first := readCell(r, o.grid, cell{})
		k := block{first, readCell(r, o.grid, first)}
		if r.Require(int64(len(o.cells))+k.size() <= maxCached); r.Err() != nil {
			break
		}
		o.cells = slices.AppendSeq(o.cells, k.cells())
	}
	slices.SortFunc(o.cells, compareCells)
	r.Require(len(o.cells) > 0 && len(slices.Compact(o.cells)) == len(o.cells))
	err := o.wanted.readConditions(r)
	o.wanted.window.boxes = readList(r, readRoughBox)
	r.Require(len(o.wanted.window.boxes) <= maxRectangles)
	return o, cmp.Or(r.Err(), err)
}

// A delivery answers an order.
type delivery struct {
	outcome     outcome // outcomeAll, outcomeTooMuch or outcomeOther
	description description

	parcels []parcelState // for each cell of the order
	cause   error         // why the source has not given some
	room    room
	ttl     time.Duration // left of the parcel that ends first
	cached  int           // of the records, the first so many
	records []*record
}

type parcelState struct {
	whole  bool // all of its features have come
	weight int  // zero unless it is held
}

// causes are the errors that keep their identity on the wire, by their numbers from 1.
var causes = []error{pubsub.ErrNoProvider, pubsub.ErrProviderLost, pubsub.ErrBusy}

// A remoteError is another node's.
type remoteError struct {
	text string
	kind error // or nil
}

func (e remoteError) Error() string { return e.text }
func (e remoteError) Unwrap() error { return e.kind }

func appendCause(b []byte, err error) []byte {
	if err == nil {
		return append(b, 0)
	}
	kind, text := slices.IndexFunc(causes, func(kind error) bool { return errors.Is(err, kind) }), cmp.Or(err.Error(), "unknown")
	return append(wire.Bytes(b, text[:min(len(text), maxCause)]), byte(kind+1))
}

func readCause(r *wire.Reader) error {
	e := remoteError{text: printable(string(r.Bytes(maxCause)))}
	if e.text == "" {
		return nil
	}
	if kind := int(r.U8()); kind > 0 && kind <= len(causes) {
		e.kind = causes[kind-1]
	}
	return e
}

func appendRoom(b []byte, m room) []byte {
	return append(wire.Millis(wire.Int(wire.Int(b, m.capacity), m.free), min(m.horizon, clustercache.MaxTTL)), wire.Flag(m.provides, 1))
}

func readRoom(r *wire.Reader) room {
	return room{r.Int(maxCount), r.Int(maxCount), r.Millis(clustercache.MaxTTL), r.U8()&1 != 0}
}

func (c *chores) encodeDelivery(m delivery, then func([]byte)) {
	head := []byte{byte(outcomeAll)}
	for _, p := range m.parcels {
		head = wire.Int(head, p.weight<<1|int(wire.Flag(p.whole, 1)))
	}
	c.pack(wire.Int(wire.Millis(appendRoom(appendCause(head, m.cause), m.room), m.ttl), m.cached), m.records, then)
}

func (c *chores) decodeDelivery(r *wire.Reader, cells int, then func(delivery, error)) {
	m := delivery{outcome: outcome(r.U8())}
	switch m.outcome {
	case outcomeAll:
		for range cells {
			state := r.Int(maxCount)
			m.parcels = append(m.parcels, parcelState{state&1 != 0, state >> 1})
		}
		m.cause, m.room, m.ttl, m.cached = readCause(r), readRoom(r), r.Millis(clustercache.MaxTTL), r.Int(maxUnpacked)
		c.unpack(r, func(records []*record) {
			m.records = records
			then(m, r.Err())
		})
	case outcomeOther:
		d, err := decodeDescription(r.Rest())
		m.description = d
		then(m, err)
	default:
		r.Require(m.outcome == outcomeTooMuch)
		then(m, r.Err())
	}
}

// A stock is what a member holds.
type stock struct {
	room   room
	former psmw.ID // the head that has asked before
	held   int     // features
	tags   []tag
}

func (s stock) encode() []byte {
	return wire.List32(wire.Int(wire.U32(appendRoom(nil, s.room), s.former), min(s.held, maxCount)), s.tags)
}

func decodeStock(b []byte) (stock, error) {
	r := wire.NewReader(b)
	s := stock{readRoom(&r), psmw.ID(r.U32()), r.Int(maxCount), wire.ReadList32[tag](&r, nil, maxStock)}
	return s, r.Err()
}

// A report answers a poll.
type report struct {
	head      psmw.ID // which is not sent
	capacity  int
	former    psmw.ID // the head for which its members have held the most
	inherited int     // how much
	tally
}

// encode counts the cells from their south-west corner, so that most take three bytes.
func (m report) encode() []byte {
	b := wire.Int(wire.Int(wire.U32(wire.Int(nil, m.capacity), m.former), m.inherited), m.count)
	if m.count == 0 {
		return b
	}
	all := blockAround(len(m.sample), func(i int) cell { return m.sample[i].cell })
	return appendList(appendCell(wire.Int(b, int(m.grid)), all.first), m.sample, func(b []byte, t tallied) []byte {
		return wire.Int(appendCell(b, cell{t.x - all.first.x, t.y - all.first.y}), t.weight)
	})
}

func decodeReport(b []byte) (report, error) {
	r := new(wire.NewReader(b))
	m := report{capacity: r.Int(maxCount), former: psmw.ID(r.U32()), inherited: r.Int(maxCount)}
	if m.count = r.Int(maxCount); m.count > 0 {
		m.grid = grid(r.Int(int(gridOf(MinParcelSize))))
		r.Require(m.grid >= gridOf(MaxParcelSize))
		corner := readCell(r, m.grid, cell{})
		for range r.Int(maxSample) {
			m.sample = append(m.sample, tallied{readCell(r, m.grid, corner), r.Int(maxUnpacked)})
		}
		r.Require(len(m.sample) > 0)
	}
	return m, r.Err()
}
