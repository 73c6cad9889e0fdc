package state

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/consistenthash"
)

const (
	// lookUpStep is the most keys that one loop callback looks up.
	lookUpStep = 256
	// commitBytes is the size at which a sweep commits. A commit is built in memory,
	// and writers wait for it.
	commitBytes = 256 << 10
	// minGrowth is how much can always be written between two sweeps.
	minGrowth = 1 << 20
)

// A mirror copies a cache's store to the file. It reads the store in short
// callbacks, and does its I/O off the loop. One goroutine uses it.
type mirror struct {
	file    *File
	loop    Loop
	cache   Cache
	machine func() moment

	epoch time.Duration // the file's age when the loop's time was zero
	lead  int64         // clockLead at the last sweep

	swept   int // bytes of lines at the last sweep
	written int // bytes of lines saved since

	// The cache may restamp a line that is restored as unheard, which would let it beat
	// later writes. So that mark must leave the file soon after it becomes untrue.
	// These two belong to the loop.
	unheard map[string]struct{} // keys that were saved with the mark
	stale   []string            // and those of them that have changed since
}

// changes is what one commit does to the table of lines.
type changes struct {
	put   []record
	drop  []slot
	bytes int
}

func (c *changes) empty() bool { return len(c.put) == 0 && len(c.drop) == 0 }

// compare looks at one entry of the file. If the store does not hold it, it is to be
// dropped; if the store holds the same, that is taken out of held.
func (c *changes) compare(key, value []byte, held map[slot]record, age time.Duration) error {
	saved, err := decodeRecord(key, value)
	if err != nil {
		return err
	}
	if r, ok := held[saved.slot()]; !ok {
		c.drop = append(c.drop, saved.slot())
	} else if saved.same(r, age) {
		delete(held, saved.slot())
	}
	return nil
}

func (c *changes) addAll(unsaved map[slot]record) {
	for _, r := range unsaved {
		c.put = append(c.put, r)
		c.bytes += r.size()
	}
}

func (m *mirror) onLoop(fn func(age time.Duration)) error {
	if !m.loop.Do(func() { fn(m.epoch + m.loop.Now()) }) {
		return ErrClosed
	}
	return nil
}

// clockLead is how far the cache's clock is ahead of the loop's. It changes only
// with a jump. Call it on the loop.
func (m *mirror) clockLead() int64 { return m.cache.Clock() - m.loop.Now().Microseconds() }

// needsSweep reports whether a sweep should come early: so much was written that
// evicted lines may fill half the file, or the cache has learnt the mesh's time and
// may have aged its restored lines.
func (m *mirror) needsSweep() bool {
	jumped := false
	m.loop.Do(func() { jumped = m.clockLead()-m.lead > tolerance.Microseconds() })
	return jumped || m.written > max(m.swept, minGrowth)
}

// watch notes, on the loop, that r is going to the file.
func (m *mirror) watch(r clustercache.Record) {
	if r.Unheard {
		m.unheard[r.Key] = struct{}{}
	}
}

// stored is told, on the loop, of each change to the store.
func (m *mirror) stored(r clustercache.Record) {
	if _, ok := m.unheard[r.Key]; ok {
		delete(m.unheard, r.Key)
		m.stale = append(m.stale, r.Key)
	}
}

// review saves the unheard lines that have since been heard, restamped or replaced.
func (m *mirror) review() error {
	var stale []string
	m.loop.Do(func() { stale, m.stale = m.stale, nil })
	return m.save(stale)
}

// save brings the given keys up to date, in one commit.
func (m *mirror) save(keys []string) error {
	slices.Sort(keys)
	var c changes
	for step := range slices.Chunk(slices.Compact(keys), lookUpStep) {
		if err := m.compareKeys(step, &c); err != nil {
			return err
		}
	}
	if c.empty() {
		return nil
	}
	m.written += c.bytes // on failure too, since a sweep may make room
	return m.commit(c)
}

// compareKeys adds to c the differences in some keys.
func (m *mirror) compareKeys(keys []string, c *changes) error {
	held, age, err := m.fetch(func() (records []clustercache.Record) {
		for _, key := range keys {
			records = append(records, m.cache.RecordsOf(key)...)
		}
		return records
	})
	if err != nil {
		return err
	}
	err = m.file.View(func(tx *Tx) (err error) {
		for _, key := range keys {
			for _, s := range []slot{{key, false}, {key, true}} {
				if value := tx.Get(linesTable, s.encode()); value != nil {
					err = cmp.Or(err, c.compare(s.encode(), value, held, age))
				}
			}
		}
		return err
	})
	c.addAll(held)
	return err
}

// fetch gets records from the store, in one callback, with the file's age at the time.
func (m *mirror) fetch(read func() []clustercache.Record) (held map[slot]record, age time.Duration, err error) {
	var records []clustercache.Record
	err = m.onLoop(func(now time.Duration) {
		records, age = read(), now
		for _, r := range records {
			m.watch(r)
		}
	})
	held = make(map[slot]record, len(records))
	for _, r := range records {
		held[record(r).slot()] = recordAt(r, age)
	}
	return held, age, err
}

// fetchResidue is fetch for one residue, in as many callbacks as its size needs.
func (m *mirror) fetchResidue(residue uint8) (map[slot]record, time.Duration, error) {
	all, from := map[slot]record{}, uint64(0)
	for {
		held, age, err := m.fetch(func() (records []clustercache.Record) {
			records, from = m.cache.Records(residue, from)
			return records
		})
		if maps.Copy(all, held); err != nil || from == 0 {
			return all, age, err
		}
	}
}

// sweep makes the whole file match the store, and writes only the differences.
// It calls pause whenever another commit may come in between.
func (m *mirror) sweep(pause func()) (failure error) {
	if err := m.onLoop(m.beginSweep); err != nil {
		return err
	}
	m.written = 0
	var c changes
	held := 0
	for residue := range consistenthash.Everything().All() {
		size, err := m.compareResidue(residue, &c)
		if err != nil {
			return err
		}
		held += size
		if c.bytes >= commitBytes {
			failure = cmp.Or(m.commitOrShrink(c), failure)
			c = changes{}
			pause()
		}
	}
	m.swept = held
	if held == 0 && c.empty() {
		return failure
	}
	// Even with no change, the stamp records how long the lines have lived.
	return cmp.Or(m.commitOrShrink(c), failure)
}

// beginSweep forgets, on the loop, what the sweep will find again.
func (m *mirror) beginSweep(time.Duration) {
	m.lead, m.stale = m.clockLead(), nil
	clear(m.unheard)
}

// commitOrShrink commits c. If that fails it still tries to drop lines, which makes
// room on a full disk.
func (m *mirror) commitOrShrink(c changes) error {
	err := m.commit(c)
	if err != nil && len(c.drop) > 0 && m.commit(changes{drop: c.drop}) == nil {
		return m.commit(changes{put: c.put})
	}
	return err
}

// compareResidue adds to c the differences in one residue, and returns its size.
func (m *mirror) compareResidue(residue uint8, c *changes) (size int, err error) {
	held, age, err := m.fetchResidue(residue)
	if err != nil {
		return 0, err
	}
	for _, r := range held {
		size += r.size()
	}
	err = m.file.View(func(tx *Tx) error {
		return tx.Scan(linesTable, []byte{residue}, func(key, value []byte) error { return c.compare(key, value, held, age) })
	})
	c.addAll(held)
	return size, err
}

// commit writes the changes and a new stamp.
func (m *mirror) commit(c changes) error {
	var s stamp
	if err := m.onLoop(func(age time.Duration) { s.Age, s.Logical, s.Timed = age, m.cache.Clock(), m.cache.Timed() }); err != nil {
		return err
	}
	s.Machine = m.machine()
	return m.file.Update(func(tx *Tx) error {
		for _, gone := range c.drop {
			if err := tx.Delete(linesTable, gone.encode()); err != nil {
				return err
			}
		}
		for _, r := range c.put {
			if err := tx.Put(linesTable, r.slot().encode(), r.encode()); err != nil {
				return err
			}
		}
		return tx.putStamp(s)
	})
}
