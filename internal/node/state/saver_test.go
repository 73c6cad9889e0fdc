package state

import (
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testkit/testenv"
	"github.com/cellcache/cellcache/psmw"
)

// story runs a test in virtual time, on a node with an empty directory.
func story(t *testing.T, test func(t *testing.T, n *node, restart func() *node)) {
	synctest.Test(t, func(t *testing.T) {
		dir, machine := t.TempDir(), bootedAt(1, today)
		restart := func() *node { return start(t, dir, machine) }
		test(t, restart(), restart)
	})
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func TestLinesSavedAtDifferentTimesKeepTheirDeadlines(t *testing.T) {
	story(t, func(t *testing.T, n *node, restart func() *node) {
		short := line("short", "v", time.Minute)
		short.Keep = time.Hour
		require.NoError(t, n.write(short))
		require.NoError(t, n.write(line("early", "v", time.Hour)))
		pass(3 * time.Minute)
		require.NoError(t, n.write(line("late", "v", time.Hour)))
		for lived := 5 * time.Minute; lived < 15*time.Minute; lived += 3 * time.Minute {
			n.crash()
			pass(2 * time.Minute)
			n = restart()
			require.Equal(t, time.Hour-lived, n.get("early").TTL)
			require.Equal(t, time.Hour-lived+3*time.Minute, n.get("late").TTL)
			require.Empty(t, n.get("short").Value)
			require.Equal(t, time.Hour-lived, n.get("short").Keep)
			pass(time.Minute)
			require.NoError(t, n.write(line("other", "v", time.Hour)))
		}
	})
}

func TestReplicasAreSavedRarelyAndAtShutdown(t *testing.T) {
	story(t, func(t *testing.T, n *node, restart func() *node) {
		before, _ := n.disk()
		pass(sweepInterval)
		n.hear(line("first", "v", time.Hour))
		pass(sweepInterval - time.Second)
		after, _ := n.disk()
		require.Equal(t, before, after)
		pass(time.Second)
		require.Equal(t, []string{"first"}, n.savedKeys())

		n.hear(line("second", "w", time.Hour))
		n.shutDown()
		require.ErrorIs(t, n.saver.Save(t.Context(), "second"), ErrClosed)
		require.Equal(t, "w", string(restart().get("second").Value))
	})
}

func TestASweepWritesOnlyWhatChanged(t *testing.T) {
	story(t, func(t *testing.T, n *node, restart func() *node) {
		for i := range 1000 {
			n.hear(line(fmt.Sprint(i), strings.Repeat("v", 1000), time.Hour))
		}
		n.shutDown()
		pass(time.Minute)
		n = restart()
		before := readFile(t, n.dir, FileName)
		n.hear(line("7", "changed", time.Hour))
		pass(sweepInterval)
		after, changed := readFile(t, n.dir, FileName), 0
		for at := 0; at < len(before); at += pageSize {
			if string(before[at:at+pageSize]) != string(after[at:at+pageSize]) {
				changed++
			}
		}
		require.Less(t, changed+(len(after)-len(before))/pageSize, 30, "pages, of %d", len(before)/pageSize)
		n.crash()
		require.Equal(t, "changed", string(restart().get("7").Value))
	})
}

func TestEvictedAndExpiredLinesLeaveTheFile(t *testing.T) {
	story(t, func(t *testing.T, n *node, _ func() *node) {
		require.NoError(t, n.write(line("kept", "v", time.Hour)))
		require.NoError(t, n.write(line("expired", "v", time.Minute)))
		require.NoError(t, n.write(line("evicted", "v", time.Hour)))
		n.evict("evicted")
		pass(sweepInterval)
		require.Equal(t, []string{"kept"}, n.savedKeys())
	})
}

func TestTheFileStaysBoundedUnderAFloodOfWrites(t *testing.T) {
	story(t, func(t *testing.T, n *node, _ func() *node) {
		for i := range 150 { // 15 MB through a store of 0.3 MB
			n.evict(fmt.Sprint(i - 3))
			require.NoError(t, n.write(line(fmt.Sprint(i), strings.Repeat("v", 100_000), time.Hour)))
		}
		_, size := n.disk()
		require.Less(t, size, int64(4<<20))
	})
}

func TestAWriteThatWasHeardIsNotRestoredAsUnheard(t *testing.T) {
	story(t, func(t *testing.T, n *node, restart func() *node) {
		r := line("k", "v", time.Hour)
		r.Unheard = true
		require.NoError(t, n.write(r))
		n.crash()
		n = restart()
		require.True(t, n.get("k").Unheard)

		r.Unheard = false
		n.hear(r)
		pass(reviewInterval)
		n.crash()
		n = restart()
		require.Equal(t, r.Version, n.get("k").Version)
		require.False(t, n.get("k").Unheard)
	})
}

func TestAgeingByTheMeshsTimeIsSaved(t *testing.T) {
	story(t, func(t *testing.T, n *node, restart func() *node) {
		r := line("k", "v", time.Hour)
		require.NoError(t, n.write(r))
		r.TTL, r.Keep = time.Minute, time.Minute
		n.hear(r)
		synctest.Wait() // for the save that the write has set off
		n.loop.Do(func() { n.lead = (59 * time.Minute).Microseconds() })
		pass(reviewInterval)
		n.crash()
		n = restart()
		require.Equal(t, time.Minute-reviewInterval, n.get("k").TTL)
		require.Equal(t, (59*time.Minute + reviewInterval).Microseconds(), n.savedAt)
	})
}

func TestADowntimeIsExactOnlyWithinOneBootAndWithNoEarlierOneInDoubt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, first, second := t.TempDir(), bootedAt(1, today), bootedAt(2, today)
		n := start(t, dir, first)
		restart := func(machine func() moment) (exact bool) {
			pass(time.Second)
			require.NoError(t, n.write(line("k", "v", time.Hour)))
			n.crash()
			n = start(t, dir, machine)
			return n.Timed()
		}
		require.True(t, restart(first))
		require.False(t, restart(second))
		require.False(t, restart(second), "it has still not met another clock")
		n.loop.Do(func() { n.inDoubt = false })
		require.True(t, restart(second))
		n.crash()
	})
}

func TestWritersShareACommit(t *testing.T) {
	story(t, func(t *testing.T, n *node, _ func() *node) {
		before, _ := n.disk()
		var joined, saved sync.WaitGroup
		n.file.mu.Lock() // a slow disk
		for i := range 50 {
			n.hear(line(fmt.Sprint(i), "v", time.Hour))
			joined.Add(1)
			saved.Go(func() {
				g, err := n.saver.join(fmt.Sprint(i))
				joined.Done()
				if assert.NoError(t, err) {
					<-g.done
					assert.NoError(t, g.err)
				}
			})
		}
		joined.Wait()
		var err error
		for i := 0; i <= 2*maxGroup && err == nil; i++ {
			_, err = n.saver.join("0")
		}
		n.file.mu.Unlock()
		require.ErrorIs(t, err, errBacklog)
		saved.Wait()
		after, _ := n.disk()
		require.LessOrEqual(t, after-before, 2)
		require.Len(t, n.savedKeys(), 50)
	})
}

func TestDowntimeWithWrongClocks(t *testing.T) {
	const day = 24 * time.Hour
	at := func(boot byte, date time.Time, uptime time.Duration) moment {
		return moment{Date: date.UnixMicro(), Uptime: uptime, Boot: [16]byte{boot}}
	}
	saved, unset := at(1, today, time.Hour), time.Unix(30, 0)
	for name, c := range map[string]struct {
		saved, now moment
		want       time.Duration
	}{
		"restart, date stepped ahead": {saved, at(1, today.Add(19*day), time.Hour+time.Second), time.Second},
		"restart, date stepped back":  {saved, at(1, unset, time.Hour+time.Second), time.Second},
		"reboot, date right":          {saved, at(2, today.Add(day), time.Minute), day},
		"reboot into 1970":            {saved, at(2, unset, time.Minute), time.Minute},
		"reboot into yesterday":       {saved, at(2, today.Add(-day), time.Minute), time.Minute},
		"saved in 1970":               {at(1, unset, time.Hour), at(2, today, time.Minute), time.Minute},
		"reboot into the year 9000":   {saved, at(2, today.AddDate(7000, 0, 0), time.Minute), maxDowntime},
		"boot unknown":                {at(0, today, 0), at(0, today.Add(day), 0), day},
	} {
		require.Equal(t, c.want, c.now.since(c.saved), name)
	}
}

func TestAFullDiskIsAnErrorToTheWriter(t *testing.T) {
	dir := smallDisk(t)
	n := start(t, dir, readMachine)
	value, saved := strings.Repeat("v", 20_000), 0
	var err error
	for ; saved < 100; saved++ {
		if err = n.write(line(fmt.Sprint(saved), value, time.Hour)); err != nil {
			break
		}
	}
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.Positive(t, saved)
	n.crash()

	n = start(t, dir, readMachine)
	require.Len(t, n.savedKeys(), saved, "a full disk still opens, with all that was acknowledged")
	for i := range saved {
		n.evict(fmt.Sprint(i))
	}
	n.hear(line("after", value, time.Hour))
	n.shutDown()
	require.Equal(t, []string{"after"}, start(t, dir, readMachine).savedKeys(), "dropping lines makes room")
}

// smallDisk mounts a file system of 512 KiB for the length of the test.
func smallDisk(t *testing.T) string {
	testenv.Root(t)
	dir := t.TempDir()
	if out, err := exec.Command(testenv.Program(t, "mount"), "-t", "tmpfs", "-o", "size=512k", "tmpfs", dir).CombinedOutput(); err != nil {
		testenv.Missing(t, "cannot mount a tmpfs: "+string(out))
	}
	t.Cleanup(func() { assert.NoError(t, syscall.Unmount(dir, 0)) })
	return dir
}

func BenchmarkSave(b *testing.B) {
	for _, writers := range []int{1, 32} {
		b.Run(fmt.Sprint(writers, "-writers"), func(b *testing.B) {
			n := start(b, b.TempDir(), readMachine)
			var wg sync.WaitGroup
			for w := range writers {
				wg.Go(func() {
					for i := w; i < b.N; i += writers {
						assert.NoError(b, n.write(line(fmt.Sprint(i%1000), strings.Repeat("v", 100), time.Hour)))
					}
				})
			}
			wg.Wait()
		})
	}
}

func TestLinesThatNameAFormerIDAreRestoredAsTheNodesOwn(t *testing.T) {
	story(t, func(t *testing.T, n *node, restart func() *node) {
		for id := range psmw.ID(maxFormer + 2) {
			l := line(fmt.Sprint(int(id)), "v", time.Hour)
			l.Version.Node = id + 1
			require.NoError(t, n.file.SetIdentity(l.Version.Node))
			require.NoError(t, n.write(l))
		}
		n.crash()
		n = restart()
		for id := range maxFormer + 2 {
			require.Equal(t, id >= 1 && id <= maxFormer, n.get(fmt.Sprint(id)).Renamed, "line %d", id)
		}
	})
}
