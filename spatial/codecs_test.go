package spatial

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/base/wire"
)

var geometries = []string{
	`{"type":"Point","coordinates":[105.7996906,-20.9887508]}`,
	`{"type":"Point","coordinates":[0.1234567890123,90]}`,
	`{"type":"MultiPoint","coordinates":[[-180,0],[180,0]]}`,
	`{"type":"LineString","coordinates":[[1,2],[3,4]]}`,
	`{"type":"MultiLineString","coordinates":[[[1,2],[3,4]]]}`,
	`{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,0]]]}`,
	`{"type":"MultiPolygon","coordinates":[[[[0,0],[1,0],[1,1],[0,0]]]]}`,
	`{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[1,2]}]}`,
}

func sample(geometry string) string {
	return `{"type":"Feature","id":9007199254740993,"geometry":` + geometry + `,"properties":{"type":"atm","name":"Hà Nội","n":1.50}}`
}

// now does chores at once.
func now(begin func(*chores)) {
	c := &chores{timer: idleTimer{}}
	for begin(c); len(c.stack) > 0; {
		c.run()
	}
}

type idleTimer struct{ gea.Timer }

func (idleTimer) Reset(time.Duration) {}

func encodeParcel(types typeSet, features []Feature, references ...reference) (b []byte) {
	p := parcel{types: types, references: references}
	for _, f := range features {
		p.records = append(p.records, &record{f, appendFeature(nil, f)})
	}
	now(func(c *chores) { c.encodeParcel(p, func(value []byte) { b = value }) })
	return b
}

func decodeParcel(b []byte) (p parcel, err error) {
	now(func(c *chores) { c.decodeParcel(b, func(got parcel, e error) { p, err = got, e }) })
	return p, err
}

func decodeReply(b []byte) (m reply, err error) {
	now(func(c *chores) { c.decodeReply(b, func(got reply, e error) { m, err = got, e }) })
	return m, err
}

func TestAFeatureComesOutOfAParcelAsItWentIn(t *testing.T) {
	for _, geometry := range geometries {
		var f Feature
		require.NoError(t, json.Unmarshal([]byte(sample(geometry)), &f))
		p, err := decodeParcel(encodeParcel(typeSet{"atm"}, []Feature{f}))
		require.NoError(t, err)
		text, err := json.Marshal(p.records[0].Feature)
		require.NoError(t, err)
		assert.Equal(t, sample(geometry), string(text))
		assert.Equal(t, "atm", p.records[0].Type)
	}
}

func TestTheParcelFormatIsAsDocumented(t *testing.T) {
	p := encodeParcel(typeSet{"atm"}, []Feature{{ID: "7", numbered: true, Type: "atm", Geometry: orb.Point{1, -1}, Properties: []byte("{}")}})
	assert.Equal(t, "\x01\x01\x03atm\x01\x00"+"\x01\x017\x03atm\x02{}"+"\x01\x00\x98\x96\x80\xff\x67\x69\x80", string(p))
	assert.Equal(t, "\x02\x00\x00"+"\x01\x04lake\x05\x06\x00\x00\x00\x00\x00\x00\x00\x07"+"\x00", string(encodeParcel(nil, nil, reference{"lake", cell{5, 6}, 7})))
	assert.Equal(t, "places/z/ux7/1d2o/j24", address{"places", 35, gridOf(500), cell{63600, 24700}, 0}.key())
	assert.Equal(t, "places/z/ux7/1d2o/j24/10", address{"places", 35, gridOf(500), cell{63600, 24700}, 36}.key())
}

func TestAParcelShrinksAndDoesNotUnpackBeyondItsLimit(t *testing.T) {
	var f Feature
	require.NoError(t, json.Unmarshal([]byte(sample(geometries[0])), &f))
	for count, want := range map[int]error{100: nil, 20_000: wire.ErrMalformed} {
		encoded := encodeParcel(nil, slices.Repeat([]Feature{f}, count))
		_, err := decodeParcel(encoded)
		assert.Equal(t, want, err)
		assert.Less(t, len(encoded), count*len(appendFeature(nil, f))/10)
		assert.Equal(t, count, weigh(encoded))
	}
}

type oneFeature Feature

func (s oneFeature) Scan(_ context.Context, _ orb.Bound, _ []string, each func(Feature) bool) error {
	each(Feature(s))
	return nil
}

func FuzzWhatOtherNodesSend(f *testing.F) {
	var feature Feature
	for _, geometry := range geometries {
		require.NoError(f, json.Unmarshal([]byte(sample(geometry)), &feature))
		f.Add(encodeParcel(nil, []Feature{feature}))
		f.Add(appendFeature([]byte{0, 0}, feature))
	}
	f.Add(encodeParcel(nil, slices.Repeat([]Feature{feature}, 9)))
	f.Add(description{gridOf(500), 1, time.Hour, world, PlaceInZones, AskNearest}.encode())
	f.Add(encodeParcel(nil, nil, reference{"lake", cell{5, 6}, 7}))
	f.Add(request{selection: selection{window: boxWindow(world), filter: "n > 1"}, limit: 5}.encode())
	f.Add(request{selection: selection{window: boxWindow(world)}, limit: 5, revision: new(uint32), near: &orb.Point{}}.encode())
	f.Add(request{selection: selection{window: boxWindow(world)}, revision: new(uint32(1)), known: []digest{7}}.encode())
	f.Add(request{selection: selection{window: polygonWindow(orb.MultiPolygon{world.ToPolygon()})}}.encode())
	f.Add([]byte("places/z/ux7/1d2o/j24"))
	f.Fuzz(func(t *testing.T, b []byte) {
		if p, err := decodeParcel(b); err == nil {
			assert.Equal(t, max(len(p.records), 1), weigh(b))
			_, err := json.Marshal(p.records)
			assert.NoError(t, err)
		}
		if a, err := parseAddress(string(b)); err == nil {
			assert.True(t, validBox(a.bound()))
		}
		if d, err := decodeDescription(b); err == nil {
			assert.Positive(t, d.grid.count(boxWindow(world), d.extent))
		}
		_, _ = decodeReply(b)
		p := provider{source: oneFeature(feature), description: description{grid: gridOf(500), ttl: time.Hour, extent: world}}
		work, _ := p.accept(b, 0)
		_, err := decodeReply(work(t.Context()))
		assert.NoError(t, err)
	})
}

func FuzzWhatUsersWrite(f *testing.F) {
	for _, geometry := range geometries {
		f.Add(sample(geometry))
	}
	f.Add(`NOT (a IN ('x''y', 1e3, TRUE) OR "b c" IS NOT NULL) AND d <= -1`)
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := parseFilter(text); err == nil {
			c.passes(Feature{Properties: []byte(`{"a":1}`)})
		}
		_, _ = ParsePolygon([]byte(text))
		var feature Feature
		if json.Unmarshal([]byte(text), &feature) == nil && feature.Check() == nil {
			p, err := decodeParcel(encodeParcel(nil, []Feature{feature}))
			require.NoError(t, err)
			assert.Equal(t, feature, p.records[0].Feature)
			assert.True(t, touchesBox(feature.Geometry, world))
		}
	})
}

func TestFiltersCompareAsSQLDoes(t *testing.T) {
	f := Feature{Properties: []byte(`{"name":"O'Neil","floors":3,"open":true,"roof":null,"addr:city":"Huế","a b":1,"big":9007199254740993,"tags":{"amenity":"well","a b":{"c":2},"x.y":1,"depth":5},"tags.depth":6}`)}
	for filter, want := range map[string]bool{
		"": true, "name = 'O''Neil'": true, "name<'P'": true, "name != 'O''Neil'": false,
		"floors >= 3.0 and floors<>4": true, "floors = '3'": false, "NOT floors = '3'": false,
		"open = TRUE": true, "addr:city = 'Huế'": true, `"a b" > -1e2`: true, "big = 9007199254740992": false,
		"roof IS NULL AND cellar is null AND name IS NOT NULL": true, "roof = 'flat'": false, "NOT roof = 'flat'": false,
		"roof = 'flat' OR floors = 3": true, "NOT (roof = 'flat' AND floors = 4)": true,
		"floors = 3 OR floors = 1 AND open = FALSE": true, "(floors = 3 OR floors = 1) AND open = FALSE": false,
		"tags.amenity = 'well'": true, `"tags.amenity" <> 'well'`: false, `tags."a b".c = 2`: true, "tags.x.y IN (0, 1)": true, "tags.depth = 6": true,
		"tags.shop IS NULL AND name.first IS NULL AND tags.amenity IS NOT NULL": true, "floors NOT IN (1, 'x')": false,
		"floors IN (1, 3)": true, "floors NOT IN (1, 3)": false,
	} {
		c, err := parseFilter(filter)
		require.NoError(t, err, filter)
		assert.Equal(t, want, c.passes(f), filter)
	}
	for filter, cause := range map[string]string{
		"name = BIDV": `"BIDV" where it needs a number, TRUE, FALSE or a text in single quotes`, "name = 'x": "a closing quote", "'": "a closing quote",
		"(a = 1": "ends where it needs )", "a = 1 b = 2": "AND, OR or the end", "a LIKE 'x'": "a comparison", "1 = a": "the name of a property",
		"a = nan": "a number", strings.Repeat("(", 99): "32 levels", strings.Repeat(" ", 5000): "limit is 4096",
	} {
		_, err := parseFilter(filter)
		assert.ErrorContains(t, err, cause, filter)
	}
}

func TestBlocksCoverTheRemainderExactlyUnlessTheyMustBeFewer(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		density := random.Float64()
		cells := slices.DeleteFunc(slices.Collect(block{last: cell{random.IntN(12), random.IntN(12)}}.cells()), func(cell) bool { return random.Float64() > density })
		covered := func(all []block) (in []cell) {
			for _, b := range all {
				in = slices.AppendSeq(in, b.cells())
			}
			return in
		}
		assert.True(t, slices.Equal(cells, slices.SortedFunc(slices.Values(covered(blocks(cells))), compareCells)))
		few := fewBlocks(cells, maxRectangles)
		assert.LessOrEqual(t, len(few), maxRectangles)
		in := covered(few)
		assert.False(t, slices.ContainsFunc(cells, func(c cell) bool { return !slices.Contains(in, c) }))
	}
}

func TestDistanceIsToTheNearestPointOfAGeometry(t *testing.T) {
	square := orb.Bound{Max: orb.Point{1, 1}}.ToPolygon()
	assert.Zero(t, Distance(orb.Point{0.5, 0.5}, square))
	assert.InDelta(t, metresPerDegree, Distance(orb.Point{0.5, 2}, square), 0.01)
	assert.InDelta(t, 0.02*metresPerDegree, Distance(orb.Point{-179.99, 0}, orb.LineString{{179.99, -1}, {179.99, 1}}), 0.01)
	assert.InDelta(t, 0.005*metresPerDegree, Distance(orb.Point{10, 60}, orb.LineString{{10.01, 59}, {10.01, 61}}), 0.1)
}
