package spatial

import (
	"slices"
	"time"

	"github.com/cellcache/cellcache/gea"
)

// A listing is all that a window matches, in order. It is kept while somebody
// pages through it, since each page would otherwise gather the whole window.
type listing struct {
	key     listingKey
	matches []*match
	tooMuch bool // they are too many to gather, so the provider gives the pages
	bytes   int
	expires time.Duration // with the first of its parcels
	usedAt  time.Duration
}

type listingKey struct {
	collection string
	revision   uint32
	selection  string // encoded
}

func (s *search) listingKey() listingKey {
	return listingKey{s.collection, s.revision, string(request{selection: s.selection}.encode())}
}

// turnPage answers from a listing, if there is one. A first page is always gathered anew.
func (s *search) turnPage() bool {
	if s.query.Offset == 0 {
		return false
	}
	l, ok := s.node.listings.take(s.listingKey())
	if !ok {
		return false
	}
	if l.tooMuch {
		s.node.listings.keep(l)
		s.begin(s.description, false)
		return true
	}
	page := l.matches[min(s.query.Offset, len(l.matches)):]
	if len(page) > s.query.Limit {
		s.node.listings.keep(l)
	}
	for _, m := range page[:min(len(page), s.query.Limit)] {
		m.cached = true
	}
	s.finishPage(l.matches)
	return true
}

// listings together hold no more than one query may.
type listings struct {
	loop  gea.Loop
	timer gea.Timer
	all   []listing // the one that was unused longest first
}

func newListings(loop gea.Loop) *listings {
	ls := &listings{loop: loop}
	ls.timer = loop.NewTimer(ls.trim)
	return ls
}

// take removes a listing, and returns it unless it has expired.
func (ls *listings) take(key listingKey) (l listing, ok bool) {
	i := slices.IndexFunc(ls.all, func(l listing) bool { return l.key == key })
	if i < 0 {
		return l, false
	}
	l = ls.all[i]
	ls.all = slices.Delete(ls.all, i, i+1)
	return l, ls.loop.Now() < l.expires
}

func (ls *listings) keep(l listing) {
	ls.take(l.key)
	l.usedAt = ls.loop.Now()
	ls.all = append(ls.all, l)
	ls.trim()
}

func (ls *listings) trim() {
	now, bytes := ls.loop.Now(), 0
	for _, l := range ls.all {
		bytes += l.bytes
	}
	for len(ls.all) > 0 && (len(ls.all) > maxQueries || bytes > maxGathered || ls.all[0].usedAt+turnPageWithin <= now) {
		bytes -= ls.all[0].bytes
		ls.all = slices.Delete(ls.all, 0, 1)
	}
	if len(ls.all) > 0 {
		ls.timer.Reset(ls.all[0].usedAt + turnPageWithin - now)
	}
}
