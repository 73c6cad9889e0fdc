package campaign

import (
	"bytes"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/state"
)

const (
	// maxCommitWait is how long a change waits for its commit to begin.
	maxCommitWait = 30 * time.Millisecond
	// recordsTable keeps the outbox.
	recordsTable state.Table = "precache"
)

// sameBoot is the chance that only the daemon restarts, if the date allows for that.
const sameBoot = 0.3

// A disk is a station's state directory. It does what the daemon does with
// one, in simulated time.
type disk struct {
	station int
	random  *rand.Rand
	dir     string
	boots   int
	// doomed tells that the power fails in the next commit, and sweepDue that all lines are saved soon.
	doomed, sweepDue bool
	// acknowledged has the last write of each key whose commit has ended.
	acknowledged map[string]stamp
	// cramped tells that one of its nodes had a small store.
	cramped bool
	// savedAt is no later than the last commit of lines. savedDated tells that
	// the machine has always had a date, and dated that it has one now.
	savedAt           time.Duration
	savedDated, dated bool
	// The machine has run since bootedAt, with its date off by date.
	bootedAt time.Duration
	date     offset
	rebooted bool // before the present run of its node

	// These are of the node that runs.
	run      *run
	node     *node
	file     *state.File
	snapshot *state.Snapshot
	saver    state.ManualSaver
	idleAt   time.Duration // when the commits that wait have been made
}

func newDisk(station int, seed uint64) *disk {
	return &disk{station: station, random: rand.New(rand.NewPCG(seed, 0)), acknowledged: map[string]stamp{}, savedDated: true, dated: true}
}

// scratchDir makes a directory, in memory if it can, since each commit syncs twice.
func scratchDir() string {
	if dir, err := os.MkdirTemp("/dev/shm", "cellsim"); err == nil {
		return dir
	}
	return must(os.MkdirTemp("", "cellsim"))
}

func (d *disk) path() string { return filepath.Join(d.dir, state.FileName) }

// open reads the file, which no power cut may have damaged.
func (d *disk) open(r *run, n *node, p *parts) {
	if d.dir == "" {
		d.dir = scratchDir()
	}
	date := offsetOf(p.loop.Wall().UnixMicro(), r.now())
	if d.rebooted = d.boots == 0 || (date-d.date).Abs() > time.Millisecond || d.random.Float64() > sameBoot; d.rebooted {
		d.boots, d.bootedAt, d.date = d.boots+1, r.now(), date
	}
	d.run, d.node, d.idleAt, d.cramped = r, n, 0, d.cramped || n.cramped
	d.savedDated, d.dated = d.savedDated && d.dated, p.loop.Wall().Year() == today.Year()
	var warnings bytes.Buffer
	d.file = must(state.Open(d.dir, slog.New(slog.NewTextHandler(&warnings, nil))))
	if _, err := os.Stat(d.path() + ".damaged"); err == nil {
		_, cause, _ := bytes.Cut(bytes.TrimSpace(warnings.Bytes()), []byte("cause="))
		r.fail(Durability, "", "%v finds its state file damaged: %s", n, cause)
	}
	d.snapshot = must(d.file.LoadOn(state.Machine{Date: p.loop.Wall, Uptime: func() time.Duration { return r.now() - d.bootedAt }, Boot: [16]byte{byte(d.boots)}}))
	p.config.Precache.Storage, p.config.Precache.Saved = d, must(d.file.ReadAll(recordsTable))
}

// restore gives the node its lines, and keeps the file in step from then on.
func (d *disk) restore() {
	n := d.node
	n.Cache.OnStore(nil) // the caller looks at what was restored
	d.saver = d.snapshot.RestoreManual(inline{n.host}, sharedCache{n.Cache, d.run, n})
	var review gea.Timer
	review = gea.After(n.host, state.ReviewInterval, func() {
		review.Reset(state.ReviewInterval)
		if d.commit(d.saver.Review) && (d.sweepDue || d.saver.NeedsSweep()) {
			d.sweep()
		}
	})
}

// inline is a loop whose callback is running already.
type inline struct{ gea.Loop }

func (inline) Do(fn func()) bool {
	fn()
	return true
}

// A sharedCache tells both the saver and the run of what it stores.
type sharedCache struct {
	*clustercache.Cache
	run  *run
	node *node
}

func (c sharedCache) OnStore(fn func(clustercache.Record)) {
	c.Cache.OnStore(func(record clustercache.Record) {
		fn(record)
		c.run.stored(c.node, record)
	})
}

// later makes a commit after those that wait, and then calls done, unless the power has failed.
func (d *disk) later(write func() error, done func()) {
	now := d.run.now()
	d.idleAt = max(d.idleAt, now) + time.Duration(d.random.Int64N(int64(maxCommitWait)))
	gea.After(d.node.host, d.idleAt-now, func() {
		if d.commit(write) {
			done()
		}
	})
}

// saveLine calls done once the file has what the store holds of a key.
func (d *disk) saveLine(key string, done func()) {
	d.later(func() error { return d.saver.Save(key) }, done)
}

// acknowledge saves a write, after which its writer would be told that it is done.
func (d *disk) acknowledge(w *write) {
	d.saveLine(w.key, func() {
		if !w.replaced {
			d.run.tell(w.key, "%v has saved %v", d.node, w)
			d.acknowledged[w.key] = stamp{w, w.version}
		}
	})
}

// Save implements precache.Storage.
func (d *disk) Save(name string, value []byte, done func(error)) {
	d.later(func() error {
		return d.file.Update(func(tx *state.Tx) error {
			if value == nil {
				return tx.Delete(recordsTable, []byte(name))
			}
			return tx.Put(recordsTable, []byte(name), value)
		})
	}, func() { done(nil) })
}

func (d *disk) sweep() {
	d.run.tell("", "%v saves all its lines", d.node)
	d.sweepDue = false
	before := d.image()
	if d.end(d.saver.Sweep(func() { before = d.image() }), before) {
		d.savedAt = d.run.now()
	}
}

// commit writes at most once, and reports whether the node still runs.
func (d *disk) commit(write func() error) bool {
	if d.file == nil {
		return false // it is leaving
	}
	before := d.image()
	return d.end(write(), before)
}

// image is the file as it is, or nil unless it is about to be torn.
func (d *disk) image() []byte {
	if !d.doomed {
		return nil
	}
	return must(os.ReadFile(d.path()))
}

// end cuts the power if that is due and the file has changed, and reports whether the node still runs.
func (d *disk) end(err error, before []byte) bool {
	r := d.run
	if err != nil {
		r.fail(Durability, "", "%v cannot save: %v", d.node, err)
	}
	after := d.image()
	if bytes.Equal(before, after) {
		return true
	}
	torn, when := tear(before, after, rand.New(rand.NewPCG(d.random.Uint64(), 0)))
	r.tell("", "the power of %v fails %s", d.node, when)
	r.tally.count("torn commits", 1)
	r.stop(d.station, false)
	if err := os.WriteFile(d.path(), torn, 0o600); err != nil {
		panic(err)
	}
	return false
}

func (d *disk) close(leaves bool) {
	if d.doomed = false; leaves {
		d.sweep()
	}
	if err := d.file.Close(); err != nil {
		panic(err)
	}
	d.file = nil
}

// tear returns what a power cut may leave of a commit. bbolt writes its pages,
// syncs, and then writes one of the two headers at the start of the file. It
// places pages in map order, so only the first draws may decide what is restored.
func tear(before, after []byte, random *rand.Rand) (torn []byte, when string) {
	const sector, page, checksumAt = 512, 4096, 72
	old := slices.Concat(before, make([]byte, max(len(after)-len(before), 0)))
	switch torn = bytes.Clone(after); random.IntN(3) {
	case 0:
		for at := 0; at < len(torn); at += sector {
			if at < 2*page || random.IntN(2) == 0 {
				copy(torn[at:], old[at:at+sector])
			}
		}
		return torn, "among the pages of a commit"
	case 1:
		written := random.IntN(checksumAt + 1)
		for _, at := range []int{0, page} {
			copy(torn[at+written:], old[at+written:at+page])
		}
		return torn, "within the header of a commit"
	}
	return torn, "at the end of a commit"
}
