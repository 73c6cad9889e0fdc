package precache

import (
	"slices"
	"strings"

	"github.com/cellcache/cellcache/clustercache"
)

// push writes an object to the origin, unless that has a version which the write
// is not based on. One object has one push at a time.
func (u *uplink) push(p *push, answer func(reply)) {
	if u.writing[p.name] || len(u.writing) >= maxFetches {
		answer(failure(busy, "the uplink is writing already"))
		return
	}
	u.writing[p.name] = true
	u.compare(p, pushRounds, func(a reply) {
		delete(u.writing, p.name)
		u.prefetcher.yield()
		if a.verdict == accepted {
			u.outdate(p)
		}
		answer(a)
	})
}

// compare reads the object first. That makes a repeated push harmless, and finds
// conflicts at origins that ignore If-Match on a write, as nginx does.
func (u *uplink) compare(p *push, rounds int, done func(reply)) {
	u.do(Request{Method: Get, Name: p.name, Limit: clustercache.MaxValue}, func(r Response, fault *reply) {
		theirs, has := r.reply(), absent
		if theirs.verdict == found {
			has = sumOf(r.Body)
		}
		switch {
		case fault != nil:
			done(*fault)
		case theirs.verdict != found && theirs.verdict != notThere:
			done(r.failure())
		case has == p.sum():
			done(reply{verdict: accepted, etag: theirs.etag})
		case p.blind || slices.Contains(p.bases, has):
			u.replace(p, theirs, rounds, done)
		case has == absent:
			done(reply{verdict: conflictGone})
		default:
			theirs.verdict = conflict
			done(theirs)
		}
	})
}

// replace writes on the condition that the object is still as it was just read.
func (u *uplink) replace(p *push, theirs reply, rounds int, done func(reply)) {
	request := Request{Method: Put, Name: p.name, Type: p.contentType, Body: p.value}
	if p.deletes {
		request.Method = Delete
	}
	if theirs.verdict == notThere {
		request.IfNoneMatch = "*"
	} else if !strings.HasPrefix(theirs.etag, "W/") { // a weak one never matches
		request.IfMatch = theirs.etag
	}
	u.do(request, func(r Response, fault *reply) {
		switch {
		case fault != nil:
			done(*fault)
		case r.succeeded() || p.deletes && r.absent():
			r.Status = statusOK
			done(reply{verdict: accepted, etag: r.reply().etag})
		case r.Status == statusPreconditionFailed && rounds > 1:
			u.compare(p, rounds-1, done)
		default:
			done(r.failure())
		}
	})
}

// outdate drops what this uplink knows of an object that it has just changed.
func (u *uplink) outdate(p *push) {
	key := u.key(p.name)
	u.copies.forgetAbsence(key)
	u.prefetcher.outdate(key)
	for f, fl := range u.fetching {
		fl.outdated = fl.outdated || f.name == p.name
	}
	u.copies.lookUp(key, new(u.rules.policy(key)), func(held clustercache.Line, err error) {
		if err == nil && held.Scope != clustercache.Mesh && sumOf(held.Value) != p.sum() {
			u.copies.discard(held)
		}
	})
}
