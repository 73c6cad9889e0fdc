//go:build linux

package release_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/internal/testkit/testnet"
)

const module = "github.com/cellcache/cellcache"

// Unlike a replace directive, fetching by git checks that the tree makes a
// valid module archive, with every file that the build needs.
func anotherModuleImportsOurCode(t *testing.T, _ release) {
	testenv.Program(t, "git")
	network := testnet.New(t, 2)
	dir := t.TempDir()
	origin := filepath.Join(dir, "origin.git")
	run(t, exec.Command("git", "init", "--quiet", "--bare", origin))
	for _, args := range [][]string{{"add", "--all"}, {"commit", "--message=Release"}, {"tag", "v" + version}} {
		git := exec.Command("git", append([]string{"-c", "user.name=test", "-c", "user.email=test@example.org"}, args...)...)
		git.Env = append(os.Environ(), "GIT_CONFIG_GLOBAL=/dev/null", "GIT_DIR="+origin, "GIT_WORK_TREE="+testenv.Repo())
		run(t, git)
	}

	// Our dependencies come from this machine's module cache, and nothing enters
	// it. The proxy adds the go.mod files that only a new module needs.
	goEnv := func(name string) string { return strings.TrimSpace(run(t, exec.Command("go", "env", name))) }
	proxies := "file://" + filepath.Join(goEnv("GOMODCACHE"), "cache", "download") + "," + goEnv("GOPROXY")
	app := filepath.Join(dir, "app")
	write(t, filepath.Join(app, "main.go"), read(t, "testdata/app/main.go"), 0o644)
	write(t, filepath.Join(app, "go.mod"), "module example.org/app\nrequire "+module+" v"+version+"\n", 0o644)
	build := exec.Command("go", "build", "-mod=mod", "-modcacherw")
	build.Dir = app
	build.Env = append(os.Environ(), "GOSUMDB=off", "GOPRIVATE="+module,
		"GOMODCACHE="+filepath.Join(dir, "modules"), "GOPROXY="+proxies,
		"GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url.file://"+origin+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module)
	run(t, build)

	daemon := network.Hosts[0].Daemon()
	daemon.MustPut("question", "anyone there?")
	key := filepath.Join(dir, "key")
	write(t, key, network.Key(), 0o600)
	program := network.Hosts[1].Start(filepath.Join(app, "app"), testnet.Iface, key)
	daemon.Await("answer", "heard: anyone there?", testnet.Patience)
	assert.NoError(t, program.Stop())
}

func goInstallGivesTheProgramItsName(t *testing.T, _ release) {
	bin := t.TempDir()
	install := exec.Command("sh", "-ec", guide(t, "With Go alone"))
	install.Dir, install.Env = testenv.Repo(), append(os.Environ(), "GOBIN="+bin)
	run(t, install)
	assert.Contains(t, run(t, exec.Command(filepath.Join(bin, "cellcache"), "version")), "cellcache version")
}
