package overlay

import "math"

// A Reach says how far a focus draws points, in steps of which reachSteps double it.
// Foci alone cannot give each cluster its due, since those differ in memory as hot spots do in size.
type Reach int8

const (
	reachSteps = 32
	maxReach   = 2 * reachSteps
	// reachGain damps the fitting: a strain falls much faster than a reach where the demand is dense.
	reachGain = 0.15
	// fittingSteps of a draft are kept for the reaches, however restless the foci are.
	fittingSteps = 30
)

// handicaps has for each reach from -maxReach the factor on a squared distance.
var handicaps = func() (all [2*maxReach + 1]float64) {
	for i := range all {
		all[i] = math.Exp2(2 * float64(maxReach-i) / reachSteps)
	}
	return all
}()

// Factor is from 1/4 to 4.
func (r Reach) Factor() float64 { return math.Exp2(float64(r) / reachSteps) }

func (r Reach) handicap() float64 { return handicaps[int(r)+maxReach] }

// fitted lets a policy place foci of equal reach, and then fits the reaches to what is left of the strains.
type fitted struct {
	policy
	placed  Layout  // the best that the policy has found
	least   float64 // its imbalance
	fitting bool
}

func (f *fitted) improve(d *Draft) bool {
	if f.fitting {
		return fitReaches(d)
	}
	for i := range d.layout.Places {
		d.layout.Places[i].Reach = 0
	}
	more := f.policy.improve(d)
	if imbalance := d.imbalance(d.layout); f.placed.Places == nil || imbalance < f.least {
		f.placed, f.least = d.layout.with(), imbalance
	}
	if f.fitting = !more || d.steps >= maxSteps-fittingSteps; f.fitting {
		d.layout = f.placed
	}
	return true
}

// fitReaches shortens the reach of strained foci and lengthens that of the others. It reports whether any has changed.
func fitReaches(d *Draft) (changed bool) {
	for i, strain := range d.strains(d.layout) {
		p := &d.layout.Places[i]
		step := math.Round(reachGain * reachSteps * math.Log2(max(strain, idleBelow)))
		reach := Reach(min(max(float64(p.Reach)-step, -maxReach), maxReach))
		p.Reach, changed = reach, changed || reach != p.Reach
	}
	return changed
}
