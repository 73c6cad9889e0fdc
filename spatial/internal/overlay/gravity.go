package overlay

import (
	"math"
	"slices"
)

// maxGravity ends the pull of a focus whose one parcel is more than it can bear.
const maxGravity = 50.0

// gravities are how strongly each focus draws others towards it.
type gravities struct{ gravity []float64 }

// follow raises a gravity for as long as its focus is strained, and lowers it otherwise.
// The root makes that half of the way, or the foci would swing.
func (g *gravities) follow(strains []float64) {
	if g.gravity == nil {
		g.gravity = slices.Repeat([]float64{1}, len(strains))
	}
	for i, strain := range strains {
		g.gravity[i] = min(max(g.gravity[i]*math.Sqrt(max(strain, idleBelow)), 1/maxGravity), maxGravity)
	}
}

// balanced reports whether no move could be worth its misses.
func balanced(strains []float64) bool { return slices.Max(strains) < 1+2*worthMoving }
