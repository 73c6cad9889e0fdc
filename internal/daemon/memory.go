package daemon

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
)

// minHeadroom keeps the collector from running all the time beside a tiny store.
const minHeadroom = 2 << 20

// runtimeMemory is what the Go runtime holds now, as its memory limit counts it.
func runtimeMemory() int64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}

// limitMemory keeps resident memory under idle plus twice the store's limit.
// Garbage gets half the store's size. The other half is for what the runtime
// does not count, and for its lag in returning pages. Some of that does not shrink
// with the store, so a small one can go over. GOMEMLIMIT overrides the limit.
func limitMemory(idle, store int64) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(idle + store + max(store/2, minHeadroom))
	}
}
