package spatial_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/sim/engine"
	"github.com/cellcache/cellcache/spatial"
)

// The brute force works in whole numbers, on a lattice of four steps to a
// parcel, and shares no geometry with the package. So it is exact, and a
// quarter of all coordinates lie on a border.
const (
	step     = side / 4
	halfTurn = int(180 / step)
	reach    = 14 // steps from a site's centre
)

type vertex struct{ x, y int }

func (v vertex) point() orb.Point { return orb.Point{float64(v.x) * step, float64(v.y) * step} }

// A shape is paths. If it is filled they are closed, and bound its area by the even-odd rule.
type shape struct {
	paths  [][]vertex
	filled bool
}

func turn(a, b, c vertex) int { return (b.x-a.x)*(c.y-a.y) - (b.y-a.y)*(c.x-a.x) }

func onEdge(p, a, b vertex) bool {
	return turn(a, b, p) == 0 && (p.x-a.x)*(p.x-b.x) <= 0 && (p.y-a.y)*(p.y-b.y) <= 0
}

func (s shape) edges() (edges [][2]vertex) {
	for _, path := range s.paths {
		for i := range path {
			edges = append(edges, [2]vertex{path[max(i-1, 0)], path[i]})
		}
	}
	return edges
}

func (s shape) surrounds(p vertex) (inside bool) {
	for _, e := range s.edges() {
		if a, b := e[0], e[1]; (a.y > p.y) != (b.y > p.y) && (turn(a, b, p) > 0) == (b.y > a.y) {
			inside = !inside
		}
	}
	return inside && s.filled
}

// reaches and its converse together say whether two shapes meet.
func (s shape) reaches(o shape) bool {
	others := o.edges()
	return slices.ContainsFunc(s.edges(), func(e [2]vertex) bool {
		return o.surrounds(e[1]) || slices.ContainsFunc(others, func(f [2]vertex) bool {
			return onEdge(e[1], f[0], f[1]) ||
				turn(e[0], e[1], f[0])*turn(e[0], e[1], f[1]) < 0 && turn(f[0], f[1], e[0])*turn(f[0], f[1], e[1]) < 0
		})
	})
}

func rectangle(a, b vertex) []vertex { return []vertex{a, {b.x, a.y}, b, {a.x, b.y}, a} }

func (s shape) geometry() orb.Geometry {
	var rings orb.Polygon
	for _, path := range s.paths {
		var ring orb.Ring
		for _, v := range path {
			ring = append(ring, v.point())
		}
		rings = append(rings, ring)
	}
	switch {
	case s.filled:
		return rings
	case len(rings[0]) == 1:
		return rings[0][0]
	}
	return orb.LineString(rings[0])
}

// A site draws things around its centre, which may be on the antimeridian or a pole.
type site struct {
	*rand.Rand
	centre vertex
}

func (s site) vertex() vertex {
	v := vertex{s.centre.x + s.IntN(2*reach+1) - reach, min(s.centre.y+s.IntN(2*reach+1)-reach, halfTurn/2)}
	if v.x > halfTurn || v.x == halfTurn && s.IntN(2) == 0 {
		v.x -= 2 * halfTurn
	}
	return v
}

func (s site) near(v vertex) vertex {
	return vertex{min(max(v.x+s.IntN(17)-8, -halfTurn), halfTurn), min(v.y+s.IntN(17)-8, halfTurn/2)}
}

func (s site) polygon() shape {
	for {
		a := s.vertex()
		b, c := s.near(a), s.near(a)
		low, high := vertex{min(a.x, b.x, c.x), min(a.y, b.y, c.y)}, vertex{max(a.x, b.x, c.x), max(a.y, b.y, c.y)}
		switch {
		case s.IntN(3) == 0 && high.x-low.x > 4 && high.y-low.y > 4:
			return shape{[][]vertex{rectangle(low, high), rectangle(vertex{low.x + 1, low.y + 1}, vertex{high.x - 1, high.y - 1})}, true}
		case turn(a, b, c) != 0:
			return shape{[][]vertex{{a, b, c, a}}, true}
		}
	}
}

func (s site) shape() shape {
	switch a := s.vertex(); s.IntN(4) {
	case 0:
		return s.polygon()
	case 1:
		return shape{paths: [][]vertex{{s.near(a), a, s.near(a)}}}
	default:
		return shape{paths: [][]vertex{{a}}}
	}
}

type thing struct {
	spatial.Feature
	shapes []shape
	rank   int
}

var kinds = []string{"atm", "school", "well"}

func (s site) things(count int) (things []thing, features []spatial.Feature) {
	for i := range count {
		t := thing{shapes: []shape{s.shape()}, rank: s.IntN(10)}
		t.Feature = place(fmt.Sprintf("%03d", i), kinds[s.IntN(len(kinds))], t.shapes[0].geometry())
		if s.IntN(5) == 0 {
			t.shapes = append(t.shapes, s.shape())
			t.Geometry = orb.Collection{t.Geometry, t.shapes[1].geometry()}
		}
		note := strings.Repeat("x", 1024*(i%4/3)) // so every fourth is large
		t.Properties = json.RawMessage(fmt.Sprintf(`{"type":%q,"rank":%d,"note":%q}`, t.Type, t.rank, note))
		things, features = append(things, t), append(features, t.Feature)
	}
	return things, features
}

// window returns the shapes that it has put into q.
func (s site) window(q *spatial.Query) []shape {
	if s.IntN(3) == 0 {
		parts := []shape{s.polygon(), s.polygon()}
		q.Polygon = orb.MultiPolygon{parts[0].geometry().(orb.Polygon), parts[1].geometry().(orb.Polygon)}
		return parts
	}
	low := s.vertex()
	high := vertex{low.x + s.IntN(10), min(low.y+s.IntN(10), halfTurn/2)}
	paths := [][]vertex{rectangle(low, high)}
	if high.x > halfTurn {
		high.x -= 2 * halfTurn
		paths = [][]vertex{rectangle(low, vertex{halfTurn, high.y}), rectangle(vertex{-halfTurn, low.y}, high)}
	}
	q.Box = &orb.Bound{Min: low.point(), Max: high.point()}
	return []shape{{paths, true}}
}

// question returns a random query, and its answer by a scan of everything.
func (s site) question(things []thing) (q spatial.Query, want []spatial.Feature) {
	things = slices.Clone(things)
	if s.IntN(2) == 0 {
		q.Types = []string{kinds[s.IntN(3)], kinds[s.IntN(3)]}
		things = slices.DeleteFunc(things, func(t thing) bool { return !slices.Contains(q.Types, t.Type) })
	}
	if rank := s.IntN(30); rank < 10 {
		q.Filter = fmt.Sprintf("rank >= %d OR NOT (type <> 'atm' OR rank = 0)", rank)
		things = slices.DeleteFunc(things, func(t thing) bool { return t.rank < rank && (t.Type != "atm" || t.rank == 0) })
	}
	if s.IntN(5) == 0 {
		q.Near, q.Limit = new(s.vertex().point()), 1+s.IntN(12)
		away := func(t thing) float64 { return spatial.Distance(*q.Near, t.Geometry) }
		slices.SortStableFunc(things, func(a, b thing) int { return cmp.Compare(away(a), away(b)) })
		things = things[:min(len(things), q.Limit)]
	} else {
		window := s.window(&q)
		things = slices.DeleteFunc(things, func(t thing) bool {
			return !slices.ContainsFunc(t.shapes, func(a shape) bool {
				return slices.ContainsFunc(window, func(b shape) bool { return a.reaches(b) || b.reaches(a) })
			})
		})
	}
	for _, t := range things {
		want = append(want, t.Feature)
	}
	return q, want
}

func TestResultsEqualABruteForceScan(t *testing.T) {
	for i, c := range []struct {
		name     string
		centre   vertex
		eviction spatial.Eviction
		loss     float64
	}{
		{"around the origin", vertex{}, spatial.Eviction{}, 0},
		{"across the antimeridian", vertex{halfTurn, -8000}, spatial.Eviction{}, 0},
		{"at a pole", vertex{500, halfTurn/2 - 6}, spatial.Eviction{}, 0},
		{"under LRU eviction and loss", vertex{54000, 10700}, spatial.Eviction{Capacity: 40}, 0.1},
		{"under focused eviction across the antimeridian", vertex{halfTurn, 30000}, spatial.Eviction{Capacity: 40, Focused: true}, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := site{rand.New(rand.NewPCG(uint64(i), 9)), c.centre}
			things, features := s.things(120)
			m := newMesh(t, "cell:5", spatial.Config{Eviction: c.eviction})
			m.offer(0, features)
			m.SetLoss(engine.Loss{Local: c.loss})
			for range 150 {
				q, want := s.question(things)
				got := m.ask(s.IntN(5), q)
				require.NoError(t, got.Cause)
				require.ElementsMatch(t, ids(want), ids(got.Features), "%+v in %v near %v", q, q.Box, q.Near)
				require.Equal(t, want, got.Features)
			}
			m.wait(3 * time.Second)
			counters := m.Counters()
			assert.Greater(t, counters["spatial.cached_features"], counters["spatial.features"]/5)
			assert.Equal(t, c.eviction.Capacity > 0, counters["spatial.evictions"] > 0)
			for node := 0; node < 5 && c.eviction.Capacity > 0; node++ {
				assert.LessOrEqual(t, m.Stack(node).Spatial.Stats().HeldFeatures, c.eviction.Capacity)
			}
		})
	}
}

// With the default size no border is a round number, so features are put within rounding of one.
func TestRoundingLosesNoFeatureAtABorder(t *testing.T) {
	m := newMesh(t, "cell:1", spatial.Config{})
	const rows = 40075 // of 500 m
	var features []spatial.Feature
	for i := range 300 {
		x := float64(63600+i/3)*180/rows - 180
		x = math.Nextafter(x, x+float64(i%3-1))
		features = append(features, place(fmt.Sprint(i), "atm", orb.Point{x, float64(24700+i/3)*180/rows - 90}))
	}
	m.offer(0, features, func(c *spatial.Collection) { c.ParcelSize = 0 })
	for range 2 {
		for _, f := range features {
			require.Equal(t, []string{f.ID}, ids(m.ask(0, spatial.Query{Box: new(f.Geometry.Bound())}).Features))
		}
	}
}
