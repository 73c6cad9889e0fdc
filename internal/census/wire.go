package census

import (
	"cmp"
	"time"

	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/psmw"
)

type kind uint8

const (
	kindCall kind = iota + 1
	kindRecords
	kindWant
	kindSearch
)

// A serial names a census. Where two meet, the greater goes on.
type serial struct {
	number uint32 // one more than that of the census which it replaces, if any
	root   psmw.ID
}

// firstNumbers are those that a census may draw if it replaces none. They leave room to count.
const firstNumbers = 1 << 16

func (s serial) compare(other serial) int {
	return cmp.Or(cmp.Compare(s.number, other.number), cmp.Compare(s.root, other.root))
}

// A message has the fields of its kind.
type message struct {
	kind   kind
	serial serial

	age time.Duration // of the census; in a call or a search

	rank   int     // in a call
	parent psmw.ID // in a call; zero for none

	last    bool     // no more records are to come from below the sender
	records [][]byte // encoded

	held   int       // in a search: how many records the root has,
	sought []psmw.ID // and some of the nodes that it misses
}

const (
	flagLast = 1 << 0

	recordsHeader = 10 // kind, serial and flags
	recordHeader  = 2  // its length
)

func (m message) encode() []byte {
	b := wire.U32(wire.U32([]byte{byte(m.kind)}, m.serial.number), m.serial.root)
	switch m.kind {
	case kindCall:
		b = wire.U32(wire.Int(wire.Millis(b, m.age), m.rank), m.parent)
	case kindRecords:
		b = append(b, wire.Flag(m.last, flagLast))
		for _, r := range m.records {
			b = wire.Bytes(b, r)
		}
	case kindSearch:
		b = wire.List32(wire.Int(wire.Millis(b, m.age), m.held), m.sought)
	case kindWant:
	}
	return b
}

// decode leaves the records pointing into payload. Of an unknown kind it reads only the serial.
func decode(payload []byte) (message, error) {
	r := wire.NewReader(payload)
	m := message{kind: kind(r.U8()), serial: serial{r.U32(), psmw.ID(r.U32())}}
	r.Require(m.serial.root != 0)
	switch m.kind {
	case kindCall:
		m.age, m.rank, m.parent = r.Millis(lifetime), r.Int(highestRank), psmw.ID(r.U32())
	case kindRecords:
		m.last = r.U8()&flagLast != 0
		for r.More() {
			encoded := r.Bytes(psmw.MaxPayload - recordsHeader - recordHeader)
			_, err := decodeRecord(encoded)
			r.Require(err == nil)
			m.records = append(m.records, encoded)
		}
	case kindSearch:
		m.age, m.held = r.Millis(lifetime), r.Int(maxRecords)
		m.sought = wire.ReadList32[psmw.ID](&r, nil, maxSought)
	case kindWant:
	}
	return m, r.Err()
}
