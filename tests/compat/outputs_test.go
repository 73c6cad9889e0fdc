//go:build linux

package compat_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheDaemonStillAnswersAlike(t *testing.T) {
	eachRelease(t, func(t *testing.T, release build) {
		assert.Empty(t, lostAnswers(t, release))
	})
}

func TestTheDaemonGuardCatchesBreaks(t *testing.T) {
	begin(t)
	assertReported(t, lostAnswers(t, alteredRelease(t)),
		"no request tries GET /v1/planted",
		"GET /v1/status: has .planted",
		"GET /v1/keys: .size is a string",
		"has the header Cellcache-Planted",
		"GET /metrics: has cellcache_planted",
		"cellcache status --json: has .planted",
		"no Redis command tries planted",
		"Redis COMMAND LIST: replies planted",
	)
}

// lostAnswers uses the release's daemon and today's alike. It returns what only
// the release's did, and what the release offers and was not tried.
func lostAnswers(t *testing.T, release build) []string {
	now := today(t)
	old := useDaemon(t, release)
	return slices.Concat(old.untriedRoutes(release), old.untriedRedis(), old.facts.lostIn(useDaemon(t, now).facts))
}

func TestCellsimStillPrintsAlike(t *testing.T) {
	eachRelease(t, func(t *testing.T, release build) {
		assert.Empty(t, lostFigures(t, release))
	})
}

func TestTheCellsimGuardCatchesBreaks(t *testing.T) {
	begin(t)
	assertReported(t, lostFigures(t, alteredRelease(t)), "run --json: has .planted", "run: has the figure planted_rate")
}

func lostFigures(t *testing.T, release build) []string {
	return useCellsim(t, release, release).lostIn(useCellsim(t, today(t), release))
}

func TestNoJSONFieldLeavesTheSource(t *testing.T) {
	eachRelease(t, func(t *testing.T, release build) {
		assert.Empty(t, lostFields(t, release))
	})
}

func TestTheFieldGuardCatchesBreaks(t *testing.T) {
	begin(t)
	assertReported(t, lostFields(t, alteredRelease(t)), "planted_rarely")
}

// lostFields covers the fields that no test can provoke. Those of package report
// are only for its own page. The reader of topologies gets the fields of a link by name.
func lostFields(t *testing.T, release build) []string {
	fields := func(b build) facts {
		f := facts{}
		for _, name := range b.inSource(t, `(?:json:|l\.get\()"(\w+)`, "report") {
			f.add("the source", "has the field %s", name)
		}
		return f
	}
	return fields(release).lostIn(fields(today(t)))
}
