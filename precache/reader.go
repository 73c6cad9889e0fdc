package precache

import (
	"errors"
	"fmt"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
)

// reader answers reads from the cache, from the outbox, or through an uplink.
type reader struct {
	*env
	rules     *rulebook
	directory *directory
	copies    *copies
	outbox    *outbox
	journal   *journal
	waiting   map[wish][]func(clustercache.Line, error)
}

// A wish is what the readers of one fetch have in common.
type wish struct {
	key   string
	fresh bool
}

func (r *reader) hit(key string) (clustercache.Line, bool) {
	if len(r.rules.inForce) == 0 && len(r.outbox.byKey) == 0 {
		l, ok := r.cache.Hit(key)
		return l, ok && !flagged(&l, metaRevalidate)
	}
	p := r.rules.policy(key)
	l, ok := r.copies.hit(key, &p)
	if !ok || flagged(&l, metaRevalidate) || flagged(&l, metaCopied) && r.outbox.waiting(key) != nil {
		return clustercache.Line{}, false
	}
	r.record(key, &p, l, nil)
	return l, true
}

func (r *reader) get(w wish, done func(clustercache.Line, error)) {
	if err := clustercache.CheckKey(w.key); err != nil {
		done(clustercache.Line{}, err)
		return
	}
	p := r.rules.policy(w.key)
	finish := func(l clustercache.Line, err error) {
		r.record(w.key, &p, l, err)
		done(l, err)
	}
	r.copies.lookUp(w.key, &p, func(held clustercache.Line, err error) {
		switch own := r.outbox.waiting(w.key); {
		case own != nil && (err != nil || flagged(&held, metaCopied)):
			finish(own.read())
		case own != nil, err == nil && !w.fresh && !flagged(&held, metaRevalidate), errors.Is(err, clustercache.ErrOverloaded):
			finish(held, err)
		default:
			r.directory.resolve(Namespace(w.key), func(known bool) {
				if known || p.writesBack() || flagged(&held, metaCopied) {
					r.readThrough(w, &p, held, finish)
				} else {
					finish(held, err)
				}
			})
		}
	})
}

func (r *reader) record(key string, p *policy, l clustercache.Line, err error) {
	if isOn(p.Log) {
		r.journal.add(key, p, err)
	}
	if p.writesBack() && err == nil {
		r.outbox.saw(l)
	}
}

// readThrough fetches a key of which held is the copy, if there is one.
func (r *reader) readThrough(w wish, p *policy, held clustercache.Line, done func(clustercache.Line, error)) {
	switch err, readers := checkObject(w.key), r.waiting[w]; {
	case err != nil:
		done(clustercache.Line{}, err)
	case !w.fresh && r.copies.absentFor(w.key) > 0:
		done(clustercache.Line{}, clustercache.ErrNotFound)
	case len(readers) >= maxWaiters || readers == nil && len(r.waiting) >= maxFetches:
		done(clustercache.Line{}, fmt.Errorf("%w: too many reads wait for an uplink", clustercache.ErrOverloaded))
	default:
		if r.waiting[w] = append(readers, done); readers == nil {
			r.fetch(w, p, held)
		}
	}
}

func (r *reader) fetch(w wish, p *policy, held clustercache.Line) {
	r.counters.Fetches++
	namespace, name := split(w.key)
	request := fetch{name: name, etag: metaOf(held).etag, fresh: w.fresh || p.never(), private: p.local() || p.never()}.encode()
	r.ask(namespace, request, func(a reply) {
		if a.verdict != unreachable {
			r.fetched(w, held, a)
			return
		}
		gea.After(r.loop, failOverGap, func() { // there may be another uplink
			r.ask(namespace, request, func(second reply) {
				if second.verdict != noUplink {
					a = second
				}
				r.fetched(w, held, a)
			})
		})
	})
}

func (r *reader) fetched(w wish, held clustercache.Line, a reply) {
	if a.verdict == unchanged && held.Key != "" {
		a = a.completed(held)
	}
	switch {
	case a.verdict == found:
		r.copies.keep(w.key, a, held, clustercache.Cluster, func(l clustercache.Line, _ bool) { r.tell(w, l, nil) })
		return
	case a.verdict == notThere:
		r.copies.keepAbsence(w.key, a, held)
	case a.offline():
		r.counters.OfflineMisses++
	}
	r.tell(w, clustercache.Line{}, a.err(w.key))
}

func (r *reader) tell(w wish, l clustercache.Line, err error) {
	readers := r.waiting[w]
	delete(r.waiting, w)
	for _, done := range readers {
		done(l, err)
	}
}
