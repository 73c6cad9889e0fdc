//go:build linux

package mesh_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnet"
)

// doctor runs the command on a host, and returns its exit code and findings.
func doctor(t *testing.T, h *testnet.Host, args ...string) (code int, out string) {
	t.Helper()
	cmd := h.Command(testnet.Binary(t), append([]string{"doctor", "--socket", filepath.Join(h.Dir, "socket")}, args...)...)
	printed, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		require.NoError(t, err)
	}
	return cmd.ProcessState.ExitCode(), string(printed)
}

func TestADaemonSlowsDownForASlowRadioAndSaysSo(t *testing.T) {
	testenv.Program(t, "tc")
	network := newNetwork(t, 2)
	daemons := network.Daemons()
	writer, reader := daemons[0], daemons[1]
	writer.MustPut("first", "value")
	reader.Await("first", "value", testnet.Patience)
	writer.Host.Run("tc", strings.Fields("qdisc add dev "+testnet.Iface+" root tbf rate 1mbit burst 1600 limit 1m")...)

	var longest time.Duration
	n, value := 0, strings.Repeat("x", 200_000)
	testnet.Wait(t, testnet.Patience, func() error {
		n++
		writer.MustPut(fmt.Sprint("large", n), value)
		for began := time.Now(); time.Since(began) < time.Second; time.Sleep(20 * time.Millisecond) {
			var queues []struct{ Backlog time.Duration } // bytes
			require.NoError(t, json.Unmarshal([]byte(writer.Host.Run("tc", "-s", "-j", "qdisc", "show", "dev", testnet.Iface)), &queues))
			longest = max(longest, queues[0].Backlog*8*time.Microsecond)
		}
		if !strings.Contains(status(t, writer), "frames queue in the kernel") {
			return errors.New("no warning")
		}
		return nil
	})
	t.Log("the longest delay:", longest)
	assert.Less(t, longest, 200*time.Millisecond, "one burst that is not held back queues for twice that")
	reader.Await("large1", value, testnet.Patience)
	assert.Contains(t, writer.Log(), "--bit-rate")
	assert.NotContains(t, reader.Log(), "frames queue")
	code, out := doctor(t, writer.Host)
	assert.Equal(t, 2, code)
	assert.Regexp(t, `FAULT +interface \S+ +frames queue in the kernel`, out)
}

func TestWarningsOfATunnelComeAndGo(t *testing.T) {
	host := newNetwork(t, 1).Hosts[0]
	ip := func(command string) { host.Run("ip", strings.Fields(command)...) }
	ip("link add br0 type bridge")
	ip("link add vx0 type vxlan id 1 dstport 4789")
	d := host.Daemon("--iface", "br0")
	warns := func(want bool) {
		t.Helper()
		testnet.Wait(t, testnet.Patience, func() error {
			if out := status(t, d); strings.Contains(out, "br0: vx0 below it is a tunnel (vxlan)") != want {
				return errors.New(out)
			}
			return nil
		})
	}
	warns(false)
	ip("link set vx0 master br0")
	warns(true)
	d.AwaitLog("is a tunnel")
	ip("link del vx0")
	warns(false)
}

func TestTheDoctorChecksADaemonOrListensInSilence(t *testing.T) {
	network := newNetwork(t, 2)
	running, bare := network.Hosts[0], network.Hosts[1]
	state := filepath.Join(running.Dir, "state")
	d := running.Daemon("--state-dir", state)
	key := filepath.Join(running.Dir, "key")

	code, out := doctor(t, running)
	assert.Equal(t, 2, code)
	assert.Regexp(t, `FAULT +neighbours +hears nothing`, out)

	tap := running.Tap()
	code, out = doctor(t, bare, "--iface", testnet.Iface, "--key-file", key, "--state-dir", state)
	assert.Equal(t, 0, code, out)
	assert.Contains(t, out, "hears a node that has this key")
	assert.Empty(t, tap.Heard())
	assert.Zero(t, d.Status().Counters["frames_unproven"])

	code, out = doctor(t, bare, "--iface", "absent0", "--open")
	assert.Equal(t, 2, code)
	assert.Regexp(t, `FAULT +interface absent0 +it does not exist`, out)

	code, out = doctor(t, bare, "--iface", "lo", "--open")
	assert.Equal(t, 2, code)
	assert.Regexp(t, `FAULT +interface lo +a loopback interface`, out)

	bare.Daemon()
	testnet.Wait(t, testnet.Patience, func() error {
		if code, out = doctor(t, running, "--iface", testnet.Iface); code != 0 {
			return errors.New(out)
		}
		return nil
	})
	assert.Contains(t, out, state+" can be written")

	running.SetKeys(testnet.NewKey(t))
	require.NoError(t, os.Chmod(key, 0o644))
	code, out = doctor(t, running, "--json")
	assert.Equal(t, 2, code)
	assert.Contains(t, out, `{"subject":"key","fault":true,"text":"`+key+" has changed")
	assert.Contains(t, out, "chmod 600 "+key)
}
