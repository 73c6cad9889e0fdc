package state

import (
	"bytes"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
)

var quiet = slog.New(slog.DiscardHandler)

func open(t *testing.T, dir string) *File {
	f, err := Open(dir, quiet)
	require.NoError(t, err)
	t.Cleanup(func() { f.Close() })
	return f
}

// churn makes random changes to two tables, and to a model of them.
func churn(t *testing.T, f *File, rng *rand.Rand, model map[string]string) {
	deletes := rng.Float64()
	require.NoError(t, f.Update(func(tx *Tx) error {
		for range 150 {
			table, key := []Table{"rules", "outbox"}[rng.IntN(2)], fmt.Sprint(rng.IntN(100))
			if rng.Float64() < deletes {
				delete(model, string(table)+"/"+key)
				require.NoError(t, tx.Delete(table, []byte(key)))
				continue
			}
			value := strings.Repeat(key, rng.IntN(1<<rng.IntN(12)))
			model[string(table)+"/"+key] = value
			require.NoError(t, tx.Put(table, []byte(key), []byte(value)))
		}
		return nil
	}))
}

// sample returns a file with branch, overflow and free pages, and its entries.
func sample(t *testing.T) ([]byte, map[string]string) {
	dir, rng := t.TempDir(), rand.New(rand.NewPCG(1, 1))
	f := open(t, dir)
	for range 4 {
		churn(t, f, rng, map[string]string{})
	}
	require.NoError(t, f.Update(func(*Tx) error { return nil })) // both headers now give the same entries
	var used int64
	require.NoError(t, f.View(func(tx *Tx) error { used = tx.bolt.Size(); return nil }))
	return readFile(t, dir, FileName)[:used], entries(t, f)
}

func TestTablesSurviveReopening(t *testing.T) {
	dir, rng, model := filepath.Join(t.TempDir(), "new", "dir"), rand.New(rand.NewPCG(2, 2)), map[string]string{}
	for range 60 {
		f := open(t, dir)
		churn(t, f, rng, model)
		got := entries(t, f)
		delete(got, "file/sum")
		delete(got, "file/version")
		require.Equal(t, model, got)
		require.NoError(t, f.Close())
	}
	info, err := os.Stat(filepath.Join(dir, FileName))
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode())
}

func TestIdentityIsKept(t *testing.T) {
	dir := t.TempDir()
	identity := func(dir string) string {
		f := open(t, dir)
		defer f.Close()
		id, err := f.Identity()
		require.NoError(t, err)
		return id.String()
	}
	first := identity(dir)
	require.Equal(t, first, identity(dir))
	require.NotEqual(t, first, identity(t.TempDir()))
}

func TestASecondNodeIsRefused(t *testing.T) {
	dir := t.TempDir()
	open(t, dir)
	_, err := Open(dir, quiet)
	require.ErrorIs(t, err, ErrInUse)
	require.ErrorContains(t, err, dir)
}

func TestALaterFormatIsRefusedAndLeftAlone(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir)
	require.NoError(t, f.db.Update(func(btx *bolt.Tx) error {
		if _, err := btx.Bucket([]byte(fileTable)).CreateBucket([]byte("unheard-of")); err != nil {
			return err
		}
		return (&Tx{bolt: btx}).setNumber(versionKey, formatVersion+1)
	}))
	require.NoError(t, f.Close())
	before := readFile(t, dir, FileName)
	_, err := Open(dir, quiet)
	require.ErrorIs(t, err, ErrLaterFormat)
	require.Equal(t, before, readFile(t, dir, FileName))
}

func TestADamagedFileIsSetAside(t *testing.T) {
	good, _ := sample(t)
	for name, raw := range map[string][]byte{
		"empty":        {},
		"text":         bytes.Repeat([]byte("not a database\n"), 2000),
		"cut in half":  good[:len(good)/2],
		"headers only": append(bytes.Clone(good[:2*pageSize]), make([]byte, len(good))...),
		"wrong value":  bytes.ReplaceAll(good, []byte("1111"), []byte("1211")),
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			writeState(t, dir, raw)
			n := start(t, dir, readMachine)
			require.Contains(t, n.log.String(), FileName+damagedSuffix)
			require.True(t, bytes.Equal(raw, readFile(t, dir, FileName+damagedSuffix)))
			require.NoError(t, n.write(line("k", "v", sweepInterval)))
		})
	}
}

func TestAMissingEntryIsNoticed(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir)
	_, err := f.Identity()
	require.NoError(t, err)
	require.NoError(t, f.db.Update(func(tx *bolt.Tx) error { return tx.Bucket([]byte(nodeTable)).Delete(idKey) }))
	require.NoError(t, f.Close())
	require.Contains(t, start(t, dir, readMachine).log.String(), "missing or stale")
}

// Most flips go to the start of a page, where its structure is.
func TestAFlippedBitIsNoticedOrHarmless(t *testing.T) {
	good, want := sample(t)
	dir, rng, noticed := t.TempDir(), rand.New(rand.NewPCG(3, 3)), 0
	const flips = 600
	for range flips {
		raw := bytes.Clone(good)
		at, bit := rng.IntN(len(raw)/pageSize)*pageSize+rng.IntN(16<<rng.IntN(9)), rng.IntN(8)
		raw[at] ^= 1 << bit
		writeState(t, dir, raw)
		f := &File{path: filepath.Join(dir, FileName), log: quiet}
		if err := f.verify(); err != nil { // unguarded: bbolt must not even panic
			require.ErrorIs(t, err, errDamaged, "byte %d, bit %d", at, bit)
			noticed++
			continue
		}
		var err error
		f.db, err = openBolt(f.path, false)
		require.NoError(t, err)
		f.db.NoSync, f.db.NoGrowSync = true, true
		require.Equal(t, want, entries(t, f), "byte %d, bit %d", at, bit)
		churn(t, f, rng, map[string]string{})
		require.NoError(t, f.db.Close())
		require.NoError(t, f.verify(), "after writing on; byte %d, bit %d", at, bit)
	}
	require.Greater(t, noticed, flips/10)
}

func TestAFileCutShortWhileOpenGivesErrors(t *testing.T) {
	dir := t.TempDir()
	n := start(t, dir, readMachine)
	require.NoError(t, n.write(line("k", "v", sweepInterval)))
	require.NoError(t, os.Truncate(filepath.Join(dir, FileName), 0))
	for range 2 {
		require.ErrorIs(t, n.write(line("k", "w", sweepInterval)), errDamaged)
	}
	n.crash()
	require.Contains(t, start(t, dir, readMachine).log.String(), "cut short")
}
