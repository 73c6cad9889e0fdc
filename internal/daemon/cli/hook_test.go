//go:build linux

package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

// family is a hook that prints the ids of the processes that it leaves behind, or hangs with.
const family = `case $CELLCACHE_KEY in
w/leave) sleep 200 & echo "left $!";;
w/hang) trap '' TERM; sleep 200 & echo "hangs $$ $!"; echo "leader $PPID"; wait;;
*) echo "$CELLCACHE_KEY";;
esac`

// hooked starts a watch that runs a shell script.
func hooked(s shell, script string, flags ...string) (*cellcache.Node, *process) {
	node := testnode.Alone(s.t)
	s.serve(node)
	return node, s.watch(node, append(flags, "--exec", "sh", "--", "-c", script)...)
}

// ids waits for the line of a hook that begins with label, and returns its other words.
func (p *process) ids(t *testing.T, label string) (ids []string) {
	testnode.Eventually(t, func(c *assert.CollectT) {
		found := regexp.MustCompile(label + ` (.*)\n`).FindStringSubmatch(p.stdout.String())
		require.NotNil(c, found)
		ids = strings.Fields(found[1])
	})
	return ids
}

func stillRunning(ids []string) (left []string) {
	for _, id := range ids {
		if _, ok := readProcess(id); ok {
			left = append(left, id)
		}
	}
	return left
}

func TestNoHookOrChildOutlivesItsWatch(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		leader bool // gets the signal, and not the command
		signal syscall.Signal
		code   int
	}{
		"stopped":       {false, syscall.SIGTERM, exitDone},
		"killed":        {false, syscall.SIGKILL, -1},
		"leader killed": {true, syscall.SIGKILL, exitError},
	} {
		t.Run(name, func(t *testing.T) {
			node, p := hooked(newShell(t), family)
			require.NoError(t, node.Put(t.Context(), "w/leave", nil))
			require.NoError(t, node.Put(t.Context(), "w/hang", nil))
			ids := slices.Concat(p.ids(t, "left"), p.ids(t, "hangs"), p.ids(t, "leader"))
			require.Equal(t, ids, stillRunning(ids))

			target := p.Process.Pid
			if c.leader {
				target, _ = strconv.Atoi(ids[len(ids)-1])
			}
			require.NoError(t, syscall.Kill(target, c.signal))
			testnode.Eventually(t, func(c *assert.CollectT) { assert.Empty(c, stillRunning(ids)) })
			assert.Equal(t, c.code, p.exitCode(), p.stderr.String())
		})
	}
}

func TestARunOverItsTimeLimitEndsWithItsChildrenAndTheWatchGoesOn(t *testing.T) {
	node, p := hooked(newShell(t), family, "--exec-timeout", "5s")
	for _, key := range []string{"w/leave", "w/hang", "w/next"} {
		require.NoError(t, node.Put(t.Context(), key, nil))
	}
	p.stdout.Await(t, "w/next")
	p.stderr.Await(t, `sh failed on "w/hang": it was ended after the --exec-timeout of 5s`)
	assert.Empty(t, stillRunning(p.ids(t, "hangs")))
	assert.NotEmpty(t, stillRunning(p.ids(t, "left")), "the child of an earlier run")
}

func TestAHookThatStallsLosesNothing(t *testing.T) {
	s := newShell(t)
	node, p := hooked(s, `[ "$CELLCACHE_KEY" = w/stall ] && read -r _ <gate; echo "$CELLCACHE_KEY"`)
	require.NoError(t, syscall.Mkfifo(filepath.Join(s.dir, "gate"), 0o600))
	require.NoError(t, node.Put(t.Context(), "w/stall", nil))
	want := "w/stall\n"
	for i := range 20 { // far more than the socket holds
		require.NoError(t, node.Put(t.Context(), fmt.Sprint("w/", i), make([]byte, 100_000), cellcache.In(cellcache.ScopeLocal)))
		want += fmt.Sprintf("w/%d\n", i)
	}
	time.Sleep(11 * time.Second) // beyond the time-out of other replies
	require.NoError(t, os.WriteFile(filepath.Join(s.dir, "gate"), []byte("\n"), 0o600))
	p.stdout.Await(t, want)
}

func TestAHookIsNoFailureForLeavingItsInputToAChild(t *testing.T) {
	node, p := hooked(newShell(t), `exec 3<&0; sleep 200 & echo "$CELLCACHE_KEY"`)
	require.NoError(t, node.Put(t.Context(), "w/large", make([]byte, cellcache.MaxValue), cellcache.In(cellcache.ScopeLocal)))
	require.NoError(t, node.Put(t.Context(), "w/next", nil))
	p.stdout.Await(t, "w/next")
	p.stop(t, syscall.SIGTERM)
	assert.Empty(t, p.stderr.String())
}

func TestAWatchEndsThoughNobodyReadsWhatItSaysOfAHook(t *testing.T) {
	s := newShell(t)
	node := testnode.Alone(t)
	s.serve(node)
	require.NoError(t, node.Put(t.Context(), "k", nil))
	unread, stderr, err := os.Pipe()
	require.NoError(t, err)
	defer unread.Close()
	defer stderr.Close()
	for filled := 0; filled == 0; {
		require.NoError(t, stderr.SetWriteDeadline(time.Now().Add(100*time.Millisecond)))
		filled, _ = stderr.Write(make([]byte, 2<<20)) // more than a pipe holds
	}

	p := s.prepare("", "watch", "--mirror", "--exec", "sh", "--", "-c", `sleep 200 & echo "run $$ $! $PPID"; exit 1`)
	p.Stderr = stderr
	require.NoError(t, p.Start())
	ids := p.ids(t, "run")
	testnode.Eventually(t, func(c *assert.CollectT) { assert.NoDirExists(c, "/proc/"+ids[0]) })
	require.NoError(t, p.Process.Signal(syscall.SIGTERM))
	testnode.Eventually(t, func(c *assert.CollectT) { assert.Empty(c, stillRunning(ids)) })
	assert.Equal(t, exitDone, p.exitCode())
}

func TestAWatchWithAHookSaysOnceWhyItFails(t *testing.T) {
	s := newShell(t)
	p := s.start("", "watch", "--exec", "true")
	assert.Equal(t, exitError, p.exitCode())
	assert.Regexp(t, `^cellcache: no daemon at [^\n]*\n$`, p.stderr.String())
	s.fails(exitError, "needs --exec", "watch", "--exec-timeout", "1s")
	s.fails(exitError, "positive time", "watch", "--exec", "true", "--exec-timeout", "0")
}
