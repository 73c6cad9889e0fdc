package campaign

import (
	"slices"

	"github.com/cellcache/cellcache/internal/census"
	"github.com/cellcache/cellcache/psmw"
)

// Census is the check of the list of nodes.
const Census Check = "census"

// censuses are taken during the faults, and the last one must have every node.
var censuses = theme{name: "census", share: 0.15, draw: func(a *author) {
	for range 2 + a.IntN(8) {
		station := a.node()
		a.add(a.moment(), func(r *run) { takeCensus(r, station) })
	}
	last := a.node()
	a.hook(hooks{finish: func(r *run) {
		var missing []int
		for range readTries {
			mesh := takeCensus(r, last)
			if !r.wait(census.MaxWait, func() bool { return mesh.Nodes != nil }) {
				r.fail(Census, "", "the census of node %d does not end", last)
			}
			if missing = r.unlisted(*mesh); missing == nil || !r.advance(r.now()+census.Fresh) {
				return
			}
		}
		r.fail(Census, "", "the census of node %d lacks the nodes %v, %d times", last, missing, readTries)
	}})
}}

// takeCensus returns where the outcome will be.
func takeCensus(r *run, station int) *census.Mesh {
	outcome := new(census.Mesh)
	if n := r.awake(station); n != nil {
		r.tell("", "%v takes a census", n)
		n.Census.Take(func(m census.Mesh) {
			r.tell("", "%v finds %d nodes, of which %d are silent", n, len(m.Nodes), m.Silent)
			r.tally.count("censuses", 1)
			*outcome = m
		})
	}
	return outcome
}

// unlisted returns the stations that have not answered a census.
func (r *run) unlisted(m census.Mesh) (stations []int) {
	answered := func(id psmw.ID) bool {
		return slices.ContainsFunc(m.Nodes, func(n census.Node) bool { return n.ID == id && !n.Silent })
	}
	for n := range r.up() {
		if !answered(n.Cell.ID()) {
			stations = append(stations, n.station)
		}
	}
	return stations
}
