package campaign

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/internal/node/stack"
	"github.com/cellcache/cellcache/radio"
)

// A theme adds one kind of network, fault or service to a script, with its
// checks. It lives in a file of its own, and is listed in themes.
type theme struct {
	name string
	// share is the chance that a themed seed has it. Costly themes are rare.
	share float64
	// prepare may change the network, before anything is drawn for it.
	prepare func(*author)
	// draw adds steps and hooks, after those that every script has.
	draw func(*author)
}

// themes are applied in this order, so the first to wrap a radio is nearest to the air.
var themes = []theme{crowds, moving, largeValues, stores, pauses, sealing, disks, clones, calls, topics, origins, scope, leases, mirrors, mapQueries, censuses}

// hooks are where a theme takes part in a run. Any may be nil.
type hooks struct {
	// assemble may change what a node is about to be made of, and booted sees the result.
	assemble func(*run, *node, *parts)
	booted   func(*run, *node)
	// stopping comes before a node crashes or leaves.
	stopping func(r *run, n *node, leaves bool)
	// heal ends the theme's faults.
	heal func(*run)
	// finish makes the last checks, in a settled network without loss. It may advance the run.
	finish func(*run)
	// end frees what the theme holds, after a failure too.
	end func()
}

// parts are what a node is made of.
type parts struct {
	loop   gea.Loop
	radio  radio.Radio
	config stack.Config
}

// source is the theme's own, so that no theme shifts the draws of another.
func (t theme) source(seed uint64, purpose string) *rand.Rand {
	return rand.New(rand.NewPCG(seed, xxhash.Sum64String(t.name+" "+purpose)))
}

// themesOf gives at least one theme to each seed that ends in 1 or 6, and none to the others.
func themesOf(seed uint64) (drawn []theme) {
	for try := 0; seed%5 == 1 && drawn == nil; try++ {
		for _, t := range themes {
			if t.source(seed, fmt.Sprint(try)).Float64() < t.share {
				drawn = append(drawn, t)
			}
		}
	}
	return drawn
}

func namesOf(list []theme) (names []string) {
	for _, t := range list {
		names = append(names, t.name)
	}
	return names
}

// Themes returns the names of all themes.
func Themes() []string { return namesOf(themes) }

// CheckThemes returns an error unless each name is that of a theme.
func CheckThemes(names []string) error {
	for _, name := range names {
		if !slices.Contains(Themes(), name) {
			return fmt.Errorf("%q is not one of %s", name, strings.Join(Themes(), ", "))
		}
	}
	return nil
}

// nextSeed returns the first seed from the given one on that has all the wanted themes.
func nextSeed(seed uint64, wanted []string) uint64 {
	for ; ; seed++ {
		has := namesOf(themesOf(seed))
		if !slices.ContainsFunc(wanted, func(name string) bool { return !slices.Contains(has, name) }) {
			return seed
		}
	}
}
