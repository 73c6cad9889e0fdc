package analysis

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestReconstructedFormulasGiveThePublishedFigures(t *testing.T) {
	for i, want := range []float64{1, 1, 1, 0.969} {
		s := Settings(16)[i]
		assert.InDelta(t, want, *published(Configuration, s), 0.0005, "%v", s)
		assert.InDelta(t, 3.33, *published(DirectSpeed, s), 0.005)
		assert.InDelta(t, 0.19, *published(QueuedSpeed, s), 0.005)
		assert.NotNil(t, published(Sync, s))
	}
	assert.Nil(t, published(Sync, Setting{10, 0.1, false}), "no figure and no formula")
}

// The figures are from a Monte Carlo run that shares no code with this package.
func TestExactValuesMatchAnIndependentModel(t *testing.T) {
	s := Setting{Nodes: 16, Loss: 0.1}
	mean := func(exact func(Setting, cast) float64) float64 {
		// Of 48 pairs of a node and a bucket that it does not own.
		return (3*exact(s, cast{4, true, false}) + 12*exact(s, cast{4, false, true}) + 33*exact(s, cast{4, false, false})) / 48
	}
	assert.InDelta(t, 0.906, mean(exactWrite), 0.0005)
	assert.InDelta(t, 0.902, mean(exactQuery), 0.0005)
}

func TestNothingFailsWithoutLoss(t *testing.T) {
	for _, s := range []Setting{{16, 0, true}, {16, 0, false}} {
		for _, c := range []cast{{3, false, false}, {3, false, true}} {
			assert.InDelta(t, 1, exactSync(s, c), 1e-12)
		}
	}
}

func TestIntervals(t *testing.T) {
	for successes, want := range map[int][]float64{0: {0, 0, 0.3085}, 8: {0.8, 0.4439, 0.9748}, 10: {1, 0.6915, 1}} {
		var shares tally
		for i := range 10 {
			shares.count(i < successes, 0.5)
		}
		e := shares.estimate(0.05)
		assert.InDeltaSlice(t, want, []float64{e.Value, e.Low, e.High}, 0.0001)
	}

	times := tally{speed: true}
	for i := range 100 {
		times.add(float64(1+2*(i%2)), 2.5)
	}
	e := times.estimate(0.05)
	assert.InDeltaSlice(t, []float64{1 / 2.0, 1 / 2.197, 1 / 1.803}, []float64{e.Value, e.Low, e.High}, 0.0001)
	assert.InDelta(t, 0.4, times.exact(), 1e-12)
}

// At the published losses a plan all but never goes missing, so only a higher
// loss puts that formula to the test. tests/analysis covers the published ones.
func TestClassicMatchesExactValuesAtHighLoss(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates for hours")
	}
	const pushes, risk = 1000, 0.001 / 2
	trials := newTrials(Setting{Nodes: 5, Loss: 0.25}, true, 1)
	require.NoError(t, trials.repeat(t.Context(), experiments[0], pushes))
	for _, m := range []Mechanism{Configuration, Sync} {
		e, exact := trials.tallies[m].estimate(risk), trials.tallies[m].exact()
		assert.True(t, e.Low <= exact && exact <= e.High, "%s: %+v, and the exact value is %.4f", m, e, exact)
	}
	e := trials.tallies[Configuration].estimate(risk)
	assert.Less(t, e.High, 1.0)
	assert.Greater(t, e.Low, *published(Configuration, trials.Setting))
}

func TestRunEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Run(ctx, Settings(16), Options{Trials: 1e6})
	assert.ErrorIs(t, err, context.Canceled)
}
