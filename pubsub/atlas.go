package pubsub

import (
	"cmp"
	"maps"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/base/order"
	"github.com/cellcache/cellcache/psmw"
)

// atlas is this node's copy of the topology lines. Every write passes every
// node, so keeping it costs no frame.
//
// Of the two lines that can name a link, the newer decides. One end can thus
// speak for both, and a dead head's line is overruled by its neighbours'.
type atlas struct {
	*env
	sheets map[psmw.ID]sheet
	closed map[edge]time.Duration // until when
	lookup lookup

	// What follows from the above. The edition counts its changes.
	graph      graph
	graphUntil time.Duration
	edition    int
}

// A sheet is one head's topology line.
type sheet struct {
	links   links
	version clustercache.Version
	expires time.Duration
}

// An edge is a pair of clusters, the lower first.
type edge [2]psmw.ID

func edgeOf(a, b psmw.ID) edge { return edge{min(a, b), max(a, b)} }

func newAtlas(e *env) *atlas {
	a := &atlas{env: e, sheets: map[psmw.ID]sheet{}, closed: map[edge]time.Duration{}}
	a.lookup = lookup{prefix: sheetPrefix, held: a.held, take: a.take, endedAt: longAgo}
	return a
}

func (a *atlas) held(key string) clustercache.Version {
	head, _ := parseSheetKey(key)
	return a.sheets[head].version
}

func (a *atlas) take(l clustercache.Line) {
	head, ok := parseSheetKey(l.Key)
	ls, err := decodeLinks(l.Value)
	if !ok || err != nil || !l.Version.After(a.sheets[head].version) {
		return
	}
	maps.DeleteFunc(a.sheets, func(_ psmw.ID, s sheet) bool { return s.expires <= a.now() })
	if _, known := a.sheets[head]; known || len(a.sheets) < maxSheets {
		a.sheets[head] = sheet{ls, l.Version, a.now() + l.TTL}
		a.outdate()
	}
}

// close keeps routes off a link for a while.
func (a *atlas) close(from, to psmw.ID) {
	maps.DeleteFunc(a.closed, func(_ edge, until time.Duration) bool { return until <= a.now() })
	if len(a.closed) < maxClosed {
		a.closed[edgeOf(from, to)] = a.now() + closedFor
		a.outdate()
	}
}

func (a *atlas) outdate() { a.graph = nil }

// draw returns the links by the lines that live beyond a time, and the time at
// which the first of those ends.
func (a *atlas) draw(beyond time.Duration) (g graph, until time.Duration) {
	g, until = graph{}, beyond+lineTTL
	for head, s := range a.sheets {
		if s.expires <= beyond {
			continue
		}
		until = min(until, s.expires)
		for _, l := range s.links {
			if other := a.sheets[l.to]; other.expires <= beyond || s.version.After(other.version) {
				g.join(head, l)
			}
		}
	}
	for _, ls := range g {
		order.Sort(ls, func(a, b link) int { return cmp.Compare(a.to, b.to) })
	}
	return g, until
}

// current is the graph to route on. This node knows the links of its own
// cluster better than any line does.
func (a *atlas) current() graph {
	now := a.now()
	if a.graph != nil && now < a.graphUntil {
		return a.graph
	}
	a.graph, a.graphUntil = a.draw(now)
	a.graph[a.home().Head] = a.homeLinks()
	for e, until := range a.closed {
		if until > now {
			a.graph.cut(e)
			a.graphUntil = min(a.graphUntil, until)
		}
	}
	a.edition++
	return a.graph
}

func (a *atlas) homeLinks() (ls links) {
	for _, to := range a.home().Adjacent {
		ls = append(ls, link{to, uint8(max(a.cell.Distance(to), 1))})
	}
	return ls
}
