package source

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/encoding/wkt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/spatial"
)

func shape(kind, coordinates string) string {
	return collection(feature("", fmt.Sprintf(`{"type":%q,"coordinates":%s}`, kind, coordinates)))
}

const foreign = `"ID":"b","Type":"hut","Geometry":null,"PROPERTIES":{"b":2}`

// GDAL 3.6 opens each of these.
var mendable = map[string]struct{ text, want, warning string }{
	"one feature":        {feature("", point), `"#1" POINT(1 2)`, ""},
	"one geometry":       {point, `"#1" POINT(1 2)`, ""},
	"a feature per line": {feature(`"id":"a",`, point) + "\n\n" + point + "\n", `"a" POINT(1 2); "#2" POINT(1 2)`, ""},
	"a text sequence":    {"\x1e" + feature("\n", point) + "\n\x1e" + point + "\n", `"#1" POINT(1 2); "#2" POINT(1 2)`, ""},
	"a broken line": {
		point + "\n{\"type\":\"Poi\n" + point + "\n" + point[:9], `"#1" POINT(1 2); "#3" POINT(1 2)`,
		"line 2: feature 2, and 1 more: a feature that cannot be read is left out: it is not valid JSON",
	},
	"a broken line among indented ones": {
		" " + point + "\n {\"geometries\":[\n  " + point + "\n " + point + "\n" + point, `"#1" POINT(1 2); "#3" POINT(1 2); "#4" POINT(1 2)`,
		"line 2: feature 2: a feature that cannot be read",
	},
	"empty coordinates": {
		collection(feature("", `{"type":"Point","coordinates":[ ]}`), feature("", `{"type":"Point","coordinates":null}`), feature("", point)),
		`"#3" POINT(1 2)`, "and 1 more: a feature without a place",
	},
	"JSONP":                {"loadGeoJSON(" + collection(feature("", point)) + ")", `"#1" POINT(1 2)`, ""},
	"types in lower case":  {strings.ToLower(collection(feature("", point))), `"#1" POINT(1 2)`, ""},
	"no type of a feature": {collection(`{"geometry":` + point + `}`), `"#1" POINT(1 2)`, ""},
	"names in upper case":  {collection(`{"ID":"a","GEOMETRY":{"TYPE":"Point","Coordinates":[1,2]},"Properties":{"a":1}}`), `"a" POINT(1 2){"a":1}`, ""},
	"foreign members in upper case": {
		collection(`{"type":"Feature","id":"a","geometry":{` + point[1:len(point)-1] + `,"TYPE":"hut","Coordinates":[3,4]},"properties":{"a":1},` + foreign + `}`),
		`"a" POINT(1 2){"a":1}`, "",
	},
	"foreign members of a feature that is mended": {
		collection(`{"id":"a","geometry":{"type":"Point","coordinates":[361,2]},"properties":{"a":1},` + foreign + `}`), `"a" POINT(1 2){"a":1}`, "wrapped around",
	},
	"Latin-1": {
		collection(feature("", point), feature("\"properties\":{\"a\":\"Caf\xe9 \x80 é\"},", point)), `"#1" POINT(1 2); "#2" POINT(1 2){"a":"Café € é"}`,
		"line 3: bytes that are not UTF-8 are read as Windows-1252",
	},
	"links of its own": {`{"links":{"home":"x"},` + collection(feature("", point))[1:], `"#1" POINT(1 2)`, ""},
	"loose JSON": {
		collection(feature(`"properties":{"a":NaN,"b":-Infinity,"c":"NaN`+"\t\n"+`\"","d":01},`, `{"type":"Point","coordinates":[.5,2.,NaN]}`)),
		`"#1" POINT(0.5 2){"a":null,"b":null,"c":"NaN\u0009\u000a\"","d":1}`, "line 2, and 6 more: the text is not strictly JSON",
	},
	"rounding":         {shape("LineString", "[[179,60],[180.00000000000014,90.00001]]"), `"#1" LINESTRING(179 60,180 90)`, "line 2: feature 1: a coordinate just past"},
	"a line past 180°": {shape("LineString", "[[-179,52],[-187,60]]"), `"#1" MULTILINESTRING((-179 52,-180 53),(180 53,173 60))`, "wrapped around"},
	"0° to 360°":       {shape("MultiPoint", "[[10,0],[350,0]]"), `"#1" MULTIPOINT((10 0),(-10 0))`, "wrapped around"},
	"an area past 180°": {
		shape("Polygon", "[[[170,0],[190,0],[190,9],[170,9],[170,0]],[[185,1],[186,1],[186,2],[185,1]]]"),
		`"#1" MULTIPOLYGON(((170 0,180 0,180 9,170 9,170 0)),((-180 0,-170 0,-170 9,-180 9,-180 0),(-175 1,-174 1,-174 2,-175 1)))`, "wrapped around",
	},
	"an area from 180°":   {shape("Polygon", "[[[180,0],[190,0],[190,9],[180,0]]]"), `"#1" POLYGON((-180 0,-170 0,-170 9,-180 0))`, "wrapped around"},
	"a line past a pole":  {shape("LineString", "[[0,85],[10,95]]"), `"#1" LINESTRING(0 85,5 90)`, "cut off"},
	"an open ring":        {shape("Polygon", "[[[0,0],[1,0],[1,1]]]"), `"#1" POLYGON((0 0,1 0,1 1,0 0))`, "is closed"},
	"a line of one point": {shape("LineString", "[[1,2]]"), `"#1" LINESTRING(1 2,1 2)`, "too few positions"},
	"an empty part":       {shape("MultiPolygon", "[[],[[]],[[[0,0],[1,0],[1,1],[0,0]],[]]]"), `"#1" MULTIPOLYGON(((0 0,1 0,1 1,0 0)))`, "an empty part"},
	"the same id": {
		collection(feature(`"id":1,`, point), feature(`"id":1,`, point), feature(`"id":"1#2",`, point), feature(`"id":"1",`, point)),
		`1 POINT(1 2); "1#2#2" POINT(1 2); "1#2" POINT(1 2); "1#4" POINT(1 2)`, "feature 2, and 1 more: an id that was used before",
	},
	"an odd id":      {collection(feature(`"id":{},"properties":{"a":1},`, point)), `"#1" POINT(1 2){"a":1}`, "neither a string nor a number"},
	"odd properties": {collection(feature(`"id":7,"properties":[1],`, point)), `7 POINT(1 2)`, "not an object are left out"},
	"no place":       {collection(feature("", "null"), feature("", point)), `"#2" POINT(1 2)`, "line 2: feature 1: a feature without a place"},
	"a stray": {
		collection(feature("", point), feature("", `{"type":"Point","coordinates":[500000,2]}`)), `"#1" POINT(1 2)`,
		"line 3: feature 2: a feature that cannot be read is left out: 500000,2 is not a longitude",
	},
}

func described(t *testing.T, c spatial.Collection) string {
	var all []string
	require.NoError(t, c.Source.Scan(t.Context(), world, nil, func(f spatial.Feature) bool {
		text, err := json.Marshal(f)
		require.NoError(t, err)
		var written struct{ ID json.RawMessage }
		require.NoError(t, json.Unmarshal(text, &written))
		all = append(all, fmt.Sprintf("%s %s%s", written.ID, wkt.MarshalString(f.Geometry), f.Properties))
		return true
	}))
	return strings.Join(all, "; ")
}

func TestAFileThatGDALOpensIsServedWithAWarningOfWhatWasMended(t *testing.T) {
	for name, c := range mendable {
		t.Run(name, func(t *testing.T) {
			collection, err := file(t, c.text)
			require.NoError(t, err)
			assert.Equal(t, c.want, described(t, collection))
			if warnings := Warnings(collection); c.warning == "" {
				assert.Empty(t, warnings)
			} else if assert.Len(t, warnings, 1) {
				assert.Contains(t, warnings[0], c.warning)
			}
		})
	}
}

func TestWrappingAGeometryAroundTheWorldLosesNoneOfItsCorners(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 1000 {
		corners := make([]orb.Point, 3+random.IntN(4))
		for i := range corners {
			corners[i] = orb.Point{float64(random.IntN(35)-17)*30 + float64(random.IntN(2))/3, float64(random.IntN(160) - 80)}
		}
		list, err := json.Marshal(corners)
		require.NoError(t, err)
		for _, text := range []string{shape("LineString", string(list)), shape("Polygon", "["+string(list)+"]")} {
			features, _, err := readFile([]byte(text))
			require.NoError(t, err, text)
			for _, p := range corners {
				require.Less(t, spatial.Distance(orb.Point{math.Remainder(p[0], 360), p[1]}, features[0].Geometry), 0.01, text)
			}
		}
	}
}

func TestAServersGeometriesAreMendedToo(t *testing.T) {
	c, _ := serverOf(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, mendable["rounding"].text) })
	assert.Contains(t, described(t, c), "LINESTRING(179 60,180 90)")
}

func TestAFeatureThatWouldNotFitAReplyIsRoundedOrNamed(t *testing.T) {
	coast := func(points int) spatial.Collection {
		c, err := file(t, shape("LineString", "["+strings.Repeat("[0.12345678,0],", points)+"[1,1]]"))
		require.NoError(t, err)
		return c
	}
	assert.Empty(t, Warnings(coast(30_000)))
	c := coast(70_000)
	assert.Contains(t, strings.Join(Warnings(c), ""), "rounded to seven decimals")
	assert.Equal(t, orb.Point{0.1234568, 0}, c.Extent.Min)
	assert.Contains(t, strings.Join(Warnings(coast(140_000)), ""), "cannot be sent")
}
