package spatial

import (
	"bytes"
	"compress/flate"
	"errors"
	"io"
	"sync"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/base/wire"
)

// How a run of features is packed. Neighbours repeat the names of their
// properties, their types and their leading digits, and airtime is dearer than CPU time.
const (
	packPlain uint8 = iota
	packDeflate
)

const (
	minDeflated = 100                   // bytes; fewer gain nothing
	maxUnpacked = clustercache.MaxValue // in a parcel or a reply
)

// The coders are large, and a node that has stopped asking lets go of them.
var (
	deflaters = sync.Pool{New: func() any { w, _ := flate.NewWriter(nil, flate.DefaultCompression); return w }}
	inflaters = sync.Pool{New: func() any { return flate.NewReader(nil) }}
)

// A record is a feature with its encoding. Both share the memory of their parcel or reply.
type record struct {
	Feature
	encoded []byte
}

// detached returns a feature that does not keep its whole parcel in memory.
func (r *record) detached() Feature {
	f := r.Feature
	f.Properties = bytes.Clone(f.Properties)
	return f
}

// A packer packs a run of features, a part at a time.
type packer struct {
	run      []byte
	written  int
	deflater *flate.Writer // nil for a short run
	deflated bytes.Buffer
}

func newPacker(run []byte) *packer {
	p := &packer{run: run}
	if len(run) >= minDeflated {
		p.deflater = deflaters.Get().(*flate.Writer)
		p.deflater.Reset(&p.deflated)
	}
	return p
}

func (p *packer) more() bool { return p.deflater != nil && p.written < len(p.run) }

func (p *packer) step() (bytes int) {
	bytes, _ = p.deflater.Write(p.run[p.written:min(p.written+callbackWork, len(p.run))]) // a buffer takes all
	p.written += bytes
	return bytes
}

// appendTo packs what is left, and ends the packer's use.
func (p *packer) appendTo(b []byte) []byte {
	for p.more() {
		p.step()
	}
	if p.deflater != nil {
		defer deflaters.Put(p.deflater)
		if _ = p.deflater.Close(); p.deflated.Len() < len(p.run) {
			return append(append(b, packDeflate), p.deflated.Bytes()...)
		}
	}
	return append(append(b, packPlain), p.run...)
}

// pack gives then a message: its head, and the packed features.
func (c *chores) pack(head []byte, records []*record, then func([]byte)) {
	run := make([]byte, 0, parcel{records: records}.size())
	for _, r := range records {
		run = append(run, r.encoded...)
	}
	packer := newPacker(run)
	c.while(packer.more, func() { c.spend(packer.step()) }, func() { then(packer.appendTo(head)) })
}

// unpack reads features to the end of r, and fails r if they are malformed.
func (c *chores) unpack(r *wire.Reader, then func([]*record)) {
	c.inflate(r, func(plain []byte) {
		var records []*record
		c.while(func() bool { return len(plain) > 0 && r.Err() == nil }, func() {
			run := wire.NewReader(plain)
			f, rest := readFeature(&run), run.Rest()
			r.Require(run.Err() == nil)
			size := len(plain) - len(rest)
			records, plain = append(records, &record{f, plain[:size:size]}), rest
			c.spend(size)
		}, func() { then(records) })
	})
}

func (c *chores) inflate(r *wire.Reader, then func(plain []byte)) {
	method, packed := r.U8(), r.Rest()
	if method != packDeflate {
		r.Require(method == packPlain && len(packed) <= maxUnpacked)
		then(packed)
		return
	}
	var (
		in    io.Reader // taken at the first step, so that those that wait hold none
		plain bytes.Buffer
		err   error
	)
	c.while(func() bool { return err == nil && plain.Len() <= maxUnpacked }, func() {
		if in == nil {
			in = inflaters.Get().(io.Reader)
			err = in.(flate.Resetter).Reset(bytes.NewReader(packed), nil)
			return
		}
		var n int64
		n, err = io.CopyN(&plain, in, callbackWork)
		c.spend(int(n))
	}, func() {
		inflaters.Put(in)
		r.Require(errors.Is(err, io.EOF) && plain.Len() <= maxUnpacked)
		then(plain.Bytes())
	})
}
