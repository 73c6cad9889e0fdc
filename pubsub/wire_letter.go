package pubsub

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/psmw"
)

// A letter is one message of a call, from node to node along a path of clusters.
type letter struct {
	address
	call uint32 // the asker's number for it
	verb verb

	service name    // verbRequest
	boot    uint32  // verbRequest: of the provider that is meant
	chunk   chunk   // verbRequest, verbReply
	receipt receipt // verbReceived, verbFetch
	gap     gap     // verbReturned
	verdict verdict // verbVerdict
	another bool    // verbAbsent: it comes from another run than the one that was meant

	left     time.Duration // with a chunk or a receipt: until the call's deadline, or zero
	longGone bool          // verbReturned: the missing member cannot take itself for one still
	via      psmw.ID       // at its addressee: the neighbour that has passed it on
	over     *bool         // at its sender: whether the letter has lost its purpose
}

type address struct {
	from, to psmw.ID
	path     []psmw.ID // from's cluster first, to's last; none twice
}

func (a address) reversed() address {
	back := address{a.to, a.from, slices.Clone(a.path)}
	slices.Reverse(back.path)
	return back
}

type verb uint8

const (
	// From the asker.
	verbRequest verb = iota // a chunk of the request
	verbFetch               // a receipt for the reply
	verbClose               // it has the reply, or wants it no longer

	// To the asker.
	verbReply    // a chunk of the reply
	verbReceived // a receipt for the request
	verbAbsent   // the service is not provided here
	verbBusy     // there is no room for the call
	verbUnknown  // the call was forgotten
	verbTooLarge // the reply exceeds MaxBody
	verbReturned // by a head: the path is broken
	verbVerdict  // by a head, to the publisher of a stream; call is the number of its flow
	verbs
)

const flagAnother = 1

func (v verb) fromAsker() bool { return v < verbReply }

// A chunk is one part of a body, or the ticket for all of it.
type chunk struct {
	size  int // of the body
	index int
	key   uint64 // of the ticket, which has no index and no data; else zero
	again bool   // a receipt is wanted at once
	data  []byte
}

// ticket is the zero ticket for a part of a body.
func (c chunk) ticket() ticket {
	if c.key == 0 {
		return ticket{}
	}
	return ticket{c.key, c.size}
}

// chunksOf is at least 1, so that an empty body is sent too.
func chunksOf(size int) int { return max(1, (size+chunkSize-1)/chunkSize) }

// A receipt says which chunks have come.
type receipt struct {
	below  int    // all below this one
	beyond uint32 // bit i: the chunk below+i
	again  bool   // what is missing shall be sent again
}

func (l *letter) append(b []byte) []byte {
	b = wire.List32(wire.U32(wire.U32(append(b, byte(kindLetter)), l.from), l.to), l.path)
	b = append(wire.U32(b, l.call), byte(l.verb))
	switch l.verb {
	case verbRequest:
		return l.appendChunk(wire.U32(wire.U64(b, l.service), l.boot))
	case verbReply:
		return l.appendChunk(b)
	case verbFetch, verbReceived:
		return append(wire.U32(wire.Int(b, l.receipt.below), l.receipt.beyond), packFlags(l.receipt.again, l.left))
	case verbAbsent:
		return append(b, wire.Flag(l.another, flagAnother))
	case verbReturned:
		return l.gap.appendWith(b, wire.Flag(l.longGone, flagLongGone))
	case verbVerdict:
		return l.verdict.append(b)
	default:
		return b
	}
}

func (l *letter) appendChunk(b []byte) []byte {
	c := l.chunk
	if c.key != 0 {
		c.index, c.data = chunksOf(c.size), wire.U64(nil, c.key)
	}
	return append(append(wire.Int(wire.Int(b, c.size), c.index), packFlags(c.again, l.left)), c.data...)
}

func readLetter(r *wire.Reader) *letter {
	l := &letter{address: address{readID(r), readID(r), wire.ReadList32[psmw.ID](r, nil, maxPath)}}
	r.Require(len(l.path) > 0)
	for i, id := range l.path {
		r.Require(id != 0 && slices.Index(l.path, id) == i)
	}
	l.call, l.verb = r.U32(), verb(r.U8())
	switch l.verb {
	case verbRequest:
		l.service, l.boot = name(r.U64()), r.U32()
		l.chunk, l.left = readChunk(r)
	case verbReply:
		l.chunk, l.left = readChunk(r)
	case verbFetch, verbReceived:
		l.receipt = receipt{below: r.Int(chunksOf(MaxBody)), beyond: r.U32()}
		l.receipt.again, l.left = unpackFlags(r.U8())
	case verbAbsent:
		l.another = r.More() && r.U8()&flagAnother != 0
	case verbReturned:
		var flags byte
		l.gap, flags = readGapWith(r)
		l.longGone = flags&flagLongGone != 0
	case verbVerdict:
		l.verdict = readVerdict(r)
	default:
		r.Require(l.verb < verbs)
	}
	return l
}

func readChunk(r *wire.Reader) (c chunk, left time.Duration) {
	c.size = r.Int(MaxBody)
	c.index = r.Int(chunksOf(c.size))
	c.again, left = unpackFlags(r.U8())
	if c.index == chunksOf(c.size) {
		c.index, c.key = 0, readKey(r, c.size)
		return c, left
	}
	c.data = r.Rest()
	r.Require(len(c.data) == min(chunkSize, c.size-c.index*chunkSize))
	return c, left
}
