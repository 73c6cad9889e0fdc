//go:build linux

package docs_test

import (
	"fmt"
	"go/format"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testkit/manual"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnet"
)

// A reader follows a page of the guide, in a folder of their own.
type reader struct {
	t    *testing.T
	page manual.Page
	dir  string
	env  []string
	host *testnet.Host // or nil for this machine
}

// newReader begins a walk. Each compiles a program, so -short leaves them out.
func newReader(t *testing.T, page string, env ...string) reader {
	if testing.Short() {
		t.Skip("compiles and runs the guide's programs")
	}
	t.Parallel()
	return reader{t: t, page: manual.Read(t, "docs/guide/"+page), dir: t.TempDir(), env: append(os.Environ(), env...)}
}

// with returns the reader with further environment variables.
func (r reader) with(env ...string) reader {
	r.env = slices.Concat(r.env, env)
	return r
}

// on moves the reader to a host, which has a daemon's socket of its own.
func (r reader) on(host *testnet.Host) reader {
	r.host = host
	return r.with("CELLCACHE_SOCKET=" + filepath.Join(host.Dir, "guide.sock"))
}

func pathWith(dir string) string { return "PATH=" + dir + ":" + os.Getenv("PATH") }

// shell prepares a script. It ends only once its background jobs have.
func (r reader) shell(script string) *exec.Cmd {
	command := exec.Command
	if r.host != nil {
		command = r.host.Command
	}
	cmd := command("sh", "-ec", script+"\nwait")
	cmd.Dir, cmd.Env = r.dir, r.env
	return cmd
}

// step prepares the commands under a heading.
func (r reader) step(heading string) *exec.Cmd { return r.shell(r.page.Code(r.t, heading, "sh")) }

// do takes a step that must succeed, and returns what it printed.
func (r reader) do(heading string) string {
	r.t.Helper()
	out, err := r.step(heading).CombinedOutput()
	require.NoError(r.t, err, "%s: %s", heading, out)
	return string(out)
}

// start takes a step that goes on until the test ends.
func (r reader) start(heading string) *testnet.Process {
	return testnet.Start(r.t, heading, r.step(heading))
}

// await repeats a script until it prints want.
func (r reader) await(script, want string) {
	r.t.Helper()
	testnet.Wait(r.t, testnet.Patience, func() error {
		if out, _ := r.shell(script).CombinedOutput(); !strings.Contains(string(out), want) {
			return fmt.Errorf("%q printed %q, not %q", script, out, want)
		}
		return nil
	})
}

// save writes the blocks of a language under a heading to a file.
func (r reader) save(heading, language, name string) {
	r.t.Helper()
	code := r.page.Code(r.t, heading, language)
	if language == "go" {
		formatted, err := format.Source([]byte(code))
		require.NoError(r.t, err)
		assert.Equal(r.t, string(formatted), code)
	}
	require.NoError(r.t, os.WriteFile(filepath.Join(r.dir, name), []byte(code), 0o644))
}

// lossyLine returns hosts that each hear only their neighbours.
func lossyLine(t *testing.T, hosts int) *testnet.Network {
	network := testnet.New(t, hosts)
	network.Connect(testnet.Line)
	network.SetLoss(0.1)
	return network
}

// The steps that need a package manager, systemd or radios are in tests/release.
func TestAnAdminSetsUpAMesh(t *testing.T) {
	testenv.System(t)
	admin := newReader(t, "setup.md")
	hosts := lossyLine(t, 5).Hosts
	admin = admin.with(pathWith(filepath.Dir(testnet.Binary(t))))

	admin.do("Make the key")
	for _, host := range hosts {
		admin.on(host).start("Start by hand")
	}
	first, last := admin.on(hosts[0]), admin.on(hosts[len(hosts)-1])
	get := admin.page.Code(t, "Read", "sh")

	first.await("cellcache status", "members")
	assert.Contains(t, first.do("Write"), "wlan0: in use")
	last.await(get, "hello")
	last.do("Delete")
	first.await(get, "no such key")
	last.operate(len(hosts))
}

// buildSwarm builds the robot with the main.go that stands under a heading.
func (r reader) buildSwarm(heading string) {
	r.t.Helper()
	r.save("Write the robot", "go", "robot.go")
	r.save(heading, "go", "main.go")
	r.with("CHECKOUT=" + testenv.Repo()).do("Build it")
}

func TestAProgrammerTriesASwarm(t *testing.T) {
	programmer := newReader(t, "swarm.md")
	programmer.buildSwarm("Try it on one machine")
	swarm := programmer.start("Run it")
	for line := range strings.Lines(programmer.page.Code(t, "Run it", "text")) {
		swarm.AwaitLog(line)
	}
}

func TestAProgrammerMovesTheSwarmToRobots(t *testing.T) {
	const step = "Move it to the robots"
	testenv.System(t)
	programmer := newReader(t, "swarm.md")
	network := lossyLine(t, 3)
	programmer.buildSwarm(step)
	require.NoError(t, os.WriteFile(filepath.Join(programmer.dir, "mesh.key"), []byte(network.Key()), 0o600))

	ada := programmer.on(network.Hosts[0]).with("NAME=ada").start(step)
	programmer.on(network.Hosts[1]).with("NAME=bo").start(step)
	laptop := network.Hosts[2].Daemon()
	ada.AwaitLog("ada sees map[ada:{0 0} bo:{0 0}]")

	command, want, _ := strings.Cut(strings.TrimPrefix(programmer.page.Code(t, step, "console"), "$ "), "\n")
	programmer.with(pathWith(filepath.Dir(testnet.Binary(t))), "CELLCACHE_SOCKET="+laptop.Socket).await(command, want)
}

// figure returns the first number that cellsim printed for a name.
func figure(t *testing.T, output, name string) float64 {
	t.Helper()
	match := regexp.MustCompile(`(?m)^` + name + ` +(\S+)`).FindStringSubmatch(output)
	require.NotNil(t, match, "no %s in:\n%s", name, output)
	value, err := strconv.ParseFloat(match[1], 64)
	require.NoError(t, err)
	return value
}

// Each assertion is something that the page tells the student to expect.
func TestAStudentRunsAnExperiment(t *testing.T) {
	bin := t.TempDir()
	student := newReader(t, "experiment.md", "GOBIN="+bin, pathWith(bin))
	inCheckout := student
	inCheckout.dir = testenv.Repo()
	inCheckout.do("Install the simulator")

	one := student.do("Run one network")
	assert.Equal(t, one, student.do("Run one network"))
	for _, row := range regexp.MustCompile("(?m)^\\| `(.+?)` ").FindAllStringSubmatch(read(t, repo, "docs/guide/experiment.md"), -1) {
		assert.Contains(t, one, "\n"+row[1]+" ")
	}

	sweep := student.do("Vary one thing")
	of := func(run, name string) float64 {
		_, rest, _ := strings.Cut(sweep, run+"\n")
		return figure(t, rest, name)
	}
	assert.Less(t, of("flood at loss 0.3", "converged"), 1.0)
	assert.Equal(t, 1.0, of("cellcache at loss 0.3", "converged"))
	assert.Greater(t, of("cellcache at loss 0.3", "airtime_s"), of("cellcache at loss 0", "airtime_s"))
	assert.Equal(t, 1.0, of("trickle at loss 0.3", "converged"))
	assert.Less(t, of("trickle at loss 0.3", "airtime_s"), of("cellcache at loss 0.3", "airtime_s"))

	student.save("Break the network", "yaml", "split.yaml")
	split := student.do("Break the network")
	assert.Less(t, figure(t, split, "hit_rate"), 1.0)
	assert.Equal(t, 1.0, figure(t, split, "converged"))
	assert.Positive(t, figure(t, split, "agree_s"))
	assert.FileExists(t, filepath.Join(student.dir, "split.html"))
	assert.FileExists(t, filepath.Join(student.dir, "split.csv"))
}
