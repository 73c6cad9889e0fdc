package campaign

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/cellcache/cellcache/clustercache"
)

// A request is a write as the script has it.
type request struct {
	key    string
	delete bool
	size   int
	ttl    time.Duration
	scope  clustercache.Scope
	// confirm waits for another node to hold it, and readBack reads it at once
	// and again when it has been heard.
	confirm, readBack bool
}

// write has a node put or delete, unless it is down.
func (r *run) write(station int, req request) {
	n := r.awake(station)
	if n == nil {
		return
	}
	w := &write{request: req, number: len(r.history.writes) + 1, at: r.now(), writer: n, slowest: n.slowest, evictions: n.Cache.Stats().Evictions}
	before := n.wrote[w.key]
	n.wrote[w.key] = w
	var err error
	if w.delete {
		r.tell(w.key, "%v makes %v", n, w)
		_, err = n.Cache.Delete(w.key, w.scope)
	} else {
		r.tell(w.key, "%v makes %v: %d bytes for %v", n, w, w.size, w.ttl.Round(time.Millisecond))
		w.value, w.meta = content(w.number, w.size)
		_, err = n.Cache.Put(w.key, w.value, clustercache.PutOptions{TTL: w.ttl, Scope: w.scope, Meta: w.meta})
	}
	if err != nil {
		n.wrote[w.key] = before
		r.refused(w, err)
		return
	}
	if before != nil {
		before.replaced = true
	}
	r.accepted(w)
}

// content makes bytes that differ for each write, in every fragment. A value too
// short for that gets a meta that does, and so do some others.
func content(number, size int) (value []byte, meta string) {
	source := rand.NewPCG(uint64(number), 0)
	for len(value) < size {
		value = binary.BigEndian.AppendUint64(value, source.Uint64())
	}
	if size < 8 || number%4 == 0 {
		meta = strconv.Itoa(number)
	}
	return value[:size], meta
}

// refused accepts a refusal only from a small store.
func (r *run) refused(w *write, err error) {
	r.tell(w.key, "%v refuses it: %v", w.writer, err)
	noRoom := errors.Is(err, clustercache.ErrOverloaded) || errors.Is(err, clustercache.ErrTooLarge)
	if !noRoom || !w.writer.cramped {
		r.fail(Answer, w.key, "%v refuses %v of %q: %v", w.writer, w, w.key, err)
	}
}

func (r *run) accepted(w *write) {
	r.history.writes = append(r.history.writes, w)
	if w.delete {
		r.tally.Deletes++
	} else {
		r.tally.Writes++
	}
	if w.version == (clustercache.Version{}) {
		r.fail(OwnWrite, w.key, "%v accepts %v of %q and does not store it", w.writer, w, w.key)
	}
	if d := w.writer.disk; d != nil {
		d.acknowledge(w)
	}
	if w.confirm {
		first := w.version
		w.writer.Cache.Confirm(w.key, func(err error) {
			r.tell(w.key, "%v ends its wait for %v: %s", w.writer, w, outcome("confirmed", err))
			if err == nil {
				r.tally.Confirmations++
				r.checkConfirmation(stamp{w, first})
			}
		})
	}
	if w.readBack {
		r.read(w.writer.station, w.key)
	}
}

// read may find anything that was written and has not expired, but nothing
// older than the reader's own write.
func (r *run) read(station int, key string) {
	n := r.awake(station)
	if n == nil {
		return
	}
	r.tally.Reads++
	var own stamp
	if w := n.wrote[key]; w != nil {
		own = stamp{w, w.version}
	}
	r.get(n, key, func(got stamp, err error) { r.checkOwnWrite(n, own, got, err) })
}

// get reads a key, and checks what holds for every read.
func (r *run) get(n *node, key string, done func(stamp, error)) {
	ended := r.begin(n, key)
	n.Cache.Get(key, func(line clustercache.Line, err error) {
		ended(err)
		var got stamp
		if err == nil {
			if line.Key != key || line.Deleted {
				r.fail(NeverWritten, key, "%v answers a read of %q with %q, deleted: %t", n, key, line.Key, line.Deleted)
			} else if line.TTL <= 0 {
				r.fail(Lifetime, key, "%v serves %q with no lifetime left", n, key)
			}
			got = r.checkLine(n, "serves", line)
		}
		if r.story != nil {
			r.tell(key, "%v reads: %s", n, outcome(got.String(), err))
		}
		done(got, err)
	})
}

func (r *run) list(station int) {
	n := r.awake(station)
	if n == nil {
		return
	}
	ended := r.begin(n, "")
	n.Cache.List("key/", func(entries []clustercache.Entry, err error) {
		ended(err)
		for _, e := range entries {
			s := r.history.find(e.Key, e.Version)
			if s.write == nil || s.delete || s.size != e.Size {
				r.fail(NeverWritten, e.Key, "%v lists %q as %s with %d bytes, which nobody wrote", n, e.Key, show(e.Version), e.Size)
				return
			}
			r.checkLifetime(n, "lists", s, e.TTL)
		}
	})
}

// begin notes a request, which must end once and with an error that users expect.
func (r *run) begin(n *node, key string) (ended func(error)) {
	n.reading++
	over := false
	return func(err error) {
		if over {
			r.fail(Answer, key, "%v ends a request twice", n)
		}
		if err != nil && !errors.Is(err, clustercache.ErrNotFound) && !errors.Is(err, clustercache.ErrNoAnswer) {
			r.fail(Answer, key, "%v ends a request with: %v", n, err)
		}
		over = true
		n.reading--
	}
}
