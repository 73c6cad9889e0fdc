package state

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"syscall"

	"github.com/cellcache/cellcache/psmw"
)

// Contents is what a node starts from.
type Contents struct {
	ID      psmw.ID
	Lines   *Snapshot
	Records map[string][]byte // of the table that was asked for
}

// Start opens the state in dir and reads it, or fails.
func Start(dir string, table Table, log *slog.Logger) (*File, Contents, error) {
	f, err := Open(dir, log)
	if err != nil {
		return nil, Contents{}, err
	}
	c, err := f.read(table)
	if err == nil {
		c.ID, err = f.Identity()
	}
	if err != nil {
		return nil, Contents{}, errors.Join(err, f.Close())
	}
	return f, c, nil
}

// StartAnyway is Start for a node that must run whatever its disk does. It reads what
// it can, and leaves it to the [Saver] to open the file once that is possible. It
// fails only with [ErrInUse] and [ErrLaterFormat], which no disk is to blame for.
func StartAnyway(dir string, table Table, log *slog.Logger) (*File, Contents, error) {
	f := newFile(dir, log)
	f.tolerant = true
	err := f.attach()
	if errors.Is(err, ErrInUse) || errors.Is(err, ErrLaterFormat) {
		f.detach()
		return nil, Contents{}, err
	}
	var c Contents
	if f.health.note(err) == nil {
		c, f.unread = f.read(table)
	} else {
		c, f.unread = f.readOnly(table)
	}
	if f.unread != nil {
		c = Contents{Lines: &Snapshot{file: f, machine: readMachine}}
		f.id, f.savedID = 0, 0
		f.giveUp(f.unread)
	}
	if c.ID == 0 {
		c.ID = drawID()
		_ = f.SetIdentity(c.ID) // health has the error
	}
	return f, c, nil
}

func (f *File) read(table Table) (c Contents, err error) {
	if c.ID, err = f.readID(); err == nil {
		c.Lines, err = f.Load()
	}
	if err == nil {
		c.Records, err = f.ReadAll(table)
	}
	return c, err
}

// readOnly reads a file that attach could not open, and leaves it closed.
func (f *File) readOnly(table Table) (c Contents, err error) {
	cause := f.unusable
	defer func() { f.unusable = cause }()
	if err = guard(f.verify); err != nil {
		return c, err
	}
	if f.db, f.unusable = openBolt(f.path, true); f.unusable != nil {
		return c, f.unusable
	}
	defer f.closeDB()
	if c, err = f.read(table); err != nil {
		return c, err
	}
	// The mark could never leave the file, and the write would be new at every start.
	for i := range c.Lines.records {
		c.Lines.records[i].Unheard = false
	}
	return c, nil
}

// giveUp closes the database, and keeps the first reason not to use it.
func (f *File) giveUp(cause error) {
	if f.closeDB(); f.unusable == nil {
		f.unusable = cause
	}
}

// awaitsReopening reports whether nothing can be saved before reopen has worked.
func (f *File) awaitsReopening() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.tolerant && f.unusable != nil
}

// reopen opens a tolerant file afresh after a fault, since the old descriptor may be of
// a disk that is gone. One that is merely full stays open.
func (f *File) reopen(fault error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	full := errors.Is(fault, syscall.ENOSPC) || errors.Is(fault, syscall.EDQUOT)
	if !f.tolerant || full && f.unusable == nil {
		return nil
	}
	// While writing is plainly refused, spare the check of the whole file.
	if probe, err := os.OpenFile(f.path, os.O_RDWR, 0); err == nil {
		probe.Close()
	} else if !errors.Is(err, fs.ErrNotExist) {
		f.closeDB()
		f.unusable = err
		return f.health.note(f.named(err))
	}
	f.detach()
	if err := f.attach(); err != nil {
		return f.health.note(err)
	}
	if err := guard(f.claim); err != nil {
		f.giveUp(err)
		return f.health.note(f.named(err))
	}
	return nil
}

// claim refuses a file with state that the node did not start from. Saving would
// drop its lines and its outbox, of which there may be no other copy.
func (f *File) claim() error {
	id, err := f.storedID()
	switch {
	case err != nil:
		return err
	case id == 0 || id == f.savedID || id == f.id:
		f.savedID = id
		return nil
	case f.unread != nil && !errors.Is(f.unread, fs.ErrNotExist):
		return fmt.Errorf("it could not be read at the start (%w), and is left alone: restart the node to use it, or remove it", f.unread)
	}
	return errors.New("it has appeared since the start, and is left alone: restart the node to use it, or remove it")
}
