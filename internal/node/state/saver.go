package state

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/internal/base/backoff"
)

const (
	// sweepInterval is how often replicas are saved. They are on other nodes too,
	// and flash wears out.
	sweepInterval = 10 * time.Minute
	// reviewInterval is how soon the file learns that a write has been heard, or
	// that the cache's clock has jumped.
	reviewInterval = time.Second
	// maxReopenPause is the longest wait between tries to open the file, which cost
	// little. Tries to write wear a full disk, so they grow as rare as sweeps.
	maxReopenPause = 30 * time.Second
	// maxGroup is the most keys that can wait for the next commit.
	maxGroup = 4096
)

// ErrClosed means that the node is shutting down.
var ErrClosed = errors.New("the state file is closed")

var errBacklog = fmt.Errorf("%d writes already wait for the disk", maxGroup)

// Loop is what a Saver needs of a [gea.Real].
type Loop interface {
	Do(func()) bool
	Now() time.Duration
}

// Cache is what a Saver needs of a [clustercache.Cache].
type Cache interface {
	RecordsOf(key string) []clustercache.Record
	Records(residue uint8, from uint64) (records []clustercache.Record, next uint64)
	OnStore(func(clustercache.Record))
	Clock() int64
	Restore(records []clustercache.Record, savedAt int64, downtime time.Duration)
	Resume(records []clustercache.Record, savedAt int64, downtime time.Duration)
	Timed() bool
}

// Snapshot is the lines of a file, read and ready to be restored.
type Snapshot struct {
	file    *File
	machine func() moment
	records []clustercache.Record
	stamp   stamp
	bytes   int
}

// Load reads the lines of the file.
func (f *File) Load() (*Snapshot, error) { return f.load(readMachine) }

func (f *File) load(machine func() moment) (*Snapshot, error) {
	s := &Snapshot{file: f, machine: machine}
	return s, f.View(func(tx *Tx) (err error) {
		var saved bool
		if s.stamp, saved, err = tx.stamp(); err != nil || !saved {
			return err
		}
		former := tx.formerIDs()
		return tx.Scan(linesTable, nil, func(key, value []byte) error {
			r, err := decodeRecord(key, value)
			if err != nil {
				return fmt.Errorf("key %q: %w", key, err)
			}
			s.bytes += r.size()
			if line, ok := r.at(s.stamp.Age); ok {
				line.Value, line.Renamed = bytes.Clone(line.Value), slices.Contains(former, line.Version.Node)
				s.records = append(s.records, line)
			}
			return nil
		})
	})
}

// Restore gives the lines to a new cache, and returns a Saver that keeps the file
// in step with it from then on. Call it once, on the loop, before a frame is heard.
// After a fault the Saver calls rewrite, off the loop, to have the other tables saved again.
func (s *Snapshot) Restore(loop Loop, cache Cache, rewrite func() error) *Saver {
	saver := &Saver{
		mirror: s.restore(loop, cache), rewrite: rewrite,
		wake: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{}),
	}
	go saver.run()
	return saver
}

func (s *Snapshot) restore(loop Loop, cache Cache) *mirror {
	var downtime time.Duration
	if s.stamp != (stamp{}) {
		now := s.machine()
		if downtime = now.since(s.stamp.Machine); s.stamp.Timed && now.sameBoot(s.stamp.Machine) {
			cache.Resume(s.records, s.stamp.Logical, downtime)
		} else {
			cache.Restore(s.records, s.stamp.Logical, downtime)
		}
	}
	m := &mirror{
		file: s.file, loop: loop, cache: cache, machine: s.machine,
		epoch:   s.stamp.Age + downtime - loop.Now(),
		unheard: make(map[string]struct{}),
		swept:   s.bytes,
	}
	m.lead = m.clockLead()
	for _, r := range s.records {
		m.watch(r)
	}
	cache.OnStore(m.stored)
	s.records = nil
	return m
}

// A Saver decides when lines are saved. It is safe for goroutines, and its methods
// must not be called on the loop.
type Saver struct {
	// These are used by run alone.
	mirror  *mirror
	rewrite func() error
	pause   time.Duration // between tries to mend
	retryAt time.Time

	wake, stop, stopped chan struct{}
	lastErr             error // of the final sweep; set before stopped is closed

	mu      sync.Mutex
	waiting *group
	closed  bool
}

// A group is the writes that share a commit.
type group struct {
	keys []string
	done chan struct{}
	err  error
}

// Save returns once the disk has what the cache holds for key. Callers that come
// while a commit is under way share the next.
func (s *Saver) Save(ctx context.Context, key string) error {
	g, err := s.join(key)
	if err != nil {
		return err
	}
	select {
	case <-g.done:
		return g.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Saver) join(key string) (*group, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return nil, ErrClosed
	case s.waiting == nil:
		s.waiting = &group{done: make(chan struct{})}
		select {
		case s.wake <- struct{}{}:
		default:
		}
	case len(s.waiting.keys) == maxGroup:
		return nil, errBacklog
	}
	s.waiting.keys = append(s.waiting.keys, key)
	return s.waiting, nil
}

// Close saves all lines and stops. Call it while the loop still runs, and close the
// File afterwards.
func (s *Saver) Close() error {
	s.mu.Lock()
	if !s.closed {
		s.closed = true
		close(s.stop)
	}
	s.mu.Unlock()
	<-s.stopped
	return s.lastErr
}

func (s *Saver) run() {
	defer close(s.stopped)
	sweeps, reviews := time.NewTicker(sweepInterval), time.NewTicker(reviewInterval)
	defer sweeps.Stop()
	defer reviews.Stop()
	file := s.mirror.file
	for {
		select {
		case <-s.stop:
			s.mend()
			s.commit()
			s.lastErr = s.mirror.sweep(func() {})
			return
		case <-s.wake:
			if file.awaitsReopening() {
				s.mend()
			}
			s.commit()
		case now := <-reviews.C:
			file.health.checkAside()
			if _, fault := file.health.read(); fault == nil {
				_ = s.mirror.review() // here and below, health has the error
			} else if !now.Before(s.retryAt) {
				s.mend()
			}
		case <-sweeps.C:
			_ = s.mirror.sweep(s.commit)
		}
		if s.mirror.needsSweep() {
			_ = s.mirror.sweep(s.commit)
		}
	}
}

// mend saves everything again if something has failed, and says when to try next.
func (s *Saver) mend() {
	file := s.mirror.file
	failures, fault := file.health.read()
	if fault == nil {
		return
	}
	limit := maxReopenPause
	if file.reopen(fault) == nil {
		limit = sweepInterval
		if cmp.Or(file.saveID(), s.mirror.sweep(s.commit), s.rewrite()) == nil {
			file.health.mended(failures)
		}
	}
	if _, fault = file.health.read(); fault == nil {
		s.pause = 0
	}
	s.pause = backoff.Next(s.pause, reviewInterval, limit)
	s.retryAt = time.Now().Add(s.pause)
}

// commit saves the writes that wait, and tells their callers.
func (s *Saver) commit() {
	s.mu.Lock()
	g := s.waiting
	s.waiting = nil
	s.mu.Unlock()
	if g != nil {
		g.err = s.mirror.save(g.keys)
		close(g.done)
	}
}
