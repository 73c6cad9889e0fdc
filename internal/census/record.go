package census

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellcache/cellcache/internal/base/order"
	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/psmw"
)

// A record is what a node says of itself.
type record struct {
	id       psmw.ID
	name     string
	role     psmw.Role
	clusters []psmw.ID // their heads, its first cluster first
	omitted  int       // links beyond maxLinks
	links    []link
}

// A link is a neighbour that the node hears, with the deliveries in per cent.
type link struct {
	to      psmw.ID
	in, out uint8
	bridge  bool
}

// roles are numbered by their place here. Any other number is a role that we do not know.
var roles = []psmw.Role{psmw.Head, psmw.Client, psmw.Gateway}

const (
	perCent    = 100
	flagBridge = 1 << 7 // shares a byte with the delivery in
)

// describe returns the node's record as it is now.
func describe(cell *psmw.Node, name string) record {
	r := record{id: cell.ID(), name: name, role: cell.Role()}
	for _, c := range cell.Clusters() {
		r.clusters = append(r.clusters, c.Head)
	}
	for _, nb := range cell.Neighbours() {
		r.links = append(r.links, link{to: nb.ID, in: inPerCent(nb.In), out: inPerCent(nb.Out), bridge: nb.Bridge})
	}
	if r.omitted = max(len(r.links)-maxLinks, 0); r.omitted > 0 {
		order.Sort(r.links, func(a, b link) int { return cmp.Compare(b.in, a.in) })
		r.links = r.links[:maxLinks]
	}
	return r
}

// inPerCent keeps zero for a link that delivers nothing.
func inPerCent(delivery float64) uint8 {
	if delivery <= 0 {
		return 0
	}
	return uint8(min(max(math.Round(delivery*perCent), 1), perCent))
}

func (r record) encode() []byte {
	b := append(wire.Bytes(wire.U32(nil, r.id), r.name), uint8(slices.Index(roles, r.role)))
	b = wire.Int(wire.Int(wire.List32(b, r.clusters), r.omitted), len(r.links))
	for _, l := range r.links {
		b = append(wire.U32(b, l.to), l.in|wire.Flag(l.bridge, flagBridge), l.out)
	}
	return b
}

// decodeRecord cleans the name, so that no other part meets a hostile one.
func decodeRecord(encoded []byte) (record, error) {
	r := wire.NewReader(encoded)
	rec := record{id: psmw.ID(r.U32()), name: CleanName(string(r.Bytes(MaxName)))}
	if role := int(r.U8()); role < len(roles) {
		rec.role = roles[role]
	}
	rec.clusters = wire.ReadList32[psmw.ID](&r, nil, maxClusters)
	rec.omitted = r.Int(math.MaxUint16)
	r.Require(rec.id != 0 && !slices.Contains(rec.clusters, 0))
	for range r.Int(maxLinks) {
		to, in, out := psmw.ID(r.U32()), r.U8(), r.U8()
		l := link{to: to, in: in &^ flagBridge, out: out, bridge: in&flagBridge != 0}
		r.Require(to != 0 && to != rec.id && l.in <= perCent && l.out <= perCent)
		rec.links = append(rec.links, l)
	}
	return rec, r.Err()
}
