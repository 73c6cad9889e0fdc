package overlay

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/psmw"
)

var policies = map[string]Policy{"zones": Zones, "springs": Springs, "voronoi": Voronoi}

// hotSpots draws asks for parcels of 500 m around some points of a town of 20 km.
func hotSpots(random *rand.Rand, spots, asks int) (all []Ask) {
	var middles []orb.Point
	for range spots {
		middles = append(middles, orb.Point{2e4 * random.Float64(), 2e4 * random.Float64()})
	}
	near := func(m float64) float64 { return 500 * math.Round(m/500+2*random.NormFloat64()) }
	for range asks {
		m := somePoint(middles, random)
		all = append(all, Ask{orb.Point{near(m[0]), near(m[1])}, 5, 1})
	}
	return all
}

func clusters(random *rand.Rand, n int) (all []Cluster) {
	for i := range n {
		all = append(all, Cluster{Head: psmw.ID(i + 1), Capacity: 100 * (2 + random.IntN(14))})
	}
	return all
}

func plan(in Input) (*Draft, Layout) {
	in.Rest = 50
	d := NewDraft(in)
	for d.Step() {
		continue
	}
	return d, d.Layout()
}

// eachHistory checks the layouts of clusters that come, go and change heads, under any demand, however poor.
func eachHistory(t *testing.T, policy Policy, check func(l Layout, in Input)) {
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 0))
		in := Input{Policy: policy, Random: random}
		for range 8 {
			in.Clusters = clusters(random, 1+random.IntN(60))
			random.Shuffle(len(in.Clusters), func(i, j int) { in.Clusters[i], in.Clusters[j] = in.Clusters[j], in.Clusters[i] })
			in.Clusters = in.Clusters[:1+random.IntN(len(in.Clusters))]
			for i := range in.Clusters {
				in.Clusters[i].Former = psmw.ID(random.IntN(60))
			}
			in.Asks = hotSpots(random, 1+random.IntN(5), []int{1, 30, 4000}[random.IntN(3)])
			_, l := plan(in)
			encoded := l.Append(nil)
			require.LessOrEqual(t, len(encoded), 1024, "an entry of the directory")
			r := wire.NewReader(encoded)
			in.Old = Read(&r)
			require.NoError(t, r.Err())
			require.Equal(t, encoded, in.Old.Append(nil))
			check(in.Old, in)
		}
	}
}

func TestEachClusterGetsOnePlaceAndNeighboursAreMutual(t *testing.T) {
	for name, policy := range policies {
		t.Run(name, func(t *testing.T) {
			eachHistory(t, policy, func(l Layout, in Input) {
				require.Len(t, l.Places, min(len(in.Clusters), MaxPlaces))
				for i, p := range l.Places {
					require.True(t, slices.ContainsFunc(in.Clusters, func(c Cluster) bool { return c.Head == p.Head }))
					require.True(t, len(l.Places) == 1 || len(l.Neighbours(i)) > 0)
					for _, j := range l.Neighbours(i) {
						require.Contains(t, l.Neighbours(j), i)
					}
				}
			})
		})
	}
}

func TestZonesTileThePlaneAlsoWhileNeighboursStandIn(t *testing.T) {
	area := func(b orb.Bound) float64 { return max(b.Max[0]-b.Min[0], 0) * max(b.Max[1]-b.Min[1], 0) }
	eachHistory(t, Zones, func(l Layout, in Input) {
		for fails := 0; fails < 3 && len(l.Places) > 0; fails++ {
			var all []orb.Bound
			sum := 0.0
			for i := range l.Places {
				for _, a := range l.Zones(i) {
					for _, b := range all {
						common := orb.Bound{Min: orb.Point{max(a.Min[0], b.Min[0]), max(a.Min[1], b.Min[1])}, Max: orb.Point{min(a.Max[0], b.Max[0]), min(a.Max[1], b.Max[1])}}
						require.Zero(t, area(common))
					}
					require.True(t, area(a) == 0 || l.Owner(a.Center()) == i)
					all, sum = append(all, a), sum+area(a)
				}
			}
			require.InEpsilon(t, area(everywhere), sum, 1e-9)
			l = l.Without(l.Places[in.Random.IntN(len(l.Places))].Head)
		}
	})
}

func TestTheLeastLoadedNeighbourTakesOverAZoneAtOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	_, l := plan(Input{Policy: Zones, Clusters: clusters(random, 12), Asks: hotSpots(random, 3, 3000), Random: random})
	for i, p := range l.Places {
		after := l.Without(p.Head)
		heir := l.Index(after.Places[after.Owner(l.Zones(i)[0].Center())].Head)
		require.Contains(t, l.Neighbours(i), heir)
		for _, other := range l.Neighbours(i) {
			assert.LessOrEqual(t, l.Places[heir].Load, l.Places[other].Load)
		}
	}
}

func TestSpringsComeToRestWithinTheirAnchors(t *testing.T) {
	frame := orb.Bound{Max: orb.Point{1e4, 1e4}}
	for places := 1; places <= MaxPlaces; places++ {
		random := rand.New(rand.NewPCG(uint64(places), 0))
		foci, gravity := make([]Place, places), make([]float64, places)
		for i := range foci {
			require.Equal(t, i, knotOf(i).place())
			foci[i].Focus, gravity[i] = orb.Point{1e5 * random.NormFloat64(), 1e5 * random.NormFloat64()}, math.Pow(maxGravity, 2*random.Float64()-1)
		}
		for sweeps := 0; netOf(places).relax(foci, gravity, frame) > 0.01; sweeps++ {
			require.Less(t, sweeps, 100_000)
		}
		for _, p := range foci {
			require.True(t, frame.Contains(p.Focus))
		}
	}
}

func TestGravityDrawsTheNeighboursOnASpring(t *testing.T) {
	apart := func(heavy float64) float64 {
		foci, gravity := make([]Place, 9), slices.Repeat([]float64{1}, 9)
		middle := knot{1, 1}.place()
		gravity[middle] = heavy
		for range 200 {
			netOf(9).relax(foci, gravity, orb.Bound{Max: orb.Point{400, 400}})
		}
		return planar.Distance(foci[middle].Focus, foci[knot{1, 0}.place()].Focus)
	}
	assert.InDelta(t, 100, apart(1), 0.01, "equal springs rest as a grid")
	assert.Less(t, apart(10), 70.0)
}

// By the definition: the edges are those of the triangles whose circles hold no other focus.
func TestTheTriangulationIsDelaunay(t *testing.T) {
	for n := 3; n < 30; n++ {
		random := rand.New(rand.NewPCG(uint64(n), 0))
		l := Layout{Policy: Voronoi, Places: make([]Place, n)}
		for i := range n {
			l.Places[i].Focus = orb.Point{random.Float64(), random.Float64()}
		}
		want := make([][]int, n)
		for corners := range n * n * n {
			i, j, k := corners%n, corners/n%n, corners/n/n
			if i == j || j == k || i == k {
				continue
			}
			centre := circumcentre(l.Places[i].Focus, l.Places[j].Focus, l.Places[k].Focus)
			if nearest := l.Owner(centre); (nearest == i || nearest == j || nearest == k) && !slices.Contains(want[i], j) {
				want[i] = append(want[i], j)
			}
		}
		for i := range n {
			require.ElementsMatch(t, want[i], l.Neighbours(i))
		}
	}
	inLine := Layout{Policy: Voronoi, Places: []Place{{Focus: orb.Point{0, 0}}, {Focus: orb.Point{2, 2}}, {Focus: orb.Point{1, 1}}}}
	assert.Equal(t, []int{2}, inLine.Neighbours(0))
}

func circumcentre(a, b, c orb.Point) orb.Point {
	bx, by, cx, cy := b[0]-a[0], b[1]-a[1], c[0]-a[0], c[1]-a[1]
	b2, c2, d := bx*bx+by*by, cx*cx+cy*cy, 2*(bx*cy-by*cx)
	return orb.Point{a[0] + (cy*b2-by*c2)/d, a[1] + (bx*c2-cx*b2)/d}
}

func TestPlacesFollowTheLoadAndThenStay(t *testing.T) {
	for name, policy := range policies {
		t.Run(name, func(t *testing.T) {
			var jumped, settled float64
			const seeds = 10
			for seed := range uint64(seeds) {
				random := rand.New(rand.NewPCG(seed, 0))
				in := Input{Policy: policy, Clusters: clusters(random, 12), Asks: hotSpots(random, 3, 3000), Random: random}
				_, in.Old = plan(in)
				elsewhere := hotSpots(random, 3, 9000)
				in.Asks = elsewhere[:3000]
				d, l := plan(in)
				jumped += d.imbalance(in.Old) / seeds
				in.Old, in.Asks = l, elsewhere[3000:6000]
				_, in.Old = plan(in)
				in.Asks = elsewhere[6000:]
				d, l = plan(in)
				settled += d.imbalance(l) / seeds
				if !d.Moved() {
					assert.Equal(t, in.Old.shares(d.mixed), l.shares(d.mixed))
				}
			}
			assert.Greater(t, jumped, 3.0)
			assert.Less(t, settled, 1.25)
		})
	}
}

func TestReachesShareOutWhatTheFociCannot(t *testing.T) {
	for _, policy := range []Policy{Springs, Voronoi} {
		var fitted, equal float64
		for seed := range uint64(10) {
			random := rand.New(rand.NewPCG(seed, 0))
			d, l := plan(Input{Policy: policy, Clusters: clusters(random, 6), Asks: hotSpots(random, 5, 3000), Random: random})
			fitted += d.imbalance(l) - 1
			for i := range l.Places {
				l.Places[i].Reach = 0
			}
			equal += d.imbalance(l) - 1
		}
		assert.Less(t, fitted, equal/2, "policy %d", policy)
	}
}

func TestAPlaceOutlivesItsHead(t *testing.T) {
	for name, policy := range policies {
		t.Run(name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 0))
			in := Input{Policy: policy, Clusters: clusters(random, 9), Asks: hotSpots(random, 2, 3000), Random: random}
			_, in.Old = plan(in)
			in.Clusters[4].Former, in.Clusters[4].Head, in.Asks = 5, 99, in.Asks[:100]
			_, l := plan(in)
			for _, a := range hotSpots(random, 20, 1000) {
				before := in.Old.Places[in.Old.Owner(a.At)].Head
				if before == 5 {
					before = 99
				}
				require.Equal(t, before, l.Places[l.Owner(a.At)].Head)
			}
		})
	}
}

func TestOnlyAnOverloadedPlaceIsRelieved(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	l := Layout{Policy: Voronoi, Places: []Place{{Load: 2}, {Load: 0.8, Focus: orb.Point{1, 0}}, {Load: 0.2, Focus: orb.Point{0, 1}}}}
	var answers [3]float64
	for range 1000 {
		answers[l.Relieved(0, random)]++
		require.Equal(t, 1, l.Relieved(1, random))
	}
	assert.InDeltaSlice(t, []float64{550, 0, 450}, answers[:], 50, "both end at a load of 1.1")
}

func FuzzRead(f *testing.F) {
	for _, policy := range policies {
		random := rand.New(rand.NewPCG(1, 0))
		_, l := plan(Input{Policy: policy, Clusters: clusters(random, 5), Asks: hotSpots(random, 2, 100), Random: random})
		f.Add(l.Append(nil))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		l := Read(new(wire.NewReader(b)))
		random := rand.New(rand.NewPCG(1, 0))
		if len(l.Places) > 0 {
			_, next := plan(Input{Policy: l.Policy, Old: l, Clusters: clusters(random, 4), Asks: hotSpots(random, 1, 300), Random: random})
			require.Len(t, Read(new(wire.NewReader(next.Append(nil)))).Places, 4)
		}
		for ; len(l.Places) > 0; l = l.Without(l.Places[0].Head) {
			require.GreaterOrEqual(t, l.Relieved(l.Owner(orb.Point{}), random), 0)
		}
	})
}

func TestADraftSumsItsAsksInSteps(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	asks, want := make([]Ask, 5*asksPerStep), map[orb.Point]Ask{}
	for i := range asks {
		a := Ask{orb.Point{float64(random.IntN(20)), float64(random.IntN(20))}, random.IntN(9), float64(1 + random.IntN(3))}
		asks[i], want[a.At] = a, Ask{a.At, max(a.Features, want[a.At].Features, 1), a.Times + want[a.At].Times}
	}
	d := NewDraft(Input{Policy: Zones, Clusters: clusters(random, 3), Asks: asks, Random: random})
	for range 5 {
		require.Empty(t, d.mixed)
		require.True(t, d.Step())
	}
	assert.Equal(t, slices.SortedFunc(maps.Values(want), compareAsks), d.sums)
	assert.Len(t, d.mixed, maxPoints)
}
