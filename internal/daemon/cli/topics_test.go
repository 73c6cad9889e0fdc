package cli

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

func TestPublishAndSubscribe(t *testing.T) {
	s, node := newShell(t), testnode.Alone(t)
	s.serve(node)
	text := s.start("", "subscribe", "a/b c", "--count", "5")
	asJSON := s.start("", "subscribe", "a/b c", "--count", "1", "--json")
	testnode.Eventually(t, func(c *assert.CollectT) { assert.Equal(c, 2, node.Subscribers("a/b c")) })

	s.run("publish", "a/b c", "hello")
	s.pipe("two\nlines\x1b", "publish", "a/b c")
	s.pipe("x\n\ny", "publish", "a/b c", "--lines", "--reserve", "10/5ms")
	require.Equal(t, exitDone, text.exitCode())
	require.Equal(t, "hello\n\"two\\nlines\\x1b\"\nx\n\ny\n", text.stdout.String())
	require.Equal(t, exitDone, asJSON.exitCode())
	require.JSONEq(t, `{"topic": "a/b c", "value": "aGVsbG8=", "from": "`+node.ID().String()+`"}`, asJSON.stdout.String())

	s.fails(exitError, "bad name", "publish", "", "x")
	s.fails(exitError, "bad name", "subscribe", "a\nb")
	s.fails(exitError, "160/20ms", "publish", "a", "x", "--reserve", "160")
	s.fails(exitError, "takes no value", "publish", "a", "x", "--lines")
	long := s.start(strings.Repeat("x", 2*cellcache.MaxMessage), "publish", "a", "--lines")
	require.Equal(t, exitError, long.exitCode())
	require.Contains(t, long.stderr.String(), "a line has over")
}
