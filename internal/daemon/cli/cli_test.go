package cli

import (
	"context"
	"encoding/json"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/daemon"
	"github.com/cellcache/cellcache/internal/daemon/httpapi"
	"github.com/cellcache/cellcache/internal/testkit/testnode"
)

const asProgram = "CELLCACHE_TEST_AS_PROGRAM"

// The tests run their own binary as the program.
func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		Main("")
	}
	os.Exit(m.Run())
}

// shell runs commands with CELLCACHE_SOCKET set.
type shell struct {
	t           *testing.T
	dir, socket string
}

type process struct {
	*exec.Cmd
	stdout, stderr testnode.Output
}

func newShell(t *testing.T) shell {
	t.Parallel()
	dir, err := os.MkdirTemp("", "cc") // t.TempDir may be too long for a socket
	require.NoError(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return shell{t, dir, filepath.Join(dir, "socket")}
}

// serve puts a node behind the shell's socket.
func (s shell) serve(node *cellcache.Node) (stop func()) {
	listener, err := daemon.ListenUnix(s.socket)
	require.NoError(s.t, err)
	stop = httpapi.New(node).Serve(listener, slog.Default())
	s.t.Cleanup(stop)
	return stop
}

func (s shell) start(stdin string, args ...string) *process {
	p := s.prepare(stdin, args...)
	require.NoError(s.t, p.Start())
	return p
}

func (s shell) prepare(stdin string, args ...string) *process {
	self, err := os.Executable()
	require.NoError(s.t, err)
	ctx, cancel := context.WithTimeout(context.Background(), 3*testnode.Patience)
	p := &process{Cmd: exec.CommandContext(ctx, self, args...)}
	p.Dir, p.Env = s.dir, append(os.Environ(), asProgram+"=1", "CELLCACHE_SOCKET="+s.socket, "GORACE=atexit_sleep_ms=0")
	p.Stdin, p.Stdout, p.Stderr = strings.NewReader(stdin), &p.stdout, &p.stderr
	s.t.Cleanup(func() {
		cancel()
		_ = p.Wait()
	})
	return p
}

func (p *process) exitCode() int {
	_ = p.Wait()
	return p.ProcessState.ExitCode()
}

func (p *process) stop(t *testing.T, signal syscall.Signal) {
	t.Helper()
	require.NoError(t, p.Process.Signal(signal))
	require.Equal(t, exitDone, p.exitCode(), p.stderr.String())
}

func (s shell) pipe(stdin string, args ...string) string {
	s.t.Helper()
	p := s.start(stdin, args...)
	require.Equal(s.t, exitDone, p.exitCode(), "%q: %s", args, p.stderr.String())
	return p.stdout.String()
}

func (s shell) run(args ...string) string {
	s.t.Helper()
	return s.pipe("", args...)
}

func (s shell) fails(code int, cause string, args ...string) {
	s.t.Helper()
	p := s.start("", args...)
	assert.Equal(s.t, code, p.exitCode(), "%q", args)
	assert.Contains(s.t, p.stderr.String(), cause)
	assert.Empty(s.t, p.stdout.String())
}

// watch starts a watch, and writes "w/ready" until the watch has shown that it runs.
func (s shell) watch(node *cellcache.Node, args ...string) *process {
	p := s.start("", append([]string{"watch", "w/"}, args...)...)
	testnode.Eventually(s.t, func(c *assert.CollectT) {
		require.NoError(c, node.Put(s.t.Context(), "w/ready", []byte("x")))
		require.Contains(c, p.stdout.String(), "w/ready", p.stderr.String())
	})
	return p
}

func TestClientCommands(t *testing.T) {
	s := newShell(t)
	nodes, _ := testnode.Cluster(t, 2)
	s.serve(nodes[0])

	s.run("put", "a//..", "one", "--ttl", "1h", "--wait")
	line, err := nodes[1].GetLine(t.Context(), "a//..")
	require.NoError(t, err)
	assert.Greater(t, line.TTL, cellcache.DefaultTTL)
	assert.Equal(t, "one", s.run("get", "a//.."))

	s.pipe("\x00\xff\r\n", "put", "a/raw", "-")
	s.pipe("no dash", "put", "a/$(id)")
	s.run("put", "b", "--scope", "local", "--", "-4.5")
	assert.Equal(t, "\x00\xff\r\n", s.run("get", "a/raw"))
	assert.Equal(t, "-4.5", s.run("--socket", s.socket, "get", "b"))
	assert.Equal(t, "a/$(id)\na//..\na/raw\n", s.run("list", "a/"))
	assert.Contains(t, s.run("list", "--json", "a/r"), `{"key":"a/raw","size":4,`)
	assert.Equal(t, "a//..\na/raw\n:4\n", s.run("__complete", "get", "a/"))

	s.run("del", "a/raw")
	s.fails(exitNoKey, `no such key: "a/raw"`, "get", "a/raw")
	s.run("del", "a/raw")

	var status cellcache.Status
	require.NoError(t, json.Unmarshal([]byte(s.run("status", "--json")), &status))
	assert.Equal(t, nodes[0].ID(), status.ID)
	assert.Regexp(t, `(?s)keeps +every line\n.*2 members, 1 bucket.*256 residues.*\n`+nodes[1].ID().String()+` +\w+ +\d+% +\d+%`, s.run("status"))
}

func TestListPrintsValuesAndEmptyOnesToo(t *testing.T) {
	s := newShell(t)
	s.serve(testnode.Alone(t))
	s.run("put", "a/1", "old")
	s.run("put", "a/1", "")
	s.run("put", "a/2", "two\nlines")
	s.pipe("", "put", "a/3")
	assert.Empty(t, s.run("get", "a/1"))
	assert.Equal(t, "a/1\t\na/2\t\"two\\nlines\"\na/3\t\n", s.run("list", "a/", "--values"))
	assert.Contains(t, s.run("list", "--regex", "1$", "--values", "--json"), `"value":""}`)
}

func TestStatusSaysHowMuchANodeWithoutRoomKeeps(t *testing.T) {
	for whole, want := range map[int]string{96: "the lines of 96 of 256 residues", 0: "only some lines"} {
		var out strings.Builder
		require.NoError(t, printStatus(&out, cellcache.Status{WholeResidues: whole}))
		assert.Regexp(t, "\nkeeps +"+want, out.String())
	}
}

func TestMistakesExitWithTheirCause(t *testing.T) {
	s := newShell(t)
	s.fails(exitError, "no daemon at "+s.socket, "get", "k")
	s.fails(exitError, "no network key", "run", "--iface", "absent0")
	s.fails(exitError, "no interface", "run", "--open")
	s.fails(exitError, `"lots" is not a size`, "run", "--max-memory", "lots")
	s.fails(exitError, `unknown command "gte"`, "gte")
	s.fails(exitError, "name a shell", "completion", "tcsh")
	s.fails(exitError, "put -- before", "put", "k", "-4")
	s.fails(exitError, "usage: cellcache get KEY", "get")
	s.fails(exitError, `unexpected argument "words"`, "put", "k", "two", "words")

	s.serve(testnode.Alone(t))
	s.fails(exitError, "no daemon at elsewhere", "status", "--socket", "elsewhere")
	s.fails(exitError, "bad key", "get", "")
	s.fails(exitError, "bad key", "put", strings.Repeat("k", 251), "v")
	s.fails(exitError, `bad ttl "soon"`, "put", "k", "v", "--ttl", "soon")
	s.fails(exitError, "no other node holds it", "put", "k", "v", "--wait", "--timeout", "500ms")
	s.fails(exitError, "--exec takes one program", "watch", "--exec", "echo hello")
	large := s.start(strings.Repeat("v", cellcache.MaxValue+1), "put", "k")
	assert.Equal(t, exitError, large.exitCode())
	assert.Contains(t, large.stderr.String(), "too large")
}

func TestWatchPrintsOneLineForEachChange(t *testing.T) {
	s := newShell(t)
	node := testnode.Alone(t)
	stop := s.serve(node)
	plain, asJSON := s.watch(node), s.watch(node, "--json")
	s.run("put", "w/1", "plain text")
	s.run("put", "w/2", "\x1b[2J\nput")
	s.run("del", "w/1")
	plain.stdout.Await(t, "put\tw/1\tplain text\nput\tw/2\t\"\\x1b[2J\\nput\"\ndel\tw/1\n")
	asJSON.stdout.Await(t, `{"key":"w/1","value":"cGxhaW4gdGV4dA==",`)
	plain.stop(t, syscall.SIGINT)
	stop()
	assert.Equal(t, exitError, asJSON.exitCode())
	assert.Contains(t, asJSON.stderr.String(), "shutting down")
}

func TestAMirrorTellsOfTheStateTheMarkAndExpiriesInEachForm(t *testing.T) {
	s := newShell(t)
	s.serve(testnode.Alone(t))
	s.run("put", "m/1", "one")
	plain, asJSON := s.start("", "watch", "m/", "--mirror"), s.start("", "watch", "m/", "--mirror", "--json")
	hooked := s.start("", "watch", "m/", "--mirror", "--exec", "sh", "--", "-c", `echo "$CELLCACHE_EVENT,$CELLCACHE_KEY,$(cat)"`)
	for _, p := range []*process{plain, asJSON, hooked} {
		p.stdout.Await(t, "synced")
	}
	s.run("put", "m/1", "", "--ttl", "200ms")
	plain.stdout.Await(t, "put\tm/1\tone\nsynced\nput\tm/1\t\nexpire\tm/1\n")
	hooked.stdout.Await(t, "put,m/1,one\nsynced,,\nput,m/1,\nexpire,m/1,\n")
	asJSON.stdout.Await(t, `{"key":"m/1","deleted":true,"expired":true,`)
	assert.Contains(t, asJSON.stdout.String(), "\n"+`{"synced":true}`+"\n"+`{"key":"m/1","value":"",`)
}

func TestARenewedLineOutlivesItsLifetimeAndShowsInTheStatus(t *testing.T) {
	s := newShell(t)
	s.serve(testnode.Alone(t))
	s.run("put", "renewed", "v", "--renew", "--ttl", "1s")
	s.run("put", "plain", "v", "--ttl", "1500ms")
	testnode.Eventually(t, func(c *assert.CollectT) { assert.Equal(c, "renewed\n", s.run("list")) })
	assert.Regexp(t, `\nrenews +1 line\n`, s.run("status"))
}

func TestWatchPassesChangesToAProgramAsData(t *testing.T) {
	const key, value = "w/$(touch key);`touch key`", "'; touch value\n\x00"
	s := newShell(t)
	node := testnode.Alone(t)
	s.serve(node)
	p := s.watch(node, "--exec", "sh", "--", "-c", `printf '<%s %s %s ' "$#" "$CELLCACHE_EVENT" "$CELLCACHE_KEY"; cat; printf '>'; exit 3`)
	s.pipe(value, "put", key)
	s.run("del", key)
	p.stdout.Await(t, "<0 put "+key+" "+value+"><0 del "+key+" >")
	p.stop(t, syscall.SIGTERM)
	assert.Contains(t, p.stderr.String(), `cellcache: sh failed on "w/ready": exit status 3`)
	assert.NoFileExists(t, filepath.Join(s.dir, "key"))
	assert.NoFileExists(t, filepath.Join(s.dir, "value"))
}

// The interface does not exist, so the daemon sends nothing.
func TestTheDaemonObeysSignals(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("interfaces need Linux")
	}
	s := newShell(t)
	require.NoError(t, os.WriteFile(filepath.Join(s.dir, "key"), []byte(s.run("keygen")), 0o600))
	args := []string{"run", "--iface", "absent0", "--key-file", "key"}
	killed := s.start("", args...)
	killed.stderr.Await(t, "running")
	s.fails(exitError, "another daemon", args...)
	require.NoError(t, killed.Process.Kill())
	killed.exitCode()
	s.fails(exitError, "no daemon", "status")

	p := s.start("", args...)
	p.stderr.Await(t, "running")
	assert.Regexp(t, `alone +no interface is usable: absent0: it does not exist`, s.run("status"))
	s.run("put", "k", "v")
	require.NoError(t, p.Process.Signal(syscall.SIGHUP))
	p.stderr.Await(t, "reloaded")
	assert.Equal(t, "v", s.run("get", "k"))
	p.stop(t, syscall.SIGTERM)
	assert.NoFileExists(t, s.socket)
}

func TestTheDemoTellsItsStoryAndItsCommandsWork(t *testing.T) {
	s := newShell(t)
	p := s.start("", "demo", "--keep")
	p.stdout.Await(t, "Killing")
	p.stdout.Await(t, "status page")
	story := p.stdout.String()
	assert.Regexp(t, `(?s)20 nodes.*\n([2-9]|\d\d) clusters stand, [\d.]+ m?s .* H .*`+
		`reads greeting = "hello from the left", [\d.]+ m?s after the write.*`+
		`Killing.*19 nodes have all read greeting again, [\d.]+ m?s after the kill.*`+
		`reads news = "still here".*clusters stand.* x `, story)

	suggested := func(command string) []string {
		return strings.Fields(regexp.MustCompile(` ` + command + ` .*--socket \S+`).FindString(story))
	}
	s.run(suggested("put")...)
	testnode.Eventually(t, func(c *assert.CollectT) { assert.Equal(c, "greeting\nnews\nweather\n", s.run(suggested("list")...)) })
	assert.Equal(t, "sunny", s.run(suggested("get")...))
	p.stop(t, syscall.SIGINT)
	assert.NoDirExists(t, filepath.Dir(suggested("status")[2]))
}
