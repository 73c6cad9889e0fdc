package census

import (
	"bytes"
	"maps"
	"slices"

	"github.com/cellcache/cellcache/psmw"
)

// A roll is the records that a node holds, one for each node, in the order of their arrival.
type roll struct {
	entries []entry
	bytes   int
	// answered has every node that a record is of or names, and whether it is of it.
	answered map[psmw.ID]bool
}

type entry struct {
	encoded []byte  // as it came, with what a later release may have added
	from    psmw.ID // the neighbour that it came from, or this node
	flooded bool    // so that nobody needs it any more
}

// add copies a valid record, and reports whether it was news.
func (r *roll) add(e entry) bool {
	rec, _ := decodeRecord(e.encoded)
	if r.answered[rec.id] {
		if e.flooded {
			r.markFlooded(e.encoded)
		}
		return false
	}
	if len(r.entries) == maxRecords || r.bytes+len(e.encoded) > maxBytes {
		return false
	}
	if r.answered == nil {
		r.answered = map[psmw.ID]bool{}
	}
	e.encoded = bytes.Clone(e.encoded)
	r.entries, r.bytes = append(r.entries, e), r.bytes+len(e.encoded)
	r.answered[rec.id] = true
	for _, l := range rec.links {
		if !r.answered[l.to] {
			r.answered[l.to] = false
		}
	}
	return true
}

func (r *roll) markFlooded(encoded []byte) {
	if i := slices.IndexFunc(r.entries, func(e entry) bool { return bytes.Equal(e.encoded, encoded) }); i >= 0 {
		r.entries[i].flooded = true
	}
}

// complete reports whether everybody who is heard by somebody has answered.
func (r *roll) complete() bool { return len(r.answered) == len(r.entries) }

// silent lists the nodes that some record names, and that have none.
func (r *roll) silent() []psmw.ID {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.answered)), func(id psmw.ID) bool { return r.answered[id] })
}
