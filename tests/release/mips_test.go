//go:build linux && mipsvm

package release_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnet"
)

// This test boots a big-endian kernel on ath79's processor, with 64 MB of RAM and
// JFFS2. It has a build tag, since build-mips-kernel takes longer than CI can wait.
func TestBigEndianRouter(t *testing.T) {
	const patience = 5 * time.Minute
	qemu := testenv.Program(t, "qemu-system-mips")
	cache, err := os.UserCacheDir()
	require.NoError(t, err)
	kernel := filepath.Join(cache, "cellcache", "vmlinux-mips")
	require.FileExists(t, kernel, "run tests/release/build-mips-kernel")
	r, network, root := buildRelease(t, "mips"), testnet.New(t, 1), t.TempDir()

	write(t, filepath.Join(root, "cellcache"), read(t, r.binary("mips")), 0o755)
	write(t, filepath.Join(root, "key"), network.Key(), 0o600)
	build := exec.Command("go", "build", "-trimpath", "-gcflags=all=-dwarf=false", "-ldflags=-s -w", "-o", filepath.Join(root, "init"), "./testdata/router")
	build.Env = append(os.Environ(), "GOARCH=mips", "GOMIPS=softfloat", "CGO_ENABLED=0")
	run(t, build)
	pack := exec.Command("sh", "-c", "ls cellcache key init | "+testenv.Program(t, "cpio")+" --quiet -o -H newc >initramfs")
	pack.Dir = root
	run(t, pack)

	host := network.Hosts[0]
	host.Run("ip", "tuntap", "add", "tap0", "mode", "tap")
	host.Run("ip", "link", "set", "tap0", "up")
	peer := host.Daemon("--iface", "tap0")
	question := strings.Repeat("anyone there? ", 1000)
	peer.MustPut("question", question)
	vm := host.Start(qemu, "-M", "malta", "-cpu", "24Kc", "-m", "64", "-display", "none", "-vga", "none", "-serial", "stdio", "-no-reboot",
		"-netdev", "tap,id=air,ifname=tap0,script=no,downscript=no", "-device", "virtio-net-pci,netdev=air,romfile=",
		"-kernel", kernel, "-initrd", filepath.Join(root, "initramfs"),
		"-append", "console=ttyS0 quiet panic=-1 mtdram.total_size=4096 mtdram.erase_size=64")
	peer.Await("answer", "heard: "+question, patience)
	peer.MustPut("thanks", "yes")
	require.NoError(t, vm.Wait(patience))
	require.Contains(t, vm.Log(), "scenario passed")
	t.Log("\n" + strings.Join(regexp.MustCompile(`step: .*`).FindAllString(vm.Log(), -1), "\n"))
}
