package state

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/consistenthash"
	"github.com/cellcache/cellcache/gea"
)

// node is a Saver on a store that the test controls. It stands for the Cache.
type node struct {
	inDoubt bool
	t       testing.TB
	dir     string
	log     bytes.Buffer
	file    *File
	saver   *Saver
	loop    *gea.Real

	store    [consistenthash.Residues]map[string]record // deadlines are in the loop's time
	stored   func(clustercache.Record)
	lead     int64
	savedAt  int64
	downtime time.Duration
}

// bootedAt returns the clocks of a machine that boots now and believes it is date.
func bootedAt(boot byte, date time.Time) func() moment {
	start := time.Now()
	return func() moment {
		up := time.Since(start)
		return moment{Date: date.Add(up).UnixMicro(), Uptime: up, Boot: [16]byte{boot}}
	}
}

var today = time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)

func start(t testing.TB, dir string, machine func() moment) *node {
	t.Helper()
	n := &node{t: t, dir: dir, loop: gea.NewReal()}
	for r := range n.store {
		n.store[r] = map[string]record{}
	}
	var err error
	n.file, err = Open(dir, slog.New(slog.NewTextHandler(&n.log, nil)))
	require.NoError(t, err)
	snapshot, err := n.file.load(machine)
	require.NoError(t, err)
	n.loop.Do(func() { n.saver = snapshot.Restore(n.loop, n, func() error { return nil }) })
	t.Cleanup(n.crash)
	return n
}

// crash ends the node without a last save.
func (n *node) crash() {
	n.loop.Close()
	n.saver.Close()
	n.file.Close()
}

func (n *node) shutDown() {
	require.NoError(n.t, n.saver.Close())
	require.NoError(n.t, n.file.Close())
}

func (n *node) Clock() int64 { return n.lead + n.loop.Now().Microseconds() }

func (n *node) Peek(key string) (clustercache.Record, bool) {
	if r, ok := n.store[consistenthash.Residue(key)][key]; ok {
		return r.at(n.loop.Now())
	}
	return clustercache.Record{}, false
}

func (n *node) RecordsOf(key string) []clustercache.Record {
	if r, ok := n.Peek(key); ok {
		return []clustercache.Record{r}
	}
	return nil
}

func (n *node) OnStore(fn func(clustercache.Record)) { n.stored = fn }

// Records takes two steps: keys of even length, and then the others.
func (n *node) Records(residue uint8, from uint64) (records []clustercache.Record, next uint64) {
	for key := range n.store[residue] {
		if r, ok := n.Peek(key); ok && uint64(len(key)%2) == from {
			records = append(records, r)
		}
	}
	return records, 1 - from
}

func (n *node) Timed() bool { return !n.inDoubt }

func (n *node) Restore(records []clustercache.Record, savedAt int64, downtime time.Duration) {
	n.inDoubt = true
	n.Resume(records, savedAt, downtime)
}

func (n *node) Resume(records []clustercache.Record, savedAt int64, downtime time.Duration) {
	n.savedAt, n.downtime = savedAt, downtime
	for _, r := range records {
		n.store[consistenthash.Residue(r.Key)][r.Key] = recordAt(r, n.loop.Now()-downtime)
	}
}

func line(key, value string, ttl time.Duration) clustercache.Record {
	version := clustercache.Version{Time: time.Now().UnixMicro(), Node: 7}
	return clustercache.Record{Line: clustercache.Line{Key: key, Value: []byte(value), Version: version, TTL: ttl}, Keep: ttl}
}

// hear stores a replica.
func (n *node) hear(r clustercache.Record) {
	n.loop.Do(func() {
		n.store[consistenthash.Residue(r.Key)][r.Key] = recordAt(r, n.loop.Now())
		n.stored(r)
	})
}

// write stores a line and waits for the disk, as a put does.
func (n *node) write(r clustercache.Record) error {
	n.hear(r)
	return n.saver.Save(n.t.Context(), r.Key)
}

func (n *node) evict(key string) {
	n.loop.Do(func() { delete(n.store[consistenthash.Residue(key)], key) })
}

// get returns the zero Record for a key that is not held.
func (n *node) get(key string) (r clustercache.Record) {
	n.loop.Do(func() {
		if held, ok := n.Peek(key); ok {
			r = held
		}
	})
	return r
}

// disk returns the number of commits so far, and the bytes of the pages ever used.
func (n *node) disk() (commits int, written int64) {
	require.NoError(n.t, n.file.View(func(tx *Tx) error {
		commits, written = tx.bolt.ID(), tx.bolt.Size()
		return nil
	}))
	return commits, written
}

func (n *node) savedKeys() (keys []string) {
	require.NoError(n.t, n.file.View(func(tx *Tx) error {
		return tx.Scan(linesTable, nil, func(key, _ []byte) error {
			keys = append(keys, string(key[2:]))
			return nil
		})
	}))
	return keys
}

// entries returns every entry of every table.
func entries(t *testing.T, f *File) map[string]string {
	all := map[string]string{}
	require.NoError(t, f.View(func(tx *Tx) error {
		return tx.bolt.ForEach(func(table []byte, _ *bolt.Bucket) error {
			return tx.Scan(Table(table), nil, func(key, value []byte) error {
				all[string(table)+"/"+string(key)] = string(value)
				return nil
			})
		})
	}))
	return all
}

func readFile(t *testing.T, dir, name string) []byte {
	raw, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(t, err)
	return raw
}

func writeState(t *testing.T, dir string, raw []byte) {
	require.NoError(t, os.WriteFile(filepath.Join(dir, FileName), raw, 0o600))
}
