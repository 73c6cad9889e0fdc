package census

import (
	"slices"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
)

// everybody stands for a neighbour's id where the way is a flood.
const everybody psmw.ID = 0

// A courier hands the roll to the node's parent, and to the neighbours that want it
// for an asker. It has one message on its way at a time, which serves all who lack it.
type courier struct {
	round *round
	retry gea.Timer

	parent  *reader // nil at the root, and until the node has called
	readers []*reader

	reads    bool // this node wants the whole roll, for itself or for a reader
	wanted   bool // and the parent has been told
	toldLast bool // the parent knows that this node has finished
	released int  // entries that need not wait for a full message
	busy     bool
}

// A reader is somebody who gets the roll.
type reader struct {
	id   psmw.ID
	next int  // the first entry that it may lack
	deaf bool // it did not confirm the last message
}

func (r *reader) lacks(i int, e entry) bool { return i >= r.next && e.from != r.id && !e.flooded }

// setParent starts anew, since the last parent may have taken records to its grave.
func (c *courier) setParent(id psmw.ID) {
	c.readers = slices.DeleteFunc(c.readers, func(r *reader) bool { return r == c.parent || r.id == id })
	c.parent, c.wanted, c.toldLast = &reader{id: id}, false, id == everybody
	c.readers = append(c.readers, c.parent)
	c.send()
}

func (c *courier) addReader(id psmw.ID) {
	if len(c.readers) >= maxCallers || slices.ContainsFunc(c.readers, func(r *reader) bool { return r.id == id }) {
		return
	}
	if id == everybody { // somebody may have missed the floods so far
		for i := range c.round.roll.entries {
			c.round.roll.entries[i].flooded = false
		}
	}
	c.readers = append(c.readers, &reader{id: id})
	c.read()
}

// read asks for the whole roll.
func (c *courier) read() {
	c.reads = true
	c.send()
}

// release lets the records go that are waiting for company.
func (c *courier) release() { c.released = len(c.round.roll.entries) }

// send starts the next message that is due, if any.
func (c *courier) send() {
	switch {
	case c.busy || c.retry.Pending() || c.round.over():
	case c.parent != nil && c.reads && !c.wanted:
		c.post(message{kind: kindWant}, []*reader{c.parent}, func(r *reader) { c.wanted = r == c.parent })
	default:
		c.sendRecords()
	}
}

func (c *courier) sendRecords() {
	entries, done := c.round.roll.entries, c.round.stage == finished
	b := nextBatch(entries, c.readers)
	due := len(b.to) > 0 && (done || b.end < len(entries) || b.first < c.released)
	tellLast := done && c.parent != nil && !c.toldLast && b.end == len(entries)
	if !due && !tellLast {
		return
	}
	if tellLast && !slices.Contains(b.to, c.parent) {
		if tellLast = !due; tellLast { // or else after this batch
			b.to = []*reader{c.parent}
		}
	}
	c.post(message{kind: kindRecords, last: tellLast, records: b.records}, b.to, func(r *reader) {
		c.toldLast = c.toldLast || tellLast && r == c.parent
		if r.next = max(r.next, b.end); r.id == everybody {
			for _, encoded := range b.records {
				c.round.roll.markFlooded(encoded)
			}
		}
	})
}

// post sends m to some neighbours, or to everybody, and tells arrived of each that has it.
func (c *courier) post(m message, to []*reader, arrived func(*reader)) {
	m.serial = c.round.serial
	p := psmw.Packet{Port: Port, Payload: m.encode(), To: to[0].id, Obsolete: c.round.over}
	for _, r := range to[1:] {
		if r == c.parent { // which takes only what is addressed to it
			p.To, p.Confirm = r.id, append(p.Confirm, p.To)
		} else {
			p.Confirm = append(p.Confirm, r.id)
		}
	}
	p.Done = func(missing []psmw.ID) {
		if c.round.over() {
			return
		}
		for _, r := range to {
			if r.id != everybody && slices.Contains(missing, r.id) {
				c.unconfirmed(r)
			} else {
				r.deaf = false
				arrived(r)
			}
		}
		c.busy = false
		c.send()
	}
	start := c.round.cell.Broadcast
	if p.To == everybody {
		start = c.round.cell.Flood
	}
	if c.busy = start(p) == nil; !c.busy {
		c.retry.Reset(c.round.pace.hold)
	}
}

// unconfirmed gives a reader a second chance, since full messages among hidden
// senders can use up the cluster layer's tries on a good link.
func (c *courier) unconfirmed(r *reader) {
	switch {
	case !r.deaf:
		r.deaf = true
		c.retry.Reset(c.round.pace.listen)
	case r == c.parent:
		c.round.replaceParent()
	default:
		c.readers = slices.DeleteFunc(c.readers, func(other *reader) bool { return other == r })
	}
}

// A batch is the records for one message, from among the entries first to end.
type batch struct {
	records    [][]byte
	to         []*reader // who lack any of them
	first, end int
}

// nextBatch takes the earliest entries that somebody lacks. A flood serves all
// readers, so where there is to be one, the others wait for it.
func nextBatch(entries []entry, readers []*reader) batch {
	if i := slices.IndexFunc(readers, func(r *reader) bool { return r.id == everybody }); i >= 0 {
		readers = readers[i : i+1]
	}
	b, room := batch{end: len(entries)}, psmw.MaxPayload-recordsHeader
	for i, e := range entries {
		if !slices.ContainsFunc(readers, func(r *reader) bool { return r.lacks(i, e) }) {
			continue
		}
		if room -= recordHeader + len(e.encoded); room < 0 {
			b.end = i
			break
		}
		if b.records = append(b.records, e.encoded); len(b.records) == 1 {
			b.first = i
		}
		for _, r := range readers {
			if r.lacks(i, e) && !slices.Contains(b.to, r) {
				b.to = append(b.to, r)
			}
		}
	}
	return b
}
