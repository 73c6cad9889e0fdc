package precache_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/precache"
)

// putUnanswered makes a write that the origin takes and a gateway does not confirm, so
// that no receipt tells of an arrival. Its line ends at once and in its cluster, and its next try has to wait.
func (m *mesh) putUnanswered(node int, name, value string) {
	m.origin.Intercept = func(r precache.Request, response precache.Response) (precache.Response, error) {
		if r.Method == precache.Put {
			m.origin.Intercept, response = nil, precache.Response{Status: http.StatusGatewayTimeout}
		}
		return response, nil
	}
	require.NoError(m.t, m.try(node, "wiki/"+name, value, precache.PutOptions{TTL: time.Millisecond, Scope: clustercache.Cluster}))
	require.True(m.t, m.RunUntil(m.Now()+time.Second, func() bool { return m.origin.Intercept == nil }))
	m.links[0].Delay = func(r precache.Request) (time.Duration, error) {
		if r.Follow { // a reader's request
			return 0, nil
		}
		return 45 * time.Second, nil
	}
	m.run(100 * time.Millisecond)
}

func TestAnUplinkKeepsNoObjectThatCameDuringAnUnansweredWrite(t *testing.T) {
	for name, fetch := range map[string]func(*mesh){
		"read": func(m *mesh) {
			m.at(4).Get("wiki/a", func(clustercache.Line, error) {})
		},
		"prefetch": func(m *mesh) {
			m.setOnline(false)
			require.Error(m.t, m.miss(1, "wiki/a"))
			m.links[0].Down = false
		},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, setup{shape: "line:8", uplinks: []int{0}, rules: []string{sharing + " write-back=true"}})
			m.origin.Objects["a"] = []byte(strings.Repeat("x", 1_000_000)) // which takes seconds to come
			m.put(7, "wiki/other", "v")
			m.run(5 * time.Second)
			m.asked()
			fetch(m)
			require.True(t, m.RunUntil(m.Now()+time.Minute, func() bool { return len(m.requests) > 0 }))
			m.origin.Objects["a"] = []byte("small")
			m.putUnanswered(7, "a", "written")
			m.run(20 * time.Second)
			assert.True(t, m.get(0, "wiki/a") == "written")
		})
	}
}

func TestAnUplinkForgetsA404AfterAnUnansweredWrite(t *testing.T) {
	m := writingBack(t)
	require.ErrorIs(t, m.miss(1, "wiki/new"), clustercache.ErrNotFound)
	m.putUnanswered(writer, "new", "written")
	assert.Equal(t, "written", m.get(2, "wiki/new"))
}
