// Package campaign_test runs the fault campaign at length, and shows that it catches bugs.
package campaign_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/cellcache/cellcache/internal/sim/campaign"
	"github.com/cellcache/cellcache/internal/testkit/testenv"
)

// onceFailed are the seeds that have ever shown a fault of the product.
var onceFailed = []uint64{
	226, 246, 356, 371, 486, 601, 631, 711, 716, 916, 1001, 1011,
	11751, 500721, 711086, 714116, 714486, 723001, 3006116, 7000780, 8102863, 8103674, 8104625, 8106063,
	8107172, 8107458, 8110459, 8111167, 8111624, 20002116, 20003026, 20003311, 20005981, 20007071, 20008116, 30001849, 30001875, 30004916,
	30005181, 30007416, 30009796, 40004282, 40006666, 40008971, 40009226, 41002030, 43001076, 44001907, 49004591, 51003521, 51013481, 51014211, 51017286,
	51027830, 51030611, 53020111, 53026901, 53041516, 54004211, 54004421, 54011726, 55002681, 55004915, 56004722, 56009371, 58064926, 60009816, 60037211,
	61010316, 61018031, 62007561,
}

func TestPromisesHoldThroughHundredsOfSeeds(t *testing.T) {
	testenv.System(t)
	var total campaign.Tally
	for outcome := range campaign.Sweep(t.Context(), campaign.Config{Seed: 1, Runs: 300}) {
		if total.Add(outcome.Tally); outcome.Failure != nil {
			t.Error(outcome.Failure)
		}
	}
	for _, theme := range campaign.Themes() {
		assert.Positive(t, total.Themes[theme], "no run had the theme %s", theme)
	}
}

func TestSeedsThatOnceFailedPass(t *testing.T) {
	testenv.System(t)
	for _, seed := range onceFailed {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			if failure := campaign.Run(seed, campaign.Options{}).Failure; failure != nil {
				t.Error(failure)
			}
		})
	}
}
