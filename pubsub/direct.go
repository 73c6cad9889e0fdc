package pubsub

import (
	"cmp"
	"time"

	"github.com/cellcache/cellcache/psmw"
)

// anyRun stands for the provider's run in a request that any run may execute.
const anyRun = 0

// needsClose reports whether the asker says so when it has a reply of some size. For a
// direct call that would be a third of the frames, to free a few hundred bytes earlier.
func needsClose(direct bool, size int) bool { return !direct || size > chunkSize }

// Direct is a service that every node provides, and whose callers name the
// node. It has no lines in the directory, so it costs nothing until it is called.
type Direct struct {
	caller  *caller
	service name
}

// Direct starts such a service, with a handler as for [Node.Serve]. A node that
// restarts during a call may execute its request again, and an error does not
// prove that a request has not run: a node with the same id may have refused it.
func (n *Node) Direct(service string, handle func(req Request, within time.Duration, reply func([]byte)) (cancel func())) Direct {
	id := directName(service)
	n.provider.handlers[id] = handle
	n.directs++
	return Direct{n.caller, id}
}

// Call is [Node.CallWithin] for one node: this one, a member of its first
// cluster, or a head. The body has at most MaxBody bytes.
func (d Direct) Call(node psmw.ID, body []byte, within time.Duration, done func(reply []byte, err error)) (cancel func()) {
	only := &roster{name: d.service, listings: []*listing{{node: node, place: place{node, anyRun}, expires: never}}}
	return d.caller.call(d.service, only, body, within, done)
}

// Crowded reports whether this node makes half of the calls that it may at once, so that those which can wait should.
func (d Direct) Crowded() bool { return len(d.caller.calls) >= maxCalls/2 }

// Home returns this node's first cluster, and its id.
func (d Direct) Home() (home psmw.Cluster, self psmw.ID) { return d.caller.home(), d.caller.self }

// Heads lists the clusters to which this node knows a route: its own, and then the nearest first.
func (d Direct) Heads() (heads []psmw.ID) {
	d.caller.directory.atlas.current().pathToNearest([]psmw.ID{d.caller.home().Head}, func(head psmw.ID) bool {
		heads = append(heads, head)
		return false
	})
	return heads
}

// roster lists whom a call may ask.
func (cr *caller) roster(c *call) *roster {
	if c.only != nil {
		return c.only
	}
	return cr.directory.use(c.service)
}

// rosterAsIs is roster without a lookup.
func (cr *caller) rosterAsIs(c *call) *roster {
	if c.only != nil {
		return c.only
	}
	return cr.directory.roster(c.service)
}

// findOnly is find for a direct call. Its node has no line to write again, so a
// search is of use only to wake the surveyors, and there is no other to wait for.
func (cr *caller) findOnly(c *call) {
	d, now := cr.directory, cr.now()
	untried := cr.untried(c, c.only)
	l, path := cr.nearest(untried)
	if l != nil && cr.cell.Settled() {
		cr.attach(c, l, path)
		return
	}
	if len(untried) > 0 && !d.surveyor.needed() {
		cr.flood(psmw.Control, search{name: c.service, nodes: []psmw.ID{untried[0].node}})
		d.surveyor.need(lineTTL)
	}
	hope := !cr.cell.Settled() || d.atlas.lookup.pending || now-d.surveyor.wokeAt < findFor
	if len(untried) > 0 && hope && now-c.since < findFor {
		c.timer.Reset(findEvery)
	} else {
		cr.finish(c, nil, cmp.Or(c.failure, ErrNoProvider))
	}
}
