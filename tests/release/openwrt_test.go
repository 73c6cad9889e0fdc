//go:build linux

package release_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testkit/manual"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnet"
	"github.com/cellcache/cellcache/radio"
)

// newRouter returns a machine with the network's key, and with stand-ins for OpenWrt's
// programs. Its neighbour has written a greeting.
func newRouter(t *testing.T, r release) *machine {
	testenv.Program(t, "busybox")
	network := testnet.New(t, 2)
	network.Hosts[1].Daemon().MustPut("greeting", "hello")
	m := newMachine(t, network.Hosts[0], r)
	unpack := m.command("tar -x -C /; echo " + network.Key() + " >mesh.key")
	unpack.Stdin = strings.NewReader(run(t, exec.Command("tar", "-c", "-C", "testdata/openwrt",
		"etc/rc.common", "usr/lib/functions.sh", "usr/bin/uci", "usr/bin/opkg")))
	run(t, unpack)
	return m
}

func openWrtScriptStartsTheNode(t *testing.T, r release) {
	m := newRouter(t, r)
	assert.Contains(t, m.refusal("./cellcache.init start"), "/etc/cellcache/key")

	m.sh("cp amd64/cellcache .")
	daemon := testnet.Start(t, "the init script", m.command(commands(t, "openwrt.md", "Without the package")))
	m.await(`[ "$(cellcache get greeting)" = hello ]`)
	assert.Equal(t, "cellcache\n", m.sh(`stat -c %U "/proc/$(cat /run/cellcache.pid)"`))

	m.sh("/etc/init.d/cellcache reload")
	daemon.AwaitLog("reloaded")
}

func ipkInstallsRunsAndIsRemoved(t *testing.T, r release) {
	m := newRouter(t, r)
	install := strings.ReplaceAll(commands(t, "openwrt.md", "Install"), "mips_24kc", "x86_64")
	m.sh(install)
	rule := m.sh("cat /etc/firewall")
	assert.Contains(t, rule, fmt.Sprintf("dest_port='%d'", radio.DefaultPort))
	assert.Contains(t, rule, fmt.Sprintf("dest_ip='%s'", radio.Group))
	m.sh(install)
	assert.Equal(t, rule, m.sh("cat /etc/firewall"), "after installing it again")
	assert.Equal(t, "/etc/config/cellcache\n", m.sh("cat /usr/lib/opkg/info/conffiles"))
	assert.Contains(t, m.refusal("/etc/init.d/cellcache start"), "/etc/cellcache/key")

	m.sh("sed -i s/mesh0/" + testnet.Iface + "/ /etc/config/cellcache")
	daemon := testnet.Start(t, "the init script", m.command(commands(t, "openwrt.md", "Start")))
	m.await(`[ "$(cellcache get greeting)" = hello ]`)
	assert.NotContains(t, m.sh("cellcache put k v; cellcache status"), "state")
	assert.Contains(t, m.sh("find $(cat /lib/upgrade/keep.d/cellcache) -type f"), "/etc/cellcache/key\n", "sysupgrade would lose it")

	settings := manual.Read(t, "docs/guide/openwrt.md").Code(t, "Settings", "uci") + `
config rule
	option namespace 'odd'
	option match "it's: #1 \$(reboot)"
	option pin '1'
`
	edit := m.command("sed s/mesh0/" + testnet.Iface + "/ >/etc/config/cellcache; /etc/init.d/cellcache reload")
	edit.Stdin = strings.NewReader(settings)
	run(t, edit)
	daemon.AwaitLog("reloaded")
	assert.Contains(t, m.sh("cellcache status"), "of 8 MiB")
	assert.Regexp(t, `(?s)leases.*it's: #1 \$\(reboot\)`, m.sh("cellcache rules list"))
	assert.Equal(t, "640 cellcache\n", m.sh("stat -c '%a %G' /var/etc/cellcache.yaml"))

	m.sh("sed -i s/max_memory/max_memroy/ /etc/config/cellcache; /etc/init.d/cellcache reload")
	daemon.AwaitLog("max-memroy")
	m.sh(`kill "$(cat /run/cellcache.pid)"`)
	require.NoError(t, daemon.Wait(testnet.Patience))

	m.sh("opkg remove cellcache; test ! -e /usr/bin/cellcache; test -s /etc/cellcache/key")
	assert.Empty(t, m.sh("cat /etc/firewall"))
}

func ipksHoldTheBinaryOfTheirArchitecture(t *testing.T, r release) {
	for name, arch := range map[string]string{
		"mips_24kc": "mips", "mipsel_24kc": "mipsle", "arm_cortex-a7_neon-vfpv4": "arm", "aarch64_cortex-a53": "arm64",
	} {
		ipk := filepath.Join(string(r), "cellcache_"+name+".ipk")
		control := run(t, exec.Command("sh", "-ec", `
			tar -xzOf "$1" ./data.tar.gz | tar -xzO ./usr/bin/cellcache | cmp - "$2"
			tar -xzOf "$1" ./control.tar.gz | tar -xzO ./control`, "sh", ipk, r.binary(arch)))
		assert.Contains(t, control, "Architecture: "+name+"\n")
		assert.Contains(t, control, "Version: "+version+"\n")
	}
}
