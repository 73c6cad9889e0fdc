package campaign

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cellcache/cellcache/clustercache"
)

// Renewal is the check of renewed lines.
const Renewal Check = "renewal"

const (
	leasePrefix = "leased/"
	// longestLease is the most that a leased line lives without a renewal.
	longestLease = time.Second + time.Minute
)

// leases are lines that their writers renew, while other nodes overwrite and delete them.
var leases = theme{name: "leases", share: 0.25, draw: func(a *author) {
	t := &tenancy{endedBy: map[string][]*node{}}
	a.claimed = append(a.claimed, leasePrefix)
	for i := range 2 + a.IntN(3) {
		key := fmt.Sprint(leasePrefix, i)
		a.leaseKeys = append(a.leaseKeys, key)
		for turn := range 1 + a.IntN(3) {
			station, lifetime, renews := a.node(), time.Second+a.upTo(pick(a, 5*time.Second, longestLease-time.Second)), turn == 0 || a.chance(0.4)
			value := fmt.Sprintf("%s, write %d%*s", key, turn, a.IntN(300), "")
			if !renews && a.chance(0.6) {
				value = ""
			}
			a.add(a.moment(), func(r *run) { t.write(r, r.awake(station), key, value, lifetime, renews) })
		}
	}
	a.hook(hooks{stopping: func(r *run, _ *node, _ bool) { t.lastStop = r.now() }, finish: t.finish})
}}

// A tenancy is what is known of the leased lines of a run.
type tenancy struct {
	endedBy  map[string][]*node // by value: the nodes that wrote over it while they held it
	lastStop time.Duration      // of any node, which another theme's last check may restart
}

// write deletes the key if value is empty.
func (t *tenancy) write(r *run, n *node, key, value string, lifetime time.Duration, renews bool) {
	if n == nil {
		return
	}
	held, _ := n.Cache.Peek(key)
	var err error
	if value == "" {
		_, err = n.Cache.Delete(key, clustercache.Mesh)
	} else {
		_, err = n.Cache.Put(key, []byte(value), clustercache.PutOptions{TTL: lifetime, Renew: renews})
	}
	r.tell(key, "%v writes %.20q for %v, renewed %t: %s", n, value, lifetime, renews, outcome("accepted", err))
	if err != nil && !n.cramped {
		r.fail(Answer, key, "%v refuses a write of %q: %v", n, key, err)
	} else if err == nil && held.TTL > 0 {
		t.endedBy[string(held.Value)] = append(t.endedBy[string(held.Value)], n)
	}
}

// finish demands that all read a line just if one node renews it, and that none is renewed past a later write.
func (t *tenancy) finish(r *run) {
	if r.staysFull || !r.advance(t.lastStop+longestLease+shortfall) { // a line outlives its renewer
		return
	}
	for _, key := range r.leaseKeys {
		var renewed string
		for n := range r.up() {
			for _, record := range n.Cache.RecordsOf(key) {
				switch ended := t.endedBy[string(record.Value)]; {
				case record.Lease.Lifetime == 0:
				case renewed != "":
					r.fail(Renewal, key, "%v renews %q, and so does another node", n, key)
				case slices.ContainsFunc(ended, func(by *node) bool { return !by.down && !by.cramped }):
					r.fail(Renewal, key, "%v renews %.20q, over which the nodes %v have written", n, record.Value, ended)
				default:
					renewed = string(record.Value)
					r.tally.count("lines renewed to the end", 1)
				}
			}
		}
		for n := range r.up() {
			if !t.reads(r, n, key, renewed) {
				r.fail(Renewal, key, "%v does not read %q as %.20q, three times", n, key, renewed)
			}
		}
	}
}

// reads tries a few times, since a short lifetime may have just run out under loss. "" is no value.
func (t *tenancy) reads(r *run, n *node, key, want string) (ok bool) {
	for try := 0; try < readTries && !ok && r.advance(r.now()+time.Duration(try)*readTime); try++ {
		ended := r.begin(n, key)
		n.Cache.Get(key, func(l clustercache.Line, err error) {
			ended(err)
			ok = string(l.Value) == want && !errors.Is(err, clustercache.ErrNoAnswer)
		})
		r.await(n, key)
	}
	return ok
}
