//go:build linux

package operation_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testenv"
	"github.com/cellcache/cellcache/internal/testnet"
)

// loneDaemon needs no root and sends nothing, as its interface does not exist.
func loneDaemon(t *testing.T, args ...string) (*testnet.Process, *testnet.Client) {
	socket := filepath.Join(t.TempDir(), "s")
	args = append(args, "--iface", "absent0", "--open", "--socket", socket)
	process := testnet.Start(t, "the daemon", exec.Command(testnet.Binary(t), append([]string{"run"}, args...)...))
	process.AwaitLog("running")
	return process, testnet.NewClient(t, socket)
}

func TestResidentMemoryFollowsTheLimit(t *testing.T) {
	testenv.System(t)
	t.Parallel()
	const limit, writers = 16 << 20, 2
	process, client := loneDaemon(t)
	client.Status()
	idle := process.Resident()
	assert.Less(t, idle, int64(16<<20))

	for _, load := range []struct{ size, count int }{{300, 60_000}, {10_000, 8000}, {1 << 20, 100}} {
		var group sync.WaitGroup
		for writer := range writers {
			group.Go(func() {
				value := strings.Repeat("v", load.size)
				for i := writer; i < load.count && assert.NoError(t, client.Put(fmt.Sprint(load.size, "/", i), value)); {
					i += writers
				}
			})
		}
		group.Wait()
		require.Greater(t, client.Status().Bytes, int64(limit*3/4), "the store is not full")
		grown := process.PeakResident() - idle
		t.Logf("values of %d bytes: %.1f MiB at the peak over the idle %.1f MiB", load.size, float64(grown)/(1<<20), float64(idle)/(1<<20))
		assert.Less(t, grown, int64(2*limit))
	}
}
