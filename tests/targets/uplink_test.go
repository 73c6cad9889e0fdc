package targets_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestPrefetchHalvesOfflineMisses(t *testing.T) {
	seeds, _ := effort(t)
	for _, r := range sweep(t, seeds, "uplink.yaml") {
		f := r.Figures
		t.Logf("  offline hit rate %.3f with prefetch and %.3f without; %.0f of %.0f bytes wasted",
			f["origin.offline_hit_rate"], f["origin.without_prefetch.offline_hit_rate"], f["origin.prefetch_wasted_bytes"], f["origin.prefetch_bytes"])
		assert.Positive(t, f["origin.without_prefetch.offline_misses"], r.command)
		assert.LessOrEqual(t, f["origin.offline_miss_ratio"], 0.5, r.command)
		assert.Greater(t, f["origin.online_served"], 0.99, r.command)
		assert.Less(t, f["origin.prefetch_wasted_bytes"], f["origin.prefetch_bytes"], r.command)
	}
}
