//go:build linux

package testnet

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/cellcache/cellcache/internal/testkit/testenv"
)

// Binary returns the path of a cellcache that is built from this checkout.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := build()
	require.NoError(t, err)
	return path
}

// build keeps one binary for each checkout in the user's cache. The tests of
// all packages share it, and go links it again only when a source has changed.
var build = sync.OnceValues(func() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "cellcache", fmt.Sprintf("build-%.6x", sha256.Sum256([]byte(testenv.Repo()))))
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "cellcache")
	cmd := exec.Command("go", "build", "-ldflags=-s -w", "-o", path, "./cmd/cellcache")
	cmd.Dir, cmd.Env = testenv.Repo(), append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building cellcache: %w\n%s", err, out)
	}
	return path, nil
})
