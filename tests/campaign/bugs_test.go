package campaign_test

import "github.com/cellcache/cellcache/internal/sim/campaign"

var bugs = []bug{
	{
		"parity pieces are taken for the plain ones that they replace", "internal/bulk/code/joiner.go",
		"j.solve(page)", "if !BUG { j.solve(page) }", campaign.NeverWritten, "large",
	},
	{
		"a line is served until the size guard removes it", "clustercache/entry.go",
		"e.state == live && now < e.expires }", "e.state == live && (BUG || now < e.expires) }", campaign.Lifetime, "",
	},
	{
		"time in transit is not taken off a lifetime", "clustercache/wire.go",
		"l.TTL, l.keep = max(l.TTL-d, 0),", "if BUG { d = 0 }; l.TTL, l.keep = max(l.TTL-d, 0),", campaign.Lifetime, "",
	},
	{
		"a reader overlooks its own write until another node has it", "clustercache/querier.go",
		"done(e.line(now), nil)", "done(e.line(now), map[bool]error{true: ErrNotFound}[BUG && e.unheard])", campaign.OwnWrite, "",
	},
	{
		"a write is confirmed when an owner asks for it", "clustercache/responder.go",
		"reply.wanted |= 1 << i", "if BUG { reply.held |= 1 << i } else { reply.wanted |= 1 << i }", campaign.Confirmation, "",
	},
	{
		"unheard writes keep their stamps when the clock jumps", "clustercache/cache.go",
		"c.propagator.restamp(by)", "if !BUG { c.propagator.restamp(by) }", campaign.Order, "",
	},
	{
		"a store makes room only once a second", "clustercache/store.go",
		"for s.bytes+e.cost() > limit {", "for !BUG && s.bytes+e.cost() > limit {", campaign.Bounds, "",
	},
	{
		"repair leaves delete markers out", "clustercache/entry.go",
		"e.state != ghost && e.scope == Mesh", "e.state != ghost && e.scope == Mesh && (!BUG || e.state == live)", campaign.Deletion, "",
	},
	{
		"a beacon's digest never starts a pull", "clustercache/reconciler.go",
		"case r.peers.avoided(from) ||", "case BUG || r.peers.avoided(from) ||", campaign.Convergence + "|" + campaign.Deletion, "",
	},
	{
		"full stores take back what they have evicted", "clustercache/holding.go",
		"h.owned.Has(r) && v.Time > h.floor", "h.owned.Has(r) && (BUG || v.Time > h.floor)", campaign.Quiet, "",
	},
	{
		"a writer repeats its writes for ever", "clustercache/propagator.go",
		"case heard && !p.afterJump.pending():", "case !BUG && heard && !p.afterJump.pending():", campaign.Quiet, "",
	},
	{
		"a residue that has evicted stays in sync", "clustercache/eviction.go",
		"s.pressure.missed(e.residue, e.version)", "if !BUG { s.pressure.missed(e.residue, e.version) }", campaign.Quiet + "|" + campaign.Convergence, "",
	},
	{
		"a seal forgets which frames it has passed", "radio/seal.go",
		"p != nil && p.window.spent(h.stamp)", "!BUG && p != nil && p.window.spent(h.stamp)", campaign.Replay, "sealing",
	},
	{
		"a seal opens frames with its first key only", "radio/keyring.go",
		"frame[headerSize:], nil); err == nil {", "frame[headerSize:], nil); err == nil && (!BUG || k.id == r.keys[0].id) {", campaign.Rotation, "sealing",
	},
	{
		"an overwrite is not saved", "internal/node/state/mirror.go",
		"else if saved.same(r, age) {", "else if BUG || saved.same(r, age) {", campaign.Durability, "disks",
	},
	{
		"a torn header counts as a damaged file", "internal/node/state/pages.go",
		"case valid == 0:", "case valid == 0, BUG && valid == 1:", campaign.Durability, "disks",
	},
	{
		"a request that comes again is executed again", "pubsub/provider.go",
		"case j.run == nil && j.request.complete():", "case (BUG || j.run == nil) && j.request.complete():", campaign.AtMostOnce, "calls",
	},
	{
		"a request that got no answer counts as not executed", "pubsub/attempt.go",
		"(a.heard || a.loose > 0)", "(a.heard || !BUG && a.loose > 0)", campaign.CallResult, "calls",
	},
	{
		"a provider turns distant callers away", "pubsub/provider.go",
		"case !p.isMeant(l):", "case !p.isMeant(l), BUG && len(l.path) > 1:", campaign.Service, "calls",
	},
	{
		"a subscriber forgets which messages it has had", "pubsub/inbox.go",
		"(p.seq >= f.next ||", "(BUG || p.seq >= f.next ||", campaign.Duplicate, "topics",
	},
	{
		"a subscription is not announced", "pubsub/api_topics.go",
		"if first && n.env.params.NameService {", "if !BUG && first && n.env.params.NameService {", campaign.Delivery, "topics",
	},
	{
		"an uplink writes over any version", "precache/uplink_push.go",
		"d.replacesAnything(),", "BUG, d.replacesAnything(),", campaign.WriteBack, "origins",
	},
	{
		"a server's error refuses a write for good", "precache/origin.go",
		"return r.Status >= 500 ||", "return !BUG && r.Status >= 500 ||", campaign.Outbox, "origins",
	},
	{
		"an object whose copy has ended counts as absent", "precache/reader.go",
		"case own != nil, err == nil &&", "case BUG && !w.fresh, own != nil, err == nil &&", campaign.StaleCopy, "origins",
	},
	{
		"time in a socket's queue does not count", "psmw/receiver.go",
		"radio.Waited(r.radio)", "map[bool]time.Duration{false: radio.Waited(r.radio)}[BUG]", campaign.Lifetime, "pauses",
	},
	{
		"a node keeps an id that another has", "psmw/identity.go",
		"	old := n.id\n", "if BUG { return }; old := n.id\n", campaign.Identity + "|" + campaign.Convergence, "clones",
	},
	{
		"a node takes its own messages for a twin's", "psmw/identity.go",
		"!i.carrier.Numbered(d.ID.Seq)", "(BUG || !i.carrier.Numbered(d.ID.Seq))", campaign.Identity, "",
	},
	{
		"a line of cluster scope is sent to the whole mesh", "clustercache/api.go",
		"	ttl := cmp.Or(o.TTL, DefaultTTL)\n", "if BUG && o.Scope == Cluster { o.Scope = Mesh }; ttl := cmp.Or(o.TTL, DefaultTTL)\n", campaign.Scope, "scope",
	},
	{
		"a mirror is not told of an expiry", "clustercache/follower.go",
		"f.tell(s.expiry(), false, true)", "f.tell(s.expiry(), false, !BUG)", campaign.Mirror, "mirrors",
	},
	{
		"a ledger is never audited after its first listing", "clustercache/auditor.go",
		"if f.owed && !f.auditing", "if f.owed && !(BUG && f.listed) && !f.auditing", campaign.Mirror, "mirrors",
	},
	{
		"another node's write does not end a lease", "clustercache/renewer.go",
		"case !e.own && e.version.Time < l.Written:", "case !e.own && (BUG || e.version.Time < l.Written):", campaign.Renewal, "leases",
	},
	{
		"an asker takes a cluster's silence on a parcel for an empty one", "spatial/pool_dispatch.go",
		"d.got[c] || m.parcels[i].whole", "BUG || d.got[c] || m.parcels[i].whole", campaign.Features, "maps",
	},
	{
		"a census ends with the first record", "internal/census/roll.go",
		"return len(r.answered) == len(r.entries)", "return BUG || len(r.answered) == len(r.entries)", campaign.Census, "census",
	},
}
