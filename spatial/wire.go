package spatial

import (
	"cmp"
	"time"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/base/wire"
)

// format starts each parcel, description and request. docs/spec/maps.md describes them.
const format = 1

func openFormat(b []byte) *wire.Reader {
	r := wire.NewReader(b)
	r.Require(r.U8() == format)
	return &r
}

func appendTypes(b []byte, s typeSet) []byte { return appendList(b, s, wire.Bytes[string]) }

func readTypes(r *wire.Reader) typeSet {
	types := readList(r, func(r *wire.Reader) string { return string(r.Bytes(maxType)) })
	r.Require(len(types) <= maxTypes)
	return typeSetOf(types)
}

func appendBox(b []byte, box orb.Bound) []byte {
	return floats.appendPoint(floats.appendPoint(b, box.Min), box.Max)
}

func readBox(r *wire.Reader) orb.Bound {
	box := orb.Bound{Min: floats.readPoint(r), Max: floats.readPoint(r)}
	r.Require(validBox(box))
	return box
}

func validBox(b orb.Bound) bool {
	return cmp.Or(checkPoint(b.Min), checkPoint(b.Max)) == nil && !b.IsEmpty()
}

// formatReferring starts a parcel that has references. The first release takes it for absent.
const formatReferring = 2

// A parcel holds every feature of its types that touches its cell, or refers to it.
type parcel struct {
	types      typeSet
	records    []*record
	references []reference
}

// size is that of the features unpacked.
func (p parcel) size() (bytes int) {
	for _, r := range p.records {
		bytes += len(r.encoded)
	}
	return bytes
}

func appendReference(b []byte, r reference) []byte {
	return wire.U64(wire.Int(wire.Int(wire.Bytes(b, r.kind), r.home.x), r.home.y), r.digest)
}

func readReference(r *wire.Reader) reference {
	rows := int(gridOf(MinParcelSize))
	return reference{string(r.Bytes(maxType)), cell{r.Int(2 * rows), r.Int(rows)}, readDigest(r)}
}

func readDigest(r *wire.Reader) digest {
	d := digest(r.U64())
	r.Require(d != 0)
	return d
}

func (c *chores) encodeParcel(p parcel, then func([]byte)) {
	head := wire.Int(appendTypes([]byte{format}, p.types), len(p.records))
	if len(p.references) > 0 {
		head[0] = formatReferring
		head = appendList(head, p.references, appendReference)
	}
	c.pack(head, p.records, then)
}

// openParcel reads up to the count of features.
func openParcel(b []byte) (r *wire.Reader, types typeSet, count int) {
	r = new(wire.NewReader(b))
	kind := r.U8()
	r.Require(kind == format || kind == formatReferring)
	return r, readTypes(r), r.Int(maxUnpacked)
}

func (c *chores) decodeParcel(b []byte, then func(parcel, error)) {
	r, types, count := openParcel(b)
	p := parcel{types: types}
	if r.Err() == nil && b[0] == formatReferring {
		p.references = readList(r, readReference)
	}
	c.unpack(r, func(records []*record) {
		p.records = records
		r.Require(len(records) == count)
		then(p, r.Err())
	})
}

// weigh is what an encoded parcel takes of a node's capacity: its features, and one if it is empty.
func weigh(b []byte) int {
	_, _, count := openParcel(b)
	return max(count, 1)
}

// A description is what all nodes must know of a collection to share its parcels.
type description struct {
	grid     grid
	revision uint32 // of the data and the grid, and part of each parcel's key
	ttl      time.Duration
	extent   orb.Bound

	// The first release neither sends nor reads these.
	placement Placement
	mode      QueryMode
}

func (d description) encode() []byte {
	b := appendBox(wire.Millis(wire.U32(wire.Int([]byte{format}, int(d.grid)), d.revision), d.ttl), d.extent)
	if d.placement != PlaceInCluster {
		b = append(b, byte(d.placement), byte(d.mode))
	}
	return b
}

func decodeDescription(b []byte) (description, error) {
	r := openFormat(b)
	d := description{grid: grid(r.Int(int(gridOf(MinParcelSize)))), revision: r.U32(), ttl: r.Millis(clustercache.MaxTTL), extent: readBox(r)}
	if r.More() {
		// With a placement of a later release, this node caches in its own cluster.
		if placement, mode := Placement(r.U8()), QueryMode(r.U8()); placement != PlaceInCluster && placement <= PlaceByVoronoi {
			d.placement, d.mode = placement, mode
		}
	}
	r.Require(d.grid >= gridOf(MaxParcelSize) && d.ttl > 0)
	return d, r.Err()
}

// appendConditions encodes all of a selection but its window.
func (s *selection) appendConditions(b []byte) []byte {
	return wire.Bytes(wire.Bytes(appendTypes(b, s.types), s.id), s.filter)
}

func (s *selection) readConditions(r *wire.Reader) (err error) {
	s.types, s.id, s.filter = readTypes(r), string(r.Bytes(maxID)), string(r.Bytes(maxFilter))
	s.passes, err = parseFilter(s.filter)
	return err
}

// A request asks a provider for the features of a selection, in the source's order.
type request struct {
	selection
	offset int
	limit  int // with zero, all of them or none

	// The first release neither sends nor reads the rest.
	revision *uint32    // that the asker takes the features for
	known    []digest   // large features that it has; only with a limit of zero
	near     *orb.Point // chooses the nearest to it, in their order
}

func (q request) encode() []byte {
	b := wire.Int(wire.Int([]byte{format}, q.offset), q.limit)
	b = q.appendConditions(b)
	if b = appendList(b, q.window.polygons, floats.appendPolygon); q.window.polygons == nil {
		b = appendList(b, q.window.boxes, appendBox)
	}
	if q.revision != nil {
		b = wire.U32(b, *q.revision)
	}
	if len(q.known) > 0 || q.near != nil {
		b = appendList(b, q.known, wire.U64[digest])
	}
	if q.near != nil {
		b = floats.appendPoint(b, *q.near)
	}
	return b
}

func decodeRequest(b []byte) (q request, err error) {
	r := openFormat(b)
	q.offset, q.limit = r.Int(maxOffset+MaxLimit), r.Int(MaxLimit)
	err = q.readConditions(r)
	if polygons := readList(r, floats.readPolygon); polygons == nil {
		q.window.boxes = readList(r, readBox)
		r.Require(len(q.window.boxes) <= maxRectangles)
	} else if r.Require(checkWindow(polygons) == nil); r.Err() == nil {
		q.window = polygonWindow(polygons)
	}
	if r.More() {
		q.revision = new(r.U32())
	}
	if r.More() {
		q.known = readList(r, readDigest)
		r.Require(len(q.known) <= maxKnown && (q.known == nil || q.limit == 0))
	}
	if r.More() {
		q.near = new(floats.readPoint(r))
		r.Require(checkPoint(*q.near) == nil && q.offset+q.limit <= MaxLimit)
	}
	return q, cmp.Or(r.Err(), err)
}

// An outcome is the first byte of a reply.
type outcome uint8

const (
	outcomeAll     outcome = iota // features follow, and there are no others
	outcomeMore                   // features follow, and there are others
	outcomeTooMuch                // what was asked for does not fit a reply
	outcomeFailed                 // a text follows
	outcomeOther                  // the provider has another revision, whose description follows
	outcomeOmitted                // outcomeAll, after the digests of the known features that belong to it
)

const maxCause = 512 // bytes of that text

type reply struct {
	outcome     outcome // never outcomeOmitted
	records     []*record
	omitted     []digest
	cause       string
	description description
}

func (c *chores) decodeReply(b []byte, then func(reply, error)) {
	r := wire.NewReader(b)
	m := reply{outcome: outcome(r.U8())}
	switch m.outcome {
	case outcomeOmitted:
		m.outcome, m.omitted = outcomeAll, readList(&r, readDigest)
		r.Require(len(m.omitted) <= maxKnown)
		fallthrough
	case outcomeAll, outcomeMore:
		c.unpack(&r, func(records []*record) {
			m.records = records
			r.Require(m.outcome != outcomeMore || len(records) > 0)
			then(m, r.Err())
		})
		return
	case outcomeFailed:
		m.cause = string(r.Bytes(maxCause))
	case outcomeOther:
		var err error
		m.description, err = decodeDescription(r.Rest())
		r.Require(err == nil)
	default:
		r.Require(m.outcome == outcomeTooMuch)
	}
	then(m, r.Err())
}
