//go:build linux

package release_test

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnet"
)

// A firmware image is compressed much as by xz.
func mipsBinaryFitsARoutersFlash(t *testing.T, r release) {
	size := len(run(t, exec.Command(testenv.Program(t, "xz"), "--stdout", "--threads=1", r.binary("mips"))))
	t.Logf("%d bytes after xz", size)
	assert.Less(t, size, 3_300_000)
}

func idleDaemonFitsARoutersMemory(t *testing.T, r release) {
	network := testnet.New(t, 2)
	daemon := network.Hosts[0].DaemonOf(r.binary("amd64"), "--state-dir", t.TempDir())
	network.Hosts[1].Daemon().MustPut("greeting", "hello")
	daemon.Await("greeting", "hello", testnet.Patience)
	resident := daemon.Resident()
	t.Logf("%.1f MiB resident", float64(resident)/(1<<20))
	assert.Less(t, resident, int64(14<<20))
}
