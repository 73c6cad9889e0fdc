package source

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/spatial"
)

var world = orb.Bound{Min: orb.Point{-180, -90}, Max: orb.Point{180, 90}}

const point = `{"type":"Point","coordinates":[1,2]}`

func feature(members, geometry string) string {
	return `{"type":"Feature",` + members + `"geometry":` + geometry + `}`
}

func collection(features ...string) string {
	return "{\"type\":\"FeatureCollection\",\"features\":[\n" + strings.Join(features, ",\n") + "\n]}"
}

func file(t *testing.T, text string) (spatial.Collection, error) {
	path := filepath.Join(t.TempDir(), "map.geojson")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return Open("map", path)
}

func scan(ctx context.Context, c spatial.Collection, limit int) (ids []string, err error) {
	err = c.Source.Scan(ctx, world, nil, func(f spatial.Feature) bool {
		ids = append(ids, f.ID)
		return len(ids) < limit
	})
	return ids, err
}

func TestAFileIsReadAsToolsWriteIt(t *testing.T) {
	text := collection(
		feature(`"id":7,"properties":null,`, point),
		feature(`"properties":{"type":3},"bbox":[1,2,1,2],`, `{"coordinates":[3,4,120.5],"type":"Point"}`),
		feature(`"id":"nowhere",`, `null`),
		feature(`"id":"empty","properties":[],`, `{"type":"MultiPolygon","coordinates":[]}`))
	first, err := file(t, text)
	require.NoError(t, err)
	for _, text := range []string{text, "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), `{"crs":{"properties":{"name":"urn:ogc:def:crs:OGC:1.3:CRS84"}},` + text[1:]} {
		c, err := file(t, text)
		require.NoError(t, err)
		ids, err := scan(t.Context(), c, 9)
		require.NoError(t, err)
		assert.Equal(t, []string{"7", "#2"}, ids)
		assert.Equal(t, &orb.Bound{Min: orb.Point{1, 2}, Max: orb.Point{3, 4}}, c.Extent)
		assert.Equal(t, !strings.Contains(text, "crs"), c.Revision == first.Revision)
	}
}

func TestABrokenFileIsRefusedWithItsLineAndCause(t *testing.T) {
	good := feature("", point)
	second := func(geometry string) string { return collection(good, feature("", geometry), feature("", geometry)) } // and most
	for cause, text := range map[string]string{
		"it is empty": " \n",
		"not a GeoJSON FeatureCollection, Feature":  `{"type":"Topology"}`,
		"line 1: it is not a GeoJSON":               "[]",
		"line 1: invalid character '<'":             "<kml>",
		"line 3: the JSON breaks off":               collection(good, good)[:150],
		"line 3: feature 2: invalid character":      second(`{"type":Point}`),
		"line 2: feature 2: it is a whole Feature":  good + "\n" + collection(good) + collection(good),
		"more text follows":                         collection(good) + collection(good),
		"line 3: feature 2: 500000,2 is not":        second(`{"type":"Point","coordinates":[500000,2]}`),
		"ogr2ogr -s_srs":                            second(`{"type":"Point","coordinates":[500000,2300000]}`),
		"byte 0xe9 is not UTF-8":                    "PK\x03\x04\xe9\x00 and the rest of an archive",
		"needs a longitude and a latitude":          second(`{"type":"Point","coordinates":[1,null]}`),
		"not those of a Point":                      second(`{"type":"Point","coordinates":["1","2"]}`),
		"21,105.8 is not":                           second(`{"type":"Point","coordinates":[21,105.8]}`),
		`"Circle" is no type`:                       second(`{"type":"Circle","coordinates":[1,2]}`),
		"nested over 32 deep":                       second(strings.Repeat(`{"type":"GeometryCollection","geometries":[`, 40) + point + strings.Repeat("]}", 40)),
		"geometry has an unexpected string":         second(`"POINT(1 2)"`),
		`"EPSG:3857"; convert them with ogr2ogr -t`: `{"crs":{"properties":{"name":"EPSG:3857"}},` + collection(good)[1:],
	} {
		_, err := file(t, text)
		assert.ErrorIs(t, err, spatial.ErrBadCollection)
		assert.ErrorContains(t, err, cause)
		assert.ErrorContains(t, err, "map.geojson")
	}
	for cause, location := range map[string]string{
		"not a regular file": t.TempDir(), "no such file": filepath.Join(t.TempDir(), "none"),
		"http or https": "ftp://127.0.0.1/collections/a", "must name one collection": "http://127.0.0.1/ogc",
	} {
		_, err := Open("map", location)
		assert.ErrorContains(t, err, cause)
	}
}

func FuzzReadCollection(f *testing.F) {
	f.Add(collection(feature(`"id":1,`, point)))
	for _, c := range mendable {
		f.Add(c.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = readPage([]byte(text), func(_ int, f spatial.Feature) bool { return assert.NoError(t, withID(f).Check()) })
		if features, _, err := readFile([]byte(text)); err == nil {
			_, err = Memory("map", features)
			assert.NoError(t, err)
			_, err = json.Marshal(features)
			assert.NoError(t, err)
		}
	})
}

// serverOf has a secret in its URL.
func serverOf(t *testing.T, handler http.HandlerFunc) (spatial.Collection, *httptest.Server) {
	s := httptest.NewServer(handler)
	t.Cleanup(s.Close)
	c, err := Open("map", s.URL+"/ogc/collections/places/?key=secret")
	require.NoError(t, err)
	return c, s
}

func page(next string, features ...string) string {
	return `{"links":[{"rel":"next","type":"text/html","href":"/html"},{"rel":"next","href":"` + next + `"}],` + collection(features...)[1:]
}

func TestAServerIsReadPageByPageAndNoFurtherThanNeeded(t *testing.T) {
	requests := make(chan string, 9)
	c, _ := serverOf(t, func(w http.ResponseWriter, r *http.Request) {
		requests <- r.URL.String()
		if n, _ := strconv.Atoi(r.FormValue("page")); n < 2 {
			fmt.Fprint(w, page(fmt.Sprint("items?page=", n+1), feature(fmt.Sprintf(`"id":%d,`, n), point)))
		} else {
			fmt.Fprint(w, collection(feature("", point)))
		}
	})
	ids, err := scan(t.Context(), c, 9)
	require.NoError(t, err)
	assert.Regexp(t, `^0 1 #[0-9a-f]+$`, strings.Join(ids, " "))
	assert.Equal(t, "/ogc/collections/places/items?bbox=-180%2C-90%2C180%2C90&key=secret&limit=1000", <-requests)
	_, err = scan(t.Context(), c, 1)
	require.NoError(t, err)
	assert.Len(t, requests, 3, "two further pages, and one of the second scan")
}

func TestAServerThatGivesFewerFeaturesThanItHasMatchedFailsTheScan(t *testing.T) {
	for _, c := range []struct {
		first, last string // numberMatched of two pages, which have three features
		whole       bool
	}{{"3", "3", true}, {"4", "4", false}, {"3", "4", true}, {"4", "3", true}, {`"unknown"`, "null", true}, {"null", "4", false}} {
		s, _ := serverOf(t, func(w http.ResponseWriter, r *http.Request) {
			if r.FormValue("page") == "" {
				fmt.Fprint(w, `{"numberMatched":`+c.first+",", page("items?page=2", feature(`"id":1,`, point), feature(`"id":2,`, "null"))[1:])
			} else {
				fmt.Fprint(w, `{"numberMatched":`+c.last+",", collection(feature(`"id":3,`, point))[1:])
			}
		})
		mark := ""
		for range 2 { // the second scan begins on the last page
			err := s.Source.(spatial.Resumer).ScanFrom(t.Context(), world, nil, mark, func(_ spatial.Feature, at string) bool {
				mark = at
				return true
			})
			if c.whole {
				assert.NoError(t, err, c)
			} else {
				assert.ErrorContains(t, err, "gives 3 of 4 features", c)
			}
		}
	}
}

func TestAScanOfAServerGoesOnAtItsMark(t *testing.T) {
	requests := make(chan string, 9)
	c, _ := serverOf(t, func(w http.ResponseWriter, r *http.Request) {
		requests <- r.URL.String()
		n, _ := strconv.Atoi(r.FormValue("page"))
		fmt.Fprint(w, page(fmt.Sprint("items?page=", n+1), feature(fmt.Sprintf(`"id":"%da",`, n), point), feature(fmt.Sprintf(`"id":"%db",`, n), point)))
	})
	mark := ""
	next := func(count int) (ids []string) {
		require.NoError(t, c.Source.(spatial.Resumer).ScanFrom(t.Context(), world, nil, mark, func(f spatial.Feature, at string) bool {
			ids, mark = append(ids, f.ID), at
			return len(ids) < count
		}))
		return ids
	}
	assert.Equal(t, []string{"0a", "0b", "1a", "1b"}, next(4))
	assert.Equal(t, []string{"1b", "2a"}, next(2))
	assert.Len(t, requests, 4)
}

func TestALinkToTheNextPageIsFollowedOnTheConfiguredServerOnly(t *testing.T) {
	_, other := serverOf(t, func(http.ResponseWriter, *http.Request) { t.Error("another server was asked") })
	for link, want := range map[string]string{
		other.URL + "/ogc/collections/places/items?page=2":                                       "/ogc/collections/places/items?page=2",
		other.URL + "/collections/places/items?page=2":                                           "/ogc/collections/places/items?page=2",
		strings.Replace(other.URL, "http://", "https://me:pass@", 1) + "/search?page=2":          "/search?page=2",
		strings.TrimPrefix(other.URL, "http:") + "/behind/proxy/collections/places/items?page=2": "/ogc/collections/places/items?page=2",
	} {
		c, _ := serverOf(t, func(w http.ResponseWriter, r *http.Request) {
			if r.FormValue("page") == "" {
				fmt.Fprint(w, page(link, feature(`"id":1,`, point)))
				return
			}
			assert.Equal(t, want, r.RequestURI)
			assert.Empty(t, r.Header.Get("Authorization"))
			fmt.Fprint(w, collection(feature(`"id":2,`, point)))
		})
		ids, err := scan(t.Context(), c, 9)
		require.NoError(t, err)
		assert.Equal(t, []string{"1", "2"}, ids)
	}
}

func TestTheRevisionOfAServerFollowsItsURLButNotItsPassword(t *testing.T) {
	revision := func(location string) string {
		c, err := Server("map", location)
		require.NoError(t, err)
		return c.Revision
	}
	first := revision("http://a.test/collections/places")
	assert.Equal(t, first, revision("http://me:pass@a.test/collections/places/items/"))
	for _, other := range []string{"http://b.test/collections/places", "http://a.test/collections/roads", "http://a.test/collections/places?type=atm"} {
		assert.NotEqual(t, first, revision(other))
	}
}

func TestAServerIsAskedForAnIDInOneRequest(t *testing.T) {
	requests := make(chan string, 9)
	c, s := serverOf(t, func(w http.ResponseWriter, r *http.Request) {
		requests <- r.RequestURI
		switch id := strings.TrimPrefix(r.URL.Path, "/ogc/collections/places/items"); id {
		case "":
			fmt.Fprint(w, collection())
		case "/7", "/way/1", "/a b?":
			fmt.Fprint(w, feature(fmt.Sprintf(`"id":%q,"properties":{"kind":"atm"},`, id[1:]), point))
		case "/unknown-route":
			w.WriteHeader(http.StatusNotImplemented)
		case "/broken":
			w.WriteHeader(http.StatusBadGateway)
		default:
			http.NotFound(w, r)
		}
	})
	for _, step := range []struct {
		id, path string // that is asked for
		found    bool
		err      error
	}{
		{"7", "7", true, nil},
		{"a b?", "a%20b%3F", true, nil},
		{"8", "8", false, nil},
		{"way/2", "way%2F2", false, errors.ErrUnsupported}, // it may refuse every slash
		{"way/1", "way%2F1", true, nil},
		{"way/2", "way%2F2", false, nil},
		{"unknown-route", "unknown-route", false, errors.ErrUnsupported},
		{"broken", "broken", false, statusError(http.StatusBadGateway)},
		{"../../roads/items/7", "", false, errors.ErrUnsupported},
		{"#1f", "", false, errors.ErrUnsupported},
	} {
		_, found, err := c.Source.(spatial.Finder).Find(t.Context(), step.id)
		assert.ErrorIs(t, err, step.err, step.id)
		assert.Equal(t, step.found, found, step.id)
		if step.path != "" {
			assert.Equal(t, "/ogc/collections/places/items/"+step.path+"?key=secret", <-requests)
		}
		require.Empty(t, requests)
	}

	wells, err := Server("map", s.URL+"/ogc/collections/places?kind=well")
	require.NoError(t, err)
	_, found, err := wells.Source.(spatial.Finder).Find(t.Context(), "7")
	require.NoError(t, err)
	assert.False(t, found, "it is outside what the URL chooses")
}

func TestAFaultyServerGivesItsCauseButNotItsURL(t *testing.T) {
	_, other := serverOf(t, func(http.ResponseWriter, *http.Request) { t.Error("another server was asked") })
	says := func(text string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, text) }
	}
	for cause, handler := range map[string]http.HandlerFunc{
		"answered 404":                    http.NotFound,
		"invalid character '<'":           says("<html>"),
		"feature 1: 500000,2 is not":      says(collection(feature("", `{"type":"Point","coordinates":[500000,2]}`))),
		"not a GeoJSON FeatureCollection": says(feature("", point)),
		"breaks off":                      says(collection(feature("", point))[:60]),
		"gives 1 of 2 features":           says(`{"numberReturned":2,` + collection(feature("", point))[1:]),
		"pages do not end":                says(page("items?page=1", feature("", point))),
		"reply: it leads on to":           says(page(other.URL, feature("", point))),
		"server: it leads on to":          http.RedirectHandler(other.URL, http.StatusFound).ServeHTTP,
		"redirects too often":             http.RedirectHandler("/again", http.StatusFound).ServeHTTP,
		"over 8 MiB; add a lower limi":    says(strings.Repeat(" ", maxPageBytes+1)),
	} {
		c, _ := serverOf(t, handler)
		_, err := scan(t.Context(), c, 9)
		require.ErrorContains(t, err, cause)
		assert.NotContains(t, err.Error(), "secret")
	}
	ctx, cancel := context.WithCancel(t.Context())
	c, _ := serverOf(t, func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	})
	_, err := scan(ctx, c, 9)
	assert.ErrorIs(t, err, context.Canceled)
}
