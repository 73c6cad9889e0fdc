package clustercache

import (
	"maps"
	"slices"

	"github.com/cellcache/cellcache/psmw"
)

// greeter tells a new link that ends a partition from one that only replaces
// another, as links do all the time where nodes move. Connected nodes hear the
// same writes, whatever they own. So each beacon carries a fingerprint of the
// last writes heard, and the ends of a new link compare theirs.
type greeter struct {
	*env
	repair  *repair
	auditor *auditor
	periods [3]period // the latest in which anything was written, newest first
	greeted map[psmw.ID]bool
	home    psmw.ID
}

// A period is one interval between audits.
type period struct {
	number int64
	digest uint16
}

// heard adds a write that spreads through the mesh.
func (g *greeter) heard(v Version) {
	number := v.Time / auditEvery.Microseconds()
	i := slices.IndexFunc(g.periods[:], func(p period) bool { return p.number <= number })
	if i < 0 {
		return
	}
	if g.periods[i].number < number {
		copy(g.periods[i+1:], g.periods[i:])
		g.periods[i] = period{number: number}
	}
	g.periods[i].digest ^= uint16((&entry{version: v}).digest())
}

// fingerprint covers several periods. The first writes after a partition may be
// overheard before the link stands, and would hide it in one.
func (g *greeter) fingerprint() (digest uint16) {
	for _, p := range g.periods {
		digest ^= p.digest
	}
	return digest
}

// clustersChanged forgets the links that have ended.
func (g *greeter) clustersChanged() {
	crossings, home := g.cell.Crossings(), g.cell.Clusters()[0].Head
	maps.DeleteFunc(g.greeted, func(cluster psmw.ID, _ bool) bool {
		return home != g.home || !slices.Contains(crossings, cluster)
	})
	g.home = home
}

// heardNote has our cluster compare with the one behind a new link, unless both
// are known to have heard the same. The cluster with the lower id does this.
func (g *greeter) heardNote(from psmw.ID, fingerprint uint16) {
	cluster := g.cell.CrossingTo(from)
	if cluster <= g.home || g.greeted[cluster] || g.layout.home() == nil || !g.params.Repair {
		return
	}
	g.greeted[cluster] = true
	if g.populated && (fingerprint != g.fingerprint() || fingerprint == 0) {
		m := &compare{cluster: cluster, urgent: true}
		g.sendToAll(within(g.home), psmw.Prompt, m)
		g.auditor.repairing(cluster)
		g.repair.heardCompare(g.home, 0, m)
	}
}
