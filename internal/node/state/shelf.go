package state

import (
	"bytes"
	"cmp"
	"errors"
	"sync"
)

// A Shelf is a table of named records that a loop changes without waiting.
// Changes take effect in order, and those that queue up share one commit.
type Shelf struct {
	file  *File
	table Table
	post  func(func()) bool

	mu      sync.Mutex
	queue   []shelfChange
	writing bool
	closed  bool
	writer  sync.WaitGroup
}

type shelfChange struct {
	name  string
	value []byte
	all   map[string][]byte // if not nil, it replaces the whole table
	done  func(error)       // called on the loop
	saved chan<- error      // in place of done
}

func (c shelfChange) apply(tx *Tx, table Table) error {
	switch {
	case c.all != nil:
		return replaceTable(tx, table, c.all)
	case c.value == nil:
		return tx.Delete(table, []byte(c.name))
	}
	return tx.Put(table, []byte(c.name), c.value)
}

// replaceTable writes only the differences.
func replaceTable(tx *Tx, table Table, records map[string][]byte) error {
	var gone [][]byte
	err := tx.Scan(table, nil, func(name, _ []byte) error {
		if records[string(name)] == nil {
			gone = append(gone, bytes.Clone(name))
		}
		return nil
	})
	for _, name := range gone {
		err = cmp.Or(err, tx.Delete(table, name))
	}
	for name, value := range records {
		if !bytes.Equal(tx.Get(table, []byte(name)), value) {
			err = cmp.Or(err, tx.Put(table, []byte(name), value))
		}
	}
	return err
}

// ReadAll returns the records of a table.
func (f *File) ReadAll(table Table) (map[string][]byte, error) {
	records := map[string][]byte{}
	return records, f.View(func(tx *Tx) error {
		return tx.Scan(table, nil, func(name, value []byte) error {
			records[string(name)] = bytes.Clone(value)
			return nil
		})
	})
}

// Shelf returns a table as a shelf. post runs a function on the loop.
func (f *File) Shelf(table Table, post func(func()) bool) *Shelf {
	return &Shelf{file: f, table: table, post: post}
}

// Save sets a record, or removes it if value is nil. done is called on the loop
// once the change is on disk. A change that still queues gives way to a later one
// of its record, so the queue holds no more values than there are records.
func (s *Shelf) Save(name string, value []byte, done func(error)) {
	if !s.enqueue(shelfChange{name: name, value: value, done: done}) {
		done(ErrClosed)
	}
}

// Rewrite makes the table hold what records returns on the loop, which must not be nil.
// That makes up for changes that have failed. It is not called on the loop.
func (s *Shelf) Rewrite(records func() map[string][]byte) error {
	saved, queued := make(chan error, 1), false
	s.post(func() { queued = s.enqueue(shelfChange{all: records(), saved: saved}) })
	if !queued {
		return ErrClosed
	}
	return <-saved
}

func (s *Shelf) enqueue(c shelfChange) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	for i := range s.queue {
		if s.queue[i].name == c.name {
			s.queue[i].value = nil // the one below follows in the same commit
		}
	}
	s.queue = append(s.queue, c)
	if !s.writing {
		s.writing = true
		s.writer.Go(s.write)
	}
	return true
}

func (s *Shelf) write() {
	for batch := s.take(); batch != nil; batch = s.take() {
		err := s.file.Update(func(tx *Tx) (err error) {
			for _, c := range batch {
				err = errors.Join(err, c.apply(tx, s.table))
			}
			return err
		})
		s.post(func() {
			for _, c := range batch {
				if c.done != nil {
					c.done(err)
				}
			}
		})
		for _, c := range batch {
			if c.saved != nil {
				c.saved <- err
			}
		}
	}
}

func (s *Shelf) take() (batch []shelfChange) {
	s.mu.Lock()
	defer s.mu.Unlock()
	batch, s.queue = s.queue, nil
	s.writing = batch != nil
	return batch
}

// Close waits for the changes that were made, and refuses others. It is not called on the loop.
func (s *Shelf) Close() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.writer.Wait()
}
