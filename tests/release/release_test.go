//go:build linux

// Package release_test uses what packaging/build makes as a user would, with
// the commands that docs/guide/setup.md gives.
package release_test

import (
	"debug/buildinfo"
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testkit/manual"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnet"
)

const version = "0.1.0"

// A release is the folder that packaging/build has filled.
type release string

func (r release) binary(arch string) string { return filepath.Join(string(r), arch, "cellcache") }
func (r release) deb() string               { return filepath.Join(string(r), "cellcache_amd64.deb") }

// buildRelease builds the given architectures, or all.
func buildRelease(t *testing.T, archs ...string) release {
	r := release(t.TempDir())
	build := exec.Command(filepath.Join(testenv.Repo(), "packaging", "build"), archs...)
	build.Env = append(os.Environ(), "DIST="+string(r), "VERSION=v"+version)
	t.Log(run(t, build))
	return r
}

func TestRelease(t *testing.T) {
	testenv.System(t)
	if runtime.GOARCH != "amd64" {
		testenv.Missing(t, "needs an amd64 machine")
	}
	testenv.Program(t, "dpkg-deb")
	r := buildRelease(t)

	for name, test := range map[string]func(*testing.T, release){
		"BinariesAreStatic":           binariesAreStatic,
		"ArchitecturesShareACache":    architecturesShareACache,
		"DebInstallsRunsAndPurges":    debInstallsRunsAndPurges,
		"OpenWrtScriptStartsTheNode":  openWrtScriptStartsTheNode,
		"IpkInstallsRunsAndIsRemoved": ipkInstallsRunsAndIsRemoved,
		"IpksHoldTheirBinaries":       ipksHoldTheBinaryOfTheirArchitecture,
		"MipsBinaryFitsFlash":         mipsBinaryFitsARoutersFlash,
		"IdleDaemonFitsMemory":        idleDaemonFitsARoutersMemory,
		"GuideWorksOnALineOfRadios":   guideWorksOnALineOfRadios,
		"GoInstallNamesTheProgram":    goInstallGivesTheProgramItsName,
		"MigrationExamplesWork":       migrationExamplesWork,
		"AnotherModuleImportsOurCode": anotherModuleImportsOurCode,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, r)
		})
	}
}

func binariesAreStatic(t *testing.T, r release) {
	for arch, want := range map[string]struct {
		machine elf.Machine
		setting debug.BuildSetting
	}{
		"amd64":  {elf.EM_X86_64, debug.BuildSetting{Key: "GOAMD64", Value: "v1"}},
		"arm64":  {elf.EM_AARCH64, debug.BuildSetting{Key: "GOARM64", Value: "v8.0"}},
		"arm":    {elf.EM_ARM, debug.BuildSetting{Key: "GOARM", Value: "5"}},
		"mips":   {elf.EM_MIPS, debug.BuildSetting{Key: "GOMIPS", Value: "softfloat"}},
		"mipsle": {elf.EM_MIPS, debug.BuildSetting{Key: "GOMIPS", Value: "softfloat"}},
	} {
		file, err := elf.Open(r.binary(arch))
		require.NoError(t, err)
		assert.Equal(t, want.machine, file.Machine)
		assert.Equal(t, arch == "mips", file.Data == elf.ELFDATA2MSB, "the byte order of %s", arch)
		assert.Nil(t, file.Section(".interp"), "%s needs a dynamic linker", arch)
		assert.Nil(t, file.Section(".symtab"), "%s is not stripped", arch)
		file.Close()

		info, err := buildinfo.ReadFile(r.binary(arch))
		require.NoError(t, err)
		assert.Contains(t, info.Settings, want.setting)
	}
	file, err := os.Stat(r.binary("amd64"))
	require.NoError(t, err)
	assert.Less(t, file.Size(), int64(12_000_000), "too large for a router")
	assert.Contains(t, run(t, exec.Command(r.binary("amd64"), "version")), version)

	sums := exec.Command("sha256sum", "--check", "SHA256SUMS")
	sums.Dir = string(r)
	run(t, sums)
}

// Each binary, under qemu-user, is a keyed node with a state folder. That
// covers what differs on 32 bits: system calls, alignment, integer sizes and byte order.
func architecturesShareACache(t *testing.T, r release) {
	programs := map[string][]string{
		"amd64":  {r.binary("amd64")},
		"arm64":  {testenv.Program(t, "qemu-aarch64-static"), r.binary("arm64")},
		"arm":    {testenv.Program(t, "qemu-arm-static"), r.binary("arm")},
		"mips":   {testenv.Program(t, "qemu-mips-static"), r.binary("mips")},
		"mipsle": {testenv.Program(t, "qemu-mipsel-static"), r.binary("mipsle")},
	}
	network := testnet.New(t, 0)
	value := func(arch string) string { return strings.Repeat(arch, 1000) }
	key := filepath.Join(t.TempDir(), "key")
	write(t, key, run(t, exec.Command(programs["mipsle"][0], r.binary("mipsle"), "keygen")), 0o600)

	var clients []*testnet.Client
	for arch, program := range programs {
		host := network.AddHost()
		host.Plug()
		socket := filepath.Join(host.Dir, "socket")
		argv := func(args ...string) []string { return append(append(program[1:], args...), "--socket", socket) }
		client := testnet.NewClient(t, socket)
		start := func(iface string) *testnet.Process {
			daemon := host.Start(program[0], argv("run", "--iface", iface, "--key-file", key, "--state-dir", host.Dir)...)
			testnet.Wait(t, testnet.Patience, func() error { return client.Put("up", "yes") })
			return daemon
		}
		// The value is written off the air, so it can come only from the state folder.
		offAir := start("none")
		host.Run(program[0], argv("put", arch, value(arch))...)
		offAir.Kill()
		// qemu-user gives the index of a frame's interface in the host's byte order.
		// This one reads the same in both.
		host.Run("ip", "link", "add", "name", "air", "index", fmt.Sprint(0x00010100), "up", "type", "bridge")
		host.Run("ip", "link", "set", testnet.Iface, "master", "air")
		start("air")
		clients = append(clients, client)
	}
	for _, client := range clients {
		for arch := range programs {
			client.Await(arch, value(arch), testnet.Patience)
		}
	}
}

func migrationExamplesWork(t *testing.T, r release) {
	daemon := testnet.New(t, 1).Hosts[0].Daemon()
	script := exec.Command("sh", "-ec", commands(t, "migrating.md", "From alfred")+commands(t, "migrating.md", "From shared-state"))
	script.Env = []string{"PATH=" + filepath.Dir(r.binary("amd64")) + ":/usr/bin:/bin", "CELLCACHE_SOCKET=" + daemon.Socket}
	name, err := os.Hostname()
	require.NoError(t, err)
	assert.Equal(t, fmt.Sprintf("65/%s\t%q\n", name, name+"\n")+"leases/10.13.0.7\t"+`{"hostname": "printer"}`+"\n", run(t, script))
	assert.NoError(t, daemon.Lacks("leases/10.13.0.7"))
}

// guide returns the commands under a heading of the set-up guide.
func guide(t *testing.T, heading string) string {
	t.Helper()
	return commands(t, "setup.md", heading)
}

// commands returns the shell blocks between a heading of a page and the next.
func commands(t *testing.T, page, heading string) string {
	t.Helper()
	return manual.Read(t, "docs/guide/"+page).Code(t, heading, "sh")
}

// run runs a command that must succeed, and returns its standard output.
func run(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%s\n%s%s", cmd, out, &stderr)
	return string(out)
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

func write(t *testing.T, path, content string, mode os.FileMode) {
	t.Helper()
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	require.NoError(t, os.WriteFile(path, []byte(content), mode))
}
