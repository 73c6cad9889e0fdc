package cli

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

func TestFilesGoInAndOutUnderRules(t *testing.T) {
	s := newShell(t)
	s.serve(testnode.Alone(t))
	const content = "\x00\xff\r\n"
	require.NoError(t, os.WriteFile(filepath.Join(s.dir, "in"), []byte(content), 0o600))
	s.run("rules", "set", "maps", `match=\.png$`, "overwrite=false", "priority=2")
	assert.Regexp(t, `ttl +10m +default\n(?s:.*)overwrite +false +run-time rule '\\\.png\$', priority 2\n`, s.run("rules", "explain", "maps/a.png"))

	s.run("put", "maps/a.png", "--file", "in", "--type", "image/png")
	s.run("get", "maps/a.png", "--output", "out")
	s.fails(exitNoKey, "no such key", "get", "maps/b.png", "--output", "out")
	out, err := os.ReadFile(filepath.Join(s.dir, "out"))
	require.NoError(t, err)
	assert.Equal(t, content, string(out), "and a failed get leaves the file alone")

	s.fails(exitError, "may not be overwritten", "put", "maps/a.png", "v")
	s.fails(exitError, "not both", "put", "k", "v", "--file", "in")
	s.fails(exitError, "cannot write none/out", "get", "maps/a.png", "--output", "none/out")
	s.run("rules", "del", "maps", `match=\.png$`)
	assert.Empty(t, s.run("rules"))
}
