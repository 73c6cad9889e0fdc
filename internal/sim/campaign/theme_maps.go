package campaign

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/pubsub"
	"github.com/cellcache/cellcache/spatial"
	"github.com/cellcache/cellcache/spatial/source"
)

// Features is the check of map queries.
const Features Check = "features"

// mapSide is that of the campaign's map, in degrees. It has about 10 by 10 parcels.
const mapSide = 0.045

// mapQueries go to a map under any placement and mode, in nodes that may hold little of it.
var mapQueries = theme{name: "maps", share: 0.2, draw: func(a *author) {
	m := &survey{providers: a.some(2), delay: pick(a, time.Millisecond, 50*time.Millisecond, time.Second), lastAsker: a.node()}
	for i := range 200 {
		m.features = append(m.features, a.feature(i))
	}
	m.collection = must(source.Memory("map", m.features))
	m.collection.Placement, m.collection.QueryMode = spatial.Placement(a.IntN(4)), spatial.QueryMode(a.IntN(3))
	for range 20 + a.IntN(40) {
		at, q := a.moment(), a.query()
		for range pick(a, 1, 1, 2, 6) {
			station := a.node()
			a.add(at, func(r *run) { m.ask(r, station, q) })
			at += a.upTo(pick(a, 1, time.Second))
		}
	}
	capacity := pick(a, 10, 40, 0)
	m.lastQuery = a.query()
	a.hook(hooks{
		assemble: func(_ *run, _ *node, p *parts) { p.config.Spatial.Eviction.Capacity = capacity },
		booted:   m.booted, finish: m.finish,
	})
}}

func (a *author) place() orb.Point { return orb.Point{a.Float64() * mapSide, a.Float64() * mapSide} }

// feature is a point, or now and then a line along a parallel, which crosses parcels.
func (a *author) feature(number int) spatial.Feature {
	at, kind := a.place(), pick(a, "well", "road")
	f := spatial.Feature{ID: strconv.Itoa(number), Type: kind, Geometry: at, Properties: fmt.Appendf(nil, `{"type":%q}`, kind)}
	if a.chance(0.1) {
		f.Geometry = orb.LineString{at, {a.place().Lon(), at.Lat()}}
	}
	return f
}

func (a *author) query() spatial.Query {
	q := spatial.Query{Collection: "map", Types: pick(a, nil, nil, []string{"well"}, []string{"road"})}
	if at := a.place(); a.chance(0.2) {
		q.Near, q.Limit = &at, 1+a.IntN(5)
	} else {
		q.Box = new(at.Bound().Pad(mapSide / pick(a, 40.0, 20, 5)))
	}
	return q
}

// A survey is the map of a run, and those who offer it.
type survey struct {
	features   []spatial.Feature
	collection spatial.Collection
	providers  []int
	delay      time.Duration // of the source
	questions  []*question

	// After the healing.
	lastAsker int
	lastQuery spatial.Query
}

func (m *survey) booted(_ *run, n *node) {
	if slices.Contains(m.providers, n.station) {
		must(n.Spatial.Offer(m.collection, func(work func(context.Context) []byte, done func([]byte)) {
			gea.After(n.loop, m.delay, func() { done(work(context.Background())) })
		}))
	}
}

// A question is a query that a node has begun.
type question struct {
	name        string
	asker       *node
	over, whole bool
}

// ask demands that a query ends at most once. It returns nil if the station is not awake.
func (m *survey) ask(r *run, station int, q spatial.Query) *question {
	n := r.awake(station)
	if n == nil {
		return nil
	}
	asked := &question{name: fmt.Sprint("query/", len(m.questions)+1), asker: n}
	m.questions = append(m.questions, asked)
	r.tell(asked.name, "%v asks for features", n)
	n.Spatial.Query(q, func(result spatial.Result, err error) {
		r.tell(asked.name, "%v gets %d features, %d from the cache; missing: %v, %v; error: %v", n, len(result.Features), result.Cached, result.Missing, result.Cause, err)
		if asked.over {
			r.fail(Features, asked.name, "%s of %v ends a second time", asked.name, n)
		}
		if asked.over = true; err == nil {
			asked.whole = result.Missing == nil
			r.tally.count("map results", 1)
			if fault := m.judge(q, result); fault != "" {
				r.fail(Features, asked.name, "%v under %v, %v: %s", n, m.collection.Placement, m.collection.QueryMode, fault)
			}
		}
	})
	return asked
}

// scan answers a query by brute force. Each geometry is its own bounding box.
func (m *survey) scan(q spatial.Query) []spatial.Feature {
	all := slices.DeleteFunc(slices.Clone(m.features), func(f spatial.Feature) bool {
		return q.Types != nil && !slices.Contains(q.Types, f.Type) || q.Box != nil && !q.Box.Intersects(f.Geometry.Bound())
	})
	if q.Near == nil {
		return all
	}
	slices.SortFunc(all, func(a, b spatial.Feature) int {
		return cmp.Compare(spatial.Distance(*q.Near, a.Geometry), spatial.Distance(*q.Near, b.Geometry))
	})
	return all[:q.Limit]
}

// judge demands the scan's features, each once, but for those where the result says that it misses some.
func (m *survey) judge(q spatial.Query, result spatial.Result) (fault string) {
	got := map[string]int{}
	for _, f := range result.Features {
		got[f.ID]++
	}
	for _, f := range m.scan(q) {
		excused := slices.ContainsFunc(result.Missing, f.Geometry.Bound().Intersects)
		if got[f.ID] > 1 || got[f.ID] == 0 && !excused {
			return fmt.Sprintf("the result has feature %s %d times", f.ID, got[f.ID])
		}
		delete(got, f.ID)
	}
	// Farther features stand in for nearest ones that are missing.
	if len(got) > 0 && (q.Near == nil || result.Missing == nil) {
		return fmt.Sprintf("the result has %d features that a scan does not give", len(got))
	}
	return ""
}

// finish demands a whole result, and that every query of a node that still runs ends.
func (m *survey) finish(r *run) {
	if !r.staysFull { // or the provider's lines may have been evicted
		m.askLast(r)
	}
	for _, q := range m.questions {
		if !r.wait(pubsub.ReplyWithin, func() bool { return q.over || q.asker.down }) {
			r.fail(Features, q.name, "%s of %v has not ended", q.name, q.asker)
		}
	}
}

func (m *survey) askLast(r *run) {
	for range readTries {
		if q := m.ask(r, m.lastAsker, m.lastQuery); r.wait(readTime, func() bool { return q != nil && q.whole }) {
			return
		}
	}
	r.fail(Features, "", "node %d gets no whole result in %d tries", m.lastAsker, readTries)
}
