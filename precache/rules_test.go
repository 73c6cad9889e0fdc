package precache_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/precache"
)

// explained is the options of a key that rules decide, such as "ttl=1h from png".
func (m *mesh) explained(key string) (choices []string) {
	for _, c := range m.at(0).Explain(key) {
		if c.Source != precache.FromDefault {
			choices = append(choices, fmt.Sprintf("%s=%s from %s %s", c.Option, c.Value, c.Source, c.Rule.Match))
		}
	}
	return choices
}

func (m *mesh) setRule(node int, text string) {
	require.NoError(m.t, m.await(func(done func(error)) { m.at(node).SetRule(rule(m.t, text), done) }))
}

func (m *mesh) removeRule(match string) error {
	return m.await(func(done func(error)) { m.at(0).RemoveRule("wiki", match, done) })
}

func TestRulesMergeByPriorityAndThenByLength(t *testing.T) {
	rules := []string{
		"match=. ttl=1m pin=false scope=cluster log=true",
		`match=^img/.*\.png$ ttl=2h pin=true`,
		"match=png priority=1 ttl=90s",
		"match=txt priority=9 ttl=3h",
		"namespace=other priority=9 ttl=4h",
	}
	for range 2 {
		m := newMesh(t, setup{shape: "cell:1", rules: rules})
		assert.Equal(t, []string{
			"ttl=1m30s from config png", "scope=cluster from config .", `pin=true from config ^img/.*\.png$`, "log=true from config .",
		}, m.explained("wiki/img/a.png"))
		assert.Empty(t, m.explained("wiki"))

		m.put(0, "wiki/img/a.png", "v")
		l := m.line(0, "wiki/img/a.png")
		assert.Equal(t, 90*time.Second, l.TTL.Round(time.Second))
		assert.Equal(t, clustercache.Cluster, l.Scope)
		assert.True(t, l.Pinned)
		slices.Reverse(rules)
	}
}

func TestAWriteChoosesItsLifetimeButCannotWidenItsScope(t *testing.T) {
	m := newMesh(t, setup{shape: "cell:1", rules: []string{"ttl=1h scope=cluster"}})
	require.NoError(t, m.try(0, "wiki/a", "v", precache.PutOptions{TTL: 2 * time.Hour}))
	assert.Equal(t, 2*time.Hour, m.line(0, "wiki/a").TTL.Round(time.Second))
	assert.Equal(t, clustercache.Cluster, m.line(0, "wiki/a").Scope)
	require.NoError(t, m.try(0, "wiki/a", "v", precache.PutOptions{Scope: clustercache.Local}))
	assert.Equal(t, clustercache.Local, m.line(0, "wiki/a").Scope)
}

func TestLocalDataNeverLeavesTheNode(t *testing.T) {
	m := newMesh(t, setup{shape: "cell:5", uplinks: []int{0}, rules: []string{"write-back=true log=true share-log=true", "match=secret scope=local"}})
	assert.Contains(t, m.explained("wiki/secret"), "write-back=false from config secret")
	m.aired = nil
	m.put(3, "wiki/secret", "hidden")
	assert.Equal(t, "hidden", m.get(3, "wiki/secret"))
	m.run(time.Minute)
	m.delete(3, "wiki/secret")
	m.put(3, "wiki/open", "shown")
	m.run(time.Minute)
	assert.True(t, bytes.Contains(m.aired, []byte("shown")))
	assert.False(t, bytes.Contains(m.aired, []byte("secret")) || bytes.Contains(m.aired, []byte("hidden")))
}

func TestAPinnedLineOutlastsEviction(t *testing.T) {
	m := newMesh(t, setup{shape: "cell:1", rules: []string{"match=^pinned pin=true"}})
	m.Stack(0).Cache.SetMaxMemory(clustercache.MinMemory)
	m.put(0, "wiki/pinned", "v")
	m.put(0, "wiki/plain", "v")
	for i := range 200 {
		m.put(0, fmt.Sprint("wiki/", i), "v")
	}
	assert.Equal(t, "v", m.get(0, "wiki/pinned"))
	require.ErrorIs(t, m.miss(0, "wiki/plain"), clustercache.ErrNotFound)
}

func TestRulesForbidWrites(t *testing.T) {
	m := newMesh(t, setup{shape: "cell:9", rules: []string{"match=once overwrite=false", "match=never ttl=never"}})
	require.ErrorIs(t, m.try(0, "wiki/never", "v", precache.PutOptions{}), precache.ErrForbidden)
	m.put(0, "wiki/once", "first")
	m.run(time.Second)
	for node := range 9 {
		require.ErrorIs(t, m.try(node, "wiki/once", "second", precache.PutOptions{}), precache.ErrForbidden)

		key, refused := fmt.Sprint("wiki/once-", node), 0
		for range 2 {
			m.at(1).Put(key, []byte("v"), precache.PutOptions{}, func(err error) {
				if err != nil {
					refused++
				}
			})
		}
		m.run(time.Second)
		assert.Equal(t, 1, refused, "of two at once on one node")
	}
	m.delete(5, "wiki/once")
	m.put(5, "wiki/once", "third")
}

func TestChangesOfRulesLastUntilTheConfigChangesThatRule(t *testing.T) {
	m := newMesh(t, setup{shape: "cell:1", rules: []string{"match=a ttl=1h", "match=b pin=true"}})
	m.setRule(0, "match=a ttl=2h")
	m.setRule(0, "match=c log=true")
	require.NoError(t, m.removeRule("b"))
	require.ErrorIs(t, m.removeRule("b"), precache.ErrNoRule)
	m.restart(0)
	assert.Equal(t, []string{"ttl=2h from run-time a", "log=true from run-time c"}, m.explained("wiki/abc"))

	m.rules = []string{"match=a ttl=3h", "match=b pin=false"}
	m.restart(0)
	assert.Equal(t, []string{"ttl=3h from config a", "pin=false from config b", "log=true from run-time c"}, m.explained("wiki/abc"))
	require.NoError(t, m.removeRule("c"))
	assert.Empty(t, m.disks[0])
}

func TestBadRulesNameTheirFault(t *testing.T) {
	for text, cause := range map[string]string{
		`{"namespace": "a/b"}`:                                     "not a namespace",
		`{"ttl": "1h"}`:                                            "not a namespace",
		`{"namespace": "a", "match": "("}`:                         "missing closing )",
		`{"namespace": "a", "ttl": 60}`:                            "ttl: \"60\" is not a positive time",
		`{"namespace": "a", "ttl": "25h"}`:                         "want 1ms to 24h",
		`{"namespace": "a", "log-for": "never"}`:                   "log-for is never",
		`{"namespace": "a", "pin": "perhaps"}`:                     "neither true nor false",
		`{"namespace": "a", "priority": 1.5}`:                      "not a whole number",
		`{"namespace": "a", "writeback": true}`:                    `unknown option "writeback"`,
		`{"namespace": "a", "scope": "everywhere"}`:                "mesh, cluster, local",
		`{"namespace": "a", "scope": "local", "write-back": true}`: "never leaves",
	} {
		var r precache.Rule
		err := json.Unmarshal([]byte(text), &r)
		if err == nil {
			err = r.Check()
		}
		require.ErrorIs(t, err, precache.ErrBadRule, text)
		assert.ErrorContains(t, err, cause)
	}
	assert.ErrorContains(t, precache.CheckRules([]precache.Rule{rule(t, "ttl=1h"), rule(t, "pin=true")}), "make them one")
}

func FuzzRuleSurvivesJSON(f *testing.F) {
	f.Add(`{"namespace":"a","match":"\\.png$","priority":-2,"ttl":"1h0m10s","scope":"cluster","pin":true,"log-for":"100h"}`)
	f.Add(`{"namespace":"a","ttl":"never","overwrite":"no","write-back":true,"log":true,"share-log":false}`)
	f.Fuzz(func(t *testing.T, text string) {
		var first, second precache.Rule
		if json.Unmarshal([]byte(text), &first) != nil || first.Check() != nil {
			t.Skip()
		}
		written, err := json.Marshal(first)
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(written, &second))
		assert.Equal(t, first, second)
	})
}

func TestAWriteThatOnlyTheOutboxHasMayNotBeOverwritten(t *testing.T) {
	m := newMesh(t, setup{shape: "cell:2", rules: []string{"write-back=true overwrite=false"}})
	m.put(0, "wiki/once", "first")
	m.run(clustercache.DefaultTTL + time.Minute)
	require.ErrorIs(t, m.try(0, "wiki/once", "second", precache.PutOptions{}), precache.ErrForbidden)
}

func TestAPutThatMayNotOverwriteFailsWhileNobodyCanTell(t *testing.T) {
	m := newMesh(t, setup{shape: "cell:9", rules: []string{"overwrite=false"}})
	m.Stack(8).Cache.SetMaxMemory(clustercache.MinMemory)
	for k := range 200 {
		m.put(0, fmt.Sprint("wiki/", k), "first")
	}
	m.run(time.Minute)
	m.Partition(8)
	unknown := 0
	for k := range 200 {
		m.at(8).Put(fmt.Sprint("wiki/", k), []byte("second"), precache.PutOptions{}, func(err error) {
			if errors.Is(err, clustercache.ErrNoAnswer) {
				unknown++
			}
		})
	}
	m.run(10 * time.Second)
	assert.Positive(t, unknown)
}
