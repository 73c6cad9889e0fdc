// Package state keeps a node's identity and lines on disk. A [File] is a set of
// checksummed tables in one bbolt database, and a [Saver] keeps the table of lines
// in step with a cache. docs/spec/state.md describes the format.
package state

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync"
	"syscall"

	bolt "go.etcd.io/bbolt"

	"github.com/cellcache/cellcache/psmw"
)

const (
	// FileName is that of the state file in its directory.
	FileName = "state.db"

	damagedSuffix = ".damaged"
	newSuffix     = ".new"
)

var (
	// ErrInUse means that another node has the directory open.
	ErrInUse = errors.New("in use by another node")
	// ErrLaterFormat means that a later release wrote the file.
	ErrLaterFormat = errors.New("written by a later release")

	errDamaged = errors.New("damaged")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %w", errDamaged, fmt.Errorf(format, args...))
}

// File is an open state file. It is safe for goroutines. Its methods do I/O, so
// they must not be called on the loop.
type File struct {
	path   string
	log    *slog.Logger
	health health
	// unread is why a tolerant file's state was not read at the start, if it was not.
	unread   error
	tolerant bool // it is opened again after a fault

	mu          sync.Mutex
	dir         *os.File // holds the lock
	db          database
	unusable    error   // why db is not used: it is not open, or bbolt has panicked in it
	id, savedID psmw.ID // the node's, and the one in the file
}

// Open locks dir and opens the state file in it, making either as needed. A damaged
// file is set aside with a warning, and an empty one takes its place.
func Open(dir string, log *slog.Logger) (*File, error) {
	f := newFile(dir, log)
	if err := f.attach(); err != nil {
		f.detach()
		return nil, err
	}
	return f, nil
}

func newFile(dir string, log *slog.Logger) *File {
	return &File{path: filepath.Join(dir, FileName), log: log, health: health{log: log}}
}

// attach opens the file for writing. If that fails, the directory may stay locked.
func (f *File) attach() error {
	dir := filepath.Dir(f.path)
	if f.dir, f.unusable = lock(dir); f.unusable != nil {
		return fmt.Errorf("state directory %s: %w", dir, f.unusable)
	}
	f.unusable = f.open()
	return f.named(f.unusable)
}

// detach lets go of a file and its directory, whatever their condition.
func (f *File) detach() {
	f.closeDB()
	if f.dir != nil {
		f.dir.Close()
		f.dir = nil
	}
}

func (f *File) closeDB() {
	if f.db.DB != nil && (f.unusable != nil || guard(f.db.Close) != nil) {
		f.db.abandon()
	}
	f.db = database{}
}

func (f *File) named(err error) error {
	if err != nil {
		return fmt.Errorf("state file %s: %w", f.path, err)
	}
	return nil
}

// lock locks the directory itself, as the file in it may be replaced.
func lock(path string) (*os.File, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		dir.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, ErrInUse
		}
		return nil, err
	}
	return dir, nil
}

func (f *File) open() error {
	err := guard(f.verify)
	switch {
	case errors.Is(err, errDamaged):
		if err := os.Rename(f.path, f.path+damagedSuffix); err != nil {
			return err
		}
		f.log.Warn("set a damaged state file aside, and go on without its lines",
			"file", f.path+damagedSuffix, "cause", err)
		f.health.setAside(f.path + damagedSuffix)
		err = f.create()
	case errors.Is(err, fs.ErrNotExist):
		err = f.create()
	}
	if err != nil {
		return err
	}
	f.db, err = openBolt(f.path, false)
	return err
}

// verify checks the whole file without changing it.
func (f *File) verify() error {
	rolledBack, err := checkPages(f.path)
	if err != nil {
		return err
	}
	db, err := openBolt(f.path, true)
	if err != nil {
		return err
	}
	defer db.Close()
	if err := db.View(checkTables); err != nil {
		return err
	}
	if rolledBack {
		f.log.Warn("one of the state file's two headers is damaged; its last commit may be lost", "file", f.path)
	}
	return nil
}

// create makes an empty file. It gets its name only when complete, so that a file
// with parts missing is always a damaged one.
func (f *File) create() error {
	temp := f.path + newSuffix
	if err := os.Remove(temp); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	defer os.Remove(temp)
	db, err := openBolt(temp, false)
	if err != nil {
		return err
	}
	if err := errors.Join(db.Update(initTables), db.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp, f.path); err != nil {
		return err
	}
	return f.dir.Sync()
}

// View calls fn to read tables.
func (f *File) View(fn func(*Tx) error) error {
	return f.use(func() error {
		return f.db.View(func(tx *bolt.Tx) error { return fn(&Tx{bolt: tx}) })
	})
}

// Update calls fn to change tables. If it returns nil, all the changes are on disk.
func (f *File) Update(fn func(*Tx) error) error {
	return f.use(func() error { return f.update(fn) })
}

func (f *File) update(fn func(*Tx) error) error {
	return f.db.Update(func(btx *bolt.Tx) error {
		tx := &Tx{bolt: btx}
		if err := fn(tx); err != nil {
			return err
		}
		return tx.writeSum()
	})
}

// Close closes the file and unlocks the directory.
func (f *File) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.unusable
	if err == nil {
		err = guard(f.db.Close)
		f.db, f.unusable = database{}, ErrClosed
	}
	f.detach()
	return f.named(err)
}

func (f *File) use(fn func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.unusable
	if err == nil {
		returned := false
		err = guard(func() error {
			err := fn()
			returned = true
			return err
		})
		if !returned {
			f.unusable = err
		}
	}
	return f.health.note(f.named(err))
}

// guard turns a panic, or a fault in the mapped file, into an error. bbolt meets
// damage with either.
func guard(fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged("%v", cause)
		}
	}()
	return fn()
}
