//go:build linux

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

// This test boots Debian's kernel with systemd, the files of the .deb and four
// simulated radios under Linux's own 802.11 stack. There, testdata/vm/scenario
// follows the guide, first with 802.11s and then in ad-hoc mode.
func guideWorksOnALineOfRadios(t *testing.T, r release) {
	qemu := testenv.Program(t, "qemu-system-x86_64")
	cache, err := os.UserCacheDir()
	require.NoError(t, err)
	kernel := filepath.Join(cache, "cellcache", "kernel")
	if _, err := os.Stat(kernel); err != nil {
		testenv.Missing(t, "needs Debian's kernel: run tests/release/fetch-kernel")
	}

	vm := testnet.Start(t, "the virtual machine", exec.Command(qemu,
		"-accel", "tcg", "-m", "512", "-nic", "none", "-display", "none", "-serial", "stdio", "-no-reboot",
		"-kernel", filepath.Join(kernel, "vmlinuz"), "-initrd", initramfs(t, r, kernel),
		"-append", "console=ttyS0 quiet panic=-1 cryptomgr.notests"))
	require.NoError(t, vm.Wait(5*time.Minute))
	require.True(t, strings.Contains(vm.Log(), "scenario passed"), "the scenario failed")
	t.Log("\n" + strings.Join(regexp.MustCompile(`step: .*`).FindAllString(vm.Log(), -1), "\n"))
}

// initramfs builds the machine's only file system, and returns its path.
func initramfs(t *testing.T, r release, kernel string) string {
	t.Helper()
	root := filepath.Join(t.TempDir(), "root")
	run(t, exec.Command("dpkg-deb", "--extract", r.deb(), root))
	require.NoError(t, os.CopyFS(root, os.DirFS("testdata/vm")))
	require.NoError(t, os.CopyFS(filepath.Join(root, "kernel"), os.DirFS(kernel)))
	for _, program := range []string{"busybox", "install", "iw", "systemctl", "/lib/systemd/systemd"} {
		copyProgram(t, testenv.Program(t, program), root)
	}
	for _, heading := range []string{"Make the key", "Join the radios", "Ad-hoc mode", "Check the set-up", "Start the service", "Start by hand", "Write", "Read"} {
		write(t, filepath.Join(root, "guide", heading), guide(t, heading), 0o644)
	}
	pack := exec.Command("sh", "-c", "find . | "+testenv.Program(t, "cpio")+" --quiet -o -H newc -R 0:0 >../initramfs")
	pack.Dir = root
	run(t, pack)
	return filepath.Join(root, "..", "initramfs")
}

// copyProgram copies a program to root's /usr/bin, and the libraries that it
// needs to their own paths there.
func copyProgram(t *testing.T, program, root string) {
	t.Helper()
	write(t, filepath.Join(root, "usr", "bin", filepath.Base(program)), read(t, program), 0o755)
	libraries, _ := exec.Command("ldd", program).Output() // it fails on a static program
	for _, library := range regexp.MustCompile(`/\S+`).FindAllString(string(libraries), -1) {
		write(t, filepath.Join(root, library), read(t, library), 0o755)
	}
}
