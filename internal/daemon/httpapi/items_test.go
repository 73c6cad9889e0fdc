package httpapi

import (
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/daemon/auth"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

const items = "GET /v1/collections/places/items"

// features returns a page, and the numbers of its features.
func (s *server) features(line, body string) (Page, string) {
	s.t.Helper()
	r := s.do(line, body)
	require.Equal(s.t, http.StatusOK, r.status, r.body)
	assert.Equal(s.t, geoJSON, r.header.Get("Content-Type"))
	var page struct {
		Page
		Features []struct{ ID string }
	}
	require.NoError(s.t, json.Unmarshal([]byte(r.body), &page))
	assert.Equal(s.t, page.Missing != nil, r.header.Get(HeaderIncomplete) != "")
	var numbers []string
	for _, f := range page.Features {
		numbers = append(numbers, strings.TrimPrefix(f.ID, "node/"))
	}
	return page.Page, strings.Join(numbers, " ")
}

func TestMapQueries(t *testing.T) {
	t.Parallel()
	node := testnode.Alone(t)
	s := serve(t, node)
	assert.Contains(t, s.do("GET /v1/collections", "").body, `"collections":[]`)
	withdraw := testnode.Offer(t, node, node, testnode.Places(t, 200))
	const box = items + "?bbox=105.8,21,105.803,21.001"

	for query, want := range map[string]string{
		box: "0 1 10 11 12 13 2 3", box + "&type=atm&f=json": "0 10 12 2", box + "&type=zoo,school&type=x&limit=99999": "1 11 13 3",
		box + "&filter=" + url.QueryEscape("n > 2 AND NOT n = 11"): "10 12 13 3", items + "?bbox=105.8,21,-5,105.8,21,5": "0",
		items + "?near=105.8041,21.00502&limit=2": "54 55", items + "?bbox=179.99,0,-179.99,0.01": "",
	} {
		_, got := s.features(query, "")
		assert.Equal(t, want, got, query)
	}
	_, got := s.features("POST /v1/collections/places/search?type=atm", `{"type":"Polygon","coordinates":[[[105.7999,20.9999],[105.8025,20.9999],[105.7999,21.0025],[105.7999,20.9999]]]}`)
	assert.Equal(t, "0 10 2 20", got)
	assert.Contains(t, s.do(items+"/node%2F7", "").body, `"id":"node/7"`)
	assert.Contains(t, s.do("GET /v1/collections/places", "").body, `"bbox":[[105.8,21,105.809,21.019]]`)

	page, _ := s.features(box+"&limit=5", "")
	assert.Equal(t, 8, *page.Matched)
	page, got = s.features("GET "+strings.TrimPrefix(page.Links[1].Href, "http://"+s.address), "")
	assert.Equal(t, "13 2 3", got)
	assert.Len(t, page.Links, 1, "the last page has no next")

	for query, status := range map[string]int{
		"?bbox=1,2,3": 400, "?bbox=0,0,NaN,1": 400, "?bbox=0,1,0,0": 400, "?bbox=": 400, "?limit=0": 400, "?limit=x": 400,
		"?limit=1&limit=2": 400, "?offset=-1": 400, "?bboxx=1": 400, "?filter=n": 400, "?f=html": 400, "?near=1": 400, "/none": 404, "x": 404,
	} {
		r := s.do(items+query, "")
		assert.Equal(t, status, r.status, query)
		assert.Contains(t, r.body, `{"error":`)
	}
	assert.Equal(t, 404, s.do("GET /v1/collections/other/items", "").status)
	assert.Equal(t, 400, s.do("POST /v1/collections/places/search", `{"type":"Point","coordinates":[1,2]}`).status)

	withdraw()
	page, got = s.features(items+"?bbox=105.8,21,105.8,21.019&filter=n<20", "")
	assert.Equal(t, "0 10", got)
	assert.NotEmpty(t, page.Missing)
	assert.NotEmpty(t, page.Cause)
	assert.Nil(t, page.Matched)
}

func TestLinksLeadBackThroughAProxy(t *testing.T) {
	t.Parallel()
	node := testnode.Alone(t)
	testnode.Offer(t, node, node, testnode.Places(t, 2))
	s := serve(t, node)
	for root, headers := range map[string][]string{
		"http://" + s.address:         {"X-Forwarded-Proto: javascript", "X-Forwarded-Host: me@maps.test/x"},
		"https://" + s.address:        {"X-Forwarded-Proto: https, http"},
		"https://maps.test:8443":      {`Forwarded: for="[::1]";Proto=https;host="maps.test:8443", proto=http;host=inner.test`},
		"https://maps.test/the%20map": {"X-Forwarded-Proto: https", "X-Forwarded-Host: maps.test", "X-Forwarded-Prefix: /the map/"},
	} {
		for _, line := range []string{"GET /v1", "GET /v1/collections", items + "?bbox=-180,-90,180,90&limit=1", items + "/node%2F1"} {
			body := s.do(line, "", headers...).body
			assert.Contains(t, body, `"href":`)
			assert.Equal(t, strings.Count(body, `"href":`), strings.Count(body, `"href":"`+root+"/v1"), body)
		}
	}
}

func TestATokenOpensTheCollectionsThatAreNamedAsItsNamespaces(t *testing.T) {
	t.Parallel()
	node := testnode.Alone(t)
	testnode.Offer(t, node, node, testnode.Places(t, 1))
	s, file := serve(t, node), filepath.Join(t.TempDir(), "tokens")
	require.NoError(t, os.WriteFile(file, []byte("the-token-for-places read-only namespaces=places\nthe-token-for-the-wiki namespaces=wiki\n"), 0o600))
	tokens, err := auth.Load(file)
	require.NoError(t, err)
	s.tokens.Set(tokens)
	const (
		places, wiki = "Authorization: Bearer the-token-for-places", "Authorization: Bearer the-token-for-the-wiki"
		area         = `{"type":"Polygon","coordinates":[[[105.8,21],[105.801,21],[105.8,21.001],[105.8,21]]]}`
	)

	for _, line := range []string{items, items + "/node/0", "GET /v1/collections/places", "POST /v1/collections/places/search"} {
		assert.Equal(t, http.StatusOK, s.do(line, area, places).status, line)
		assert.Equal(t, http.StatusForbidden, s.do(line, area, wiki).status, line)
	}
	for _, line := range []string{"GET /v1", "GET /v1/api", "GET /v1/conformance"} {
		assert.Equal(t, http.StatusOK, s.do(line, "", wiki).status, line)
	}
	assert.Contains(t, s.do("GET /v1/collections", "", places).body, `"id":"places"`)
	assert.Contains(t, s.do("GET /v1/collections", "", wiki).body, `"collections":[]`)
}
