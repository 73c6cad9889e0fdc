//go:build linux

// Package state_test kills real daemons that have --state-dir.
package state_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnet"
)

func network(t *testing.T, hosts int) *testnet.Network {
	testenv.System(t)
	t.Parallel()
	return testnet.New(t, hosts)
}

func withState(h *testnet.Host) *testnet.Daemon {
	return h.Daemon("--state-dir", filepath.Join(h.Dir, "state"))
}

func TestAcknowledgedWritesSurviveKillsInMidWrite(t *testing.T) {
	d := withState(network(t, 1).Hosts[0])
	id := d.Status().ID
	d.MustPut("deleted", "v")
	d.MustDelete("deleted")
	var acknowledged [8][]string
	for round := range 5 {
		var writers sync.WaitGroup
		var count atomic.Int64
		for w := range acknowledged {
			writers.Go(func() {
				for i := 0; ; i++ {
					key := fmt.Sprint(round, "-", w, "-", i)
					if d.Put(key, "value of "+key) != nil {
						return
					}
					acknowledged[w] = append(acknowledged[w], key)
					count.Add(1)
				}
			})
		}
		testnet.Wait(t, testnet.Patience, func() error {
			if n := count.Load(); n < 100 {
				return fmt.Errorf("only %d writes", n)
			}
			return nil
		})
		d.Kill()
		writers.Wait()
		d.Restart()
		require.NotContains(t, d.Log(), "damaged")
	}
	for _, keys := range acknowledged {
		for _, key := range keys {
			require.NoError(t, d.Reads(key, "value of "+key))
		}
	}
	require.NoError(t, d.Lacks("deleted"))
	require.Equal(t, id, d.Status().ID)
}

func TestWritesMadeWhileCutOffSpreadAfterAKill(t *testing.T) {
	n := network(t, 2)
	a, b := withState(n.Hosts[0]), n.Hosts[1].Daemon()
	b.MustPut("old", "v")
	a.Await("old", "v", testnet.Patience)
	n.Cut(0)
	a.MustPut("new", "v")
	a.MustDelete("old")
	a.Restart()
	n.Heal()
	b.Await("new", "v", testnet.Patience)
	testnet.Wait(t, testnet.Patience, func() error { return b.Lacks("old") })
}

func TestASavedLineDoesNotUndoADeleteMadeMeanwhile(t *testing.T) {
	n := network(t, 2)
	a, b := withState(n.Hosts[0]), n.Hosts[1].Daemon()
	a.MustPut("k", "v")
	b.Await("k", "v", testnet.Patience)
	a.Kill()
	b.MustDelete("k")
	a.Restart()
	testnet.Wait(t, testnet.Patience, func() error { return a.Lacks("k") })
	require.NoError(t, b.Lacks("k"))
}

func TestASecondDaemonOnTheDirectoryIsRefused(t *testing.T) {
	h := network(t, 1).Hosts[0]
	first := withState(h)
	second := h.Start(testnet.Binary(t), "run", "--iface", testnet.Iface, "--open",
		"--socket", filepath.Join(h.Dir, "second"), "--state-dir", filepath.Join(h.Dir, "state"))
	require.ErrorContains(t, second.Wait(testnet.Patience), "exit status 2")
	require.Contains(t, second.Log(), "in use by another node")
	first.MustPut("k", "v")
}

func TestAFullDiskFailsThePutAndRecovers(t *testing.T) {
	h := network(t, 1).Hosts[0]
	dir := filepath.Join(h.Dir, "state")
	require.NoError(t, os.Mkdir(dir, 0o700))
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=512k"); err != nil {
		testenv.Missing(t, "cannot mount a tmpfs: "+err.Error())
	}
	t.Cleanup(func() { assert.NoError(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	d, filler, value := withState(h), filepath.Join(dir, "filler"), strings.Repeat("v", 100_000)
	require.ErrorIs(t, os.WriteFile(filler, make([]byte, 1<<20), 0o600), syscall.ENOSPC)

	_, err := d.CLI("put", "k", value)
	require.ErrorContains(t, err, "no space left on device")
	require.ErrorContains(t, d.Put("k", value), "507")
	require.NoError(t, os.Remove(filler))
	d.MustPut("k", value)
	d.Restart()
	require.NoError(t, d.Reads("k", value))
}

func TestARelayWithAReadOnlyDiskStaysOnTheAir(t *testing.T) {
	n := network(t, 3)
	n.Connect(testnet.Line)
	dir := filepath.Join(n.Hosts[1].Dir, "state")
	require.NoError(t, os.Mkdir(dir, 0o700))
	if err := syscall.Mount("tmpfs", dir, "tmpfs", syscall.MS_RDONLY, ""); err != nil {
		testenv.Missing(t, "cannot mount a tmpfs: "+err.Error())
	}
	t.Cleanup(func() { assert.NoError(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	writer, relay, reader := n.Hosts[0].Daemon(), withState(n.Hosts[1]), n.Hosts[2].Daemon()
	writer.MustPut("k", "v")
	reader.Await("k", "v", testnet.Patience)

	assert.Contains(t, relay.Log(), "read-only file system")
	status, err := relay.CLI("status")
	require.NoError(t, err)
	assert.Regexp(t, "warning .*read-only file system", status)
}
