package httpapi

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

func TestANameStaysTextInJSONAndMetrics(t *testing.T) {
	t.Parallel()
	node := testnode.Open(t, testnode.Room(1), 0, cellcache.Config{Name: `<b>é\"} 2`})
	s, id := serve(t, node), node.ID().String()
	const inJSON = `"name":"\u003cb\u003eé\\\"} 2"`

	nodes := s.do("GET /v1/nodes", "")
	assert.Equal(t, http.StatusOK, nodes.status)
	assert.Contains(t, nodes.body,
		`"silent":0,"nodes":[{"id":"`+id+`",`+inJSON+`,"role":"head","cluster":"`+id+`","clusters":["`+id+`"],"silent":false,"links":[]}]}`)
	assert.Contains(t, s.do("GET /v1/status", "").body, inJSON)
	assert.Contains(t, s.do("GET /metrics", "").body, "# TYPE cellcache_info gauge\n"+`cellcache_info{name="<b>é\\\"} 2"} 1`+"\n")
	assert.Contains(t, s.do("GET /v1/traffic", "").body, `{"step_ms":5000,"steps":[`)
}
