package state

import (
	"errors"
	"os"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// maxFlashFile limits a file that is mapped once and for all. It is more than the NOR
// flash of any router, and little of a 32-bit address space.
const maxFlashFile = 128 << 20

// A database is bbolt's, with the descriptor on which it holds a lock.
type database struct {
	*bolt.DB
	file *os.File
}

func openBolt(path string, readOnly bool) (database, error) {
	options := bolt.Options{ReadOnly: readOnly}
	db, err := openWith(path, options)
	if errors.Is(err, syscall.EINVAL) && !readOnly {
		return openOnFlash(path)
	}
	return db, err
}

// openOnFlash opens a file on JFFS2, which refuses to map a descriptor that could write,
// though bbolt only reads its map. So bbolt maps one that cannot, for all that the file
// may grow to, and then finds one that can under the same number.
func openOnFlash(path string) (database, error) {
	writable, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return database{}, err
	}
	defer writable.Close()
	db, err := openWith(path, bolt.Options{
		InitialMmapSize: maxFlashFile,
		MaxSize:         maxFlashFile,
		OpenFile:        func(path string, _ int, _ os.FileMode) (*os.File, error) { return os.Open(path) },
	})
	if err != nil {
		return database{}, err
	}
	if err := unix.Dup2(int(writable.Fd()), int(db.file.Fd())); err != nil {
		return database{}, errors.Join(err, db.Close())
	}
	unix.CloseOnExec(int(db.file.Fd()))
	return db, nil
}

func openWith(path string, options bolt.Options) (db database, err error) {
	open := options.OpenFile
	if open == nil {
		open = os.OpenFile
	}
	options.OpenFile = func(path string, flag int, mode os.FileMode) (_ *os.File, err error) {
		db.file, err = open(path, flag, mode)
		return db.file, err
	}
	options.Timeout, options.PageSize, options.NoStatistics = time.Second, pageSize, true
	if db.DB, err = bolt.Open(path, 0o600, &options); err != nil {
		return database{}, err
	}
	db.AllocSize = 64 << 10 // the default grows the file by up to 16 MiB at once
	return db, nil
}

// abandon lets go of a database in which bbolt has panicked. Closing it may wait for
// ever, for a mutex that the panic left locked.
func (db database) abandon() {
	_ = syscall.Flock(int(db.file.Fd()), syscall.LOCK_UN)
	go func() { _ = guard(db.Close) }()
}
