//go:build linux

package cellcache_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

// A volume is a small file system that a test can make full or read-only.
type volume struct {
	t   *testing.T
	dir string
}

func newVolume(t *testing.T) volume {
	testenv.Root(t)
	v := volume{t, t.TempDir()}
	if err := syscall.Mount("tmpfs", v.dir, "tmpfs", 0, "size=1m"); err != nil {
		testenv.Missing(t, "cannot mount a tmpfs: "+err.Error())
	}
	t.Cleanup(func() { assert.NoError(t, syscall.Unmount(v.dir, syscall.MNT_DETACH)) })
	return v
}

func (v volume) remount(flags uintptr) {
	require.NoError(v.t, syscall.Mount("", v.dir, "", syscall.MS_REMOUNT|flags, ""))
}
func (v volume) protect()   { v.remount(syscall.MS_RDONLY) }
func (v volume) unprotect() { v.remount(0) }
func (v volume) fill() {
	require.ErrorIs(v.t, os.WriteFile(filepath.Join(v.dir, "filler"), make([]byte, 2<<20), 0o600), syscall.ENOSPC)
}
func (v volume) free() { require.NoError(v.t, os.Remove(filepath.Join(v.dir, "filler"))) }

// outliving starts a node that is alone, and whose last save may fail.
func outliving(t *testing.T, dir string) *cellcache.Node {
	node, err := cellcache.Open(cellcache.Config{Radio: cellcache.Loopback(testnode.Room(1), 0), Open: true, StateDir: dir, OutliveDisk: true})
	require.NoError(t, err)
	t.Cleanup(func() { node.Close() })
	return node
}

func warnings(t require.TestingT, node *cellcache.Node) string {
	return strings.Join(testnode.Status(t, node).Warnings, "\n")
}

func awaitNoWarning(t *testing.T, node *cellcache.Node) {
	t.Helper()
	testnode.Eventually(t, func(c *assert.CollectT) { assert.Empty(c, warnings(c, node)) })
}

func requireValue(t *testing.T, node *cellcache.Node, key, want string) {
	t.Helper()
	value, err := node.Get(t.Context(), key)
	require.NoError(t, err)
	require.Equal(t, want, string(value))
}

func TestANodeOutlivesADiskThatIsBadFromTheStart(t *testing.T) {
	for cause, disk := range map[string]struct{ spoil, mend func(volume) }{
		"read-only file system":   {volume.protect, volume.unprotect},
		"no space left on device": {volume.fill, volume.free},
	} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			v, air, log := newVolume(t), testnode.Room(2), new(testnode.Output)
			dir := filepath.Join(v.dir, "state")
			disk.spoil(v)
			_, err := cellcache.Open(cellcache.Config{Radio: cellcache.Loopback(air, 0), Open: true, StateDir: dir})
			require.ErrorContains(t, err, cause, "a program that has not asked for it")

			peer := testnode.Open(t, air, 1, cellcache.Config{})
			node := testnode.Open(t, air, 0, cellcache.Config{StateDir: dir, OutliveDisk: true, Log: slog.New(slog.NewTextHandler(log, nil))})
			require.Contains(t, warnings(t, node), cause)
			require.ErrorIs(t, node.Put(t.Context(), "k", []byte("v")), cellcache.ErrUnsaved)
			testnode.Eventually(t, func(c *assert.CollectT) { assert.Equal(c, 1, testnode.Status(c, peer).Lines) })

			disk.mend(v)
			awaitNoWarning(t, node)
			assert.Equal(t, 1, strings.Count(log.String(), cause), "one warning for an outage")
			again := afterCrash(t, dir)
			require.Equal(t, node.ID(), again.ID())
			requireValue(t, again, "k", "v")
		})
	}
}

func TestStateOnAReadOnlyDiskIsRestored(t *testing.T) {
	v := newVolume(t)
	first := outliving(t, v.dir)
	require.NoError(t, first.Put(t.Context(), "k", []byte("v")))
	require.Equal(t, 1, testnode.Status(t, first).Unheard)
	require.NoError(t, first.Close())

	v.protect()
	node := outliving(t, v.dir)
	require.Equal(t, first.ID(), node.ID())
	requireValue(t, node, "k", "v")
	require.Zero(t, testnode.Status(t, node).Unheard, "it would beat later writes at every start")
	require.Contains(t, warnings(t, node), "read-only")
	_, err := cellcache.Open(cellcache.Config{Radio: cellcache.Loopback(testnode.Room(1), 0), Open: true, StateDir: v.dir, OutliveDisk: true})
	require.ErrorContains(t, err, "in use by another node")

	v.unprotect()
	require.NoError(t, node.Put(t.Context(), "later", []byte("w")), "a write does not wait for the next try")
	again := afterCrash(t, v.dir)
	requireValue(t, again, "k", "v")
	requireValue(t, again, "later", "w")
}

func TestAFileDamagedInUseIsWrittenAgainWhole(t *testing.T) {
	t.Parallel()
	ctx, dir := t.Context(), t.TempDir()
	node := outliving(t, dir)
	rule := cellcache.Rule{Namespace: "notes", TTL: new(time.Hour)}
	require.NoError(t, node.SetRule(ctx, rule))
	require.NoError(t, node.Put(ctx, "k", []byte("v")))
	require.NoError(t, os.Truncate(filepath.Join(dir, "state.db"), 0))
	require.ErrorIs(t, node.Put(ctx, "unsaved", []byte("v")), cellcache.ErrUnsaved)
	require.NoError(t, node.Put(ctx, "later", []byte("v")))

	again := afterCrash(t, dir)
	require.Equal(t, node.ID(), again.ID())
	for _, key := range []string{"k", "unsaved", "later"} {
		requireValue(t, again, key, "v")
	}
	rules, err := again.Rules()
	require.NoError(t, err)
	require.Len(t, rules, 1)

	require.Contains(t, warnings(t, node), "state.db.damaged")
	require.NoError(t, os.Remove(filepath.Join(dir, "state.db.damaged")))
	awaitNoWarning(t, node)
}

func TestStateThatTheNodeDidNotStartFromIsLeftAlone(t *testing.T) {
	saved, dir := t.TempDir(), filepath.Join(t.TempDir(), "mount")
	first := outliving(t, saved)
	require.NoError(t, first.Put(t.Context(), "only copy", []byte("v")))
	require.NoError(t, first.Close())

	require.NoError(t, os.WriteFile(dir, nil, 0o600))
	node := outliving(t, dir)
	require.Contains(t, warnings(t, node), "not a directory")
	require.NoError(t, os.Remove(dir))
	require.NoError(t, os.Symlink(saved, dir))
	require.ErrorContains(t, node.Put(t.Context(), "k", nil), "restart the node")
	require.Error(t, node.Close())
	requireValue(t, outliving(t, dir), "only copy", "v")
}

func TestAnOutboxThatFoundTheDiskFullIsSavedLater(t *testing.T) {
	t.Parallel()
	ctx, v := t.Context(), newVolume(t)
	node, value := outliving(t, v.dir), strings.Repeat("v", 100_000)
	require.NoError(t, node.SetRule(ctx, cellcache.Rule{Namespace: "notes", WriteBack: new(true)}))
	v.fill()
	require.ErrorIs(t, node.Put(ctx, "notes/a", []byte(value)), cellcache.ErrUnsaved)
	require.Contains(t, warnings(t, node), "no space left")
	v.free()
	awaitNoWarning(t, node)
	require.Equal(t, 1, testnode.Status(t, afterCrash(t, v.dir)).Outbox)
}
