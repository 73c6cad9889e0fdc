package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

const (
	maxSocketPath = len(syscall.RawSockaddrUnix{}.Path) - 1

	lockTries = 50
	lockPause = 20 * time.Millisecond
)

// ListenUnix opens a socket that only this user may use, and that is removed on
// Close. If its folder is closed to others, whoever made the folder has chosen
// who gets in, and the socket is open to its group too.
//
// It replaces a socket that nobody listens on, and nothing else.
func ListenUnix(path string) (net.Listener, error) {
	if len(path) > maxSocketPath {
		return nil, fmt.Errorf("socket %s: the path is longer than %d bytes", path, maxSocketPath)
	}
	if path[0] == '@' {
		return nil, fmt.Errorf("socket %s: an abstract socket has no permissions; give a path", path)
	}
	listener, err := listenUnix(path)
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("socket %s: %w; choose another place with --socket", path, err)
	} else if err != nil {
		return nil, fmt.Errorf("socket %s: %w", path, err)
	}
	return listener, nil
}

func listenUnix(path string) (net.Listener, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	lock(dir)
	if err := removeStale(path); err != nil {
		return nil, err
	}
	mode := fs.FileMode(0o600)
	if info, err := dir.Stat(); err == nil && info.Mode()&0o007 == 0 {
		mode = 0o660
	}
	// Linux gives the file the socket's mode, so it is never open to others.
	config := net.ListenConfig{Control: func(_, _ string, conn syscall.RawConn) error {
		return conn.Control(func(fd uintptr) { _ = syscall.Fchmod(int(fd), 0o600) })
	}}
	listener, err := config.Listen(context.Background(), "unix", path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, mode); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// lock keeps two daemons that start together from both finding the socket
// stale. Anyone can lock a shared folder, so it does not wait for long.
func lock(dir *os.File) {
	for range lockTries {
		if !errors.Is(syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
			return
		}
		time.Sleep(lockPause)
	}
}

func removeStale(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return errors.New("something that is not a socket is in its place")
	}
	conn, err := net.Dial("unix", path)
	switch {
	case err == nil:
		conn.Close()
		return errors.New("another daemon is using it")
	case errors.Is(err, syscall.ECONNREFUSED):
		return os.Remove(path)
	}
	return fmt.Errorf("another daemon may be using it: %w", err)
}
