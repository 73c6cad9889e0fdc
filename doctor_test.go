package cellcache_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
	"github.com/cellcache/cellcache/radio"
)

func about(t require.TestingT, subject string, findings []cellcache.Finding) cellcache.Finding {
	i := slices.IndexFunc(findings, func(f cellcache.Finding) bool { return f.Subject == subject })
	require.GreaterOrEqual(t, i, 0, "%s is not among %v", subject, findings)
	return findings[i]
}

func TestTheDoctorTellsWhomItHears(t *testing.T) {
	t.Parallel()
	ours, other := cellcache.Config{Keys: []radio.Key{radio.NewKey()}}, cellcache.Config{Keys: []radio.Key{radio.NewKey()}}
	open, unknown := cellcache.Config{Open: true}, cellcache.Config{}
	for want, c := range map[string]struct {
		neighbour, doctor cellcache.Config
		fault             bool
	}{
		"a node that has this key":     {ours, ours, false},
		"a node that has a key":        {ours, unknown, false},
		"a node that runs open":        {open, open, false},
		"do not share its network key": {other, ours, true},
		"its neighbours run open":      {open, ours, true},
		"while this one runs open":     {ours, open, true},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			air := testnode.Room(2)
			c.neighbour.Radio, c.doctor.Radio = cellcache.Loopback(air, 0), cellcache.Loopback(air, 1)
			node, err := cellcache.Open(c.neighbour)
			require.NoError(t, err)
			defer node.Close()
			testnode.Eventually(t, func(collect *assert.CollectT) {
				heard := about(collect, "neighbours", cellcache.Doctor(within(t, 500*time.Millisecond), c.doctor))
				assert.Contains(collect, heard.Text, want)
				assert.Equal(collect, c.fault, heard.Fault)
			})
			for name, n := range testnode.Status(t, node).Counters {
				if slices.Contains([]string{"frames_heard", "frames_foreign", "frames_unproven", "frames_malformed", "frames_other_version"}, name) {
					assert.Zero(t, n, "the doctor has sent something: %s", name)
				}
			}
		})
	}
}

func TestTheDoctorChecksFilesWithoutChangingThem(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := func(name, text string, mode os.FileMode) string {
		path := filepath.Join(dir, name)
		require.NoError(t, os.WriteFile(path, []byte(text), mode))
		require.NoError(t, os.Chmod(path, mode))
		return path
	}
	key, fresh := radio.NewKey().Text(), filepath.Join(dir, "new", "state")
	ended, end := context.WithCancel(t.Context())
	end()
	for _, c := range []struct {
		config        cellcache.Config
		subject, want string
		fault         bool
	}{
		{cellcache.Config{KeyFile: file("good", key, 0o600)}, "key", "is valid", false},
		{cellcache.Config{KeyFile: file("it's public", key, 0o644)}, "key", "chmod 600 '" + dir + `/it'\''s public'`, true},
		{cellcache.Config{KeyFile: file("short", key[:20], 0o600)}, "key", "short", true},
		{cellcache.Config{KeyFile: filepath.Join(dir, "absent")}, "key", "cellcache keygen", true},
		{cellcache.Config{StateDir: dir}, "state", "can be written", false},
		{cellcache.Config{StateDir: fresh}, "state", "can be made", false},
		{cellcache.Config{StateDir: file("plain", "", 0o600)}, "state", "is not a folder", true},
		{cellcache.Config{StateDir: filepath.Join(dir, "plain", "below")}, "state", "not a directory", true},
		{cellcache.Config{}, "neighbours", "hears nothing", true},
	} {
		c.config.Radio = cellcache.Loopback(testnode.Room(1), 0)
		f := about(t, c.subject, cellcache.Doctor(ended, c.config))
		assert.Contains(t, f.Text, c.want)
		assert.NotContains(t, f.Text, key[:20])
		assert.Equal(t, c.fault, f.Fault, f.Text)
	}
	assert.NoDirExists(t, filepath.Dir(fresh))
}

func TestTheDoctorDoesNotWaitAtThePipeThatBroughtTheKey(t *testing.T) {
	t.Parallel()
	pipe, key := filepath.Join(t.TempDir(), "key"), radio.NewKey()
	require.NoError(t, syscall.Mkfifo(pipe, 0o600))
	go func() { assert.NoError(t, os.WriteFile(pipe, []byte(key.Text()), 0)) }()
	node, err := cellcache.Open(cellcache.Config{KeyFile: pipe, Radio: cellcache.Loopback(testnode.Room(1), 0)})
	require.NoError(t, err)
	defer node.Close()
	findings, err := node.Doctor(within(t, time.Millisecond))
	require.NoError(t, err)
	assert.Equal(t, cellcache.Finding{Subject: "key", Text: "the node seals with " + key.String()}, about(t, "key", findings))
}

func TestANodeWithCompanyHasNoFault(t *testing.T) {
	t.Parallel()
	nodes, _ := testnode.Cluster(t, 2)
	findings, err := nodes[0].Doctor(t.Context())
	require.NoError(t, err)
	assert.Contains(t, about(t, "neighbours", findings).Text, "has company")
	assert.False(t, slices.ContainsFunc(findings, func(f cellcache.Finding) bool { return f.Fault }), findings)

	require.NoError(t, nodes[0].Close())
	_, err = nodes[0].Doctor(t.Context())
	assert.ErrorIs(t, err, cellcache.ErrClosed)
}
