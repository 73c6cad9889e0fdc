// Package cellcache embeds a node of a key-value cache that is shared over an
// ad-hoc WLAN, with no server, no routing and no correct clock.
//
//	node, err := cellcache.Open(cellcache.Config{Interfaces: []string{"wlan0"}, KeyFile: "mesh.key"})
//	if err != nil { ... }
//	defer node.Close()
//	err = node.Put(ctx, "door/north", []byte("open"), cellcache.TTL(time.Hour))
//	value, err := node.Get(ctx, "door/south")
//
// The last write to a key wins, and reaches other nodes shortly after Put
// returns. It is a cache: lines expire, and give way when the store is full.
//
// # A node
//
// [Open] starts a [Node] from a [Config], [Node.Reconfigure] changes it, and
// [Node.Close] stops it. For tests, [Loopback] gives a [RadioFunc] that needs no
// radio, and package [github.com/cellcache/cellcache/sim] runs a whole
// network in simulated time.
//
// [Node.ID] is its [ID]. [Node.Status] and [StatusOf] give its [Status], with
// each [Cluster], [Neighbour] and [Interface]. [Node.Doctor] checks its set-up and
// gives a [Finding] for each part, and [Doctor] does so without a node.
// [Node.Traffic] gives its recent [Traffic], a [TrafficStep] at a time.
// [Node.Nodes] gives the whole [Mesh], with each [MeshNode] and [MeshLink].
//
// # Keys and values
//
// The cache holds lines. A [Line] is a key with its value, [Version] and lifetime.
//
//   - Write with [Node.Put] and [Node.Delete]. An [Option] is one of [TTL],
//     [Type], [Wait], [Renew], and [In] with a [Scope].
//   - Read with [Node.Get], or with [Node.GetLine] and [TypeOf].
//     [Node.Transfer] gives the [Transfer] of a large value that is still on its way.
//   - [Node.List] gives an [Entry] for each key, and [Node.Watch] a [Stream] of changes.
//   - [Node.Mirror] gives the live keys of a prefix, and then each [Change] and expiry.
//   - [Node.Values] reads all lines of a prefix, and [Node.ValuesOf] chosen ones.
//   - [Node.View] keeps a [View], a local copy of a prefix. Read it with [View.Get] and
//     [View.All], wait on [View.Changed], and see [View.Err] and [View.Close] for its end.
//
// # Topics and services
//
// These carry messages, and store nothing.
//
//   - [Node.Publish] sends a [Message] to those who called [Node.Subscribe].
//     [Node.Subscribers] counts them.
//   - [Node.Reserve] makes a [Reservation] for a real-time stream.
//   - [Node.Call] sends a [Request] to the nearest node that called [Node.Provide].
//
// # Origins
//
// An [Origin] is an HTTP server that stands behind the keys of one [Namespace].
// A node that reaches it is an uplink, and serves it to the mesh: see [Config.Origins].
//
//   - [Node.Get] fetches a miss from the origin, and [Node.Refresh] revalidates a copy.
//   - Where a rule has WriteBack, each [Write] waits in [Node.Outbox] until the
//     origin has it. [Node.Sync] sends the outbox now and reports its [Progress].
//     [Node.Resolve] settles a conflict with the origin.
//   - [Node.Requests] lists each logged [Read]. Uplinks fetch ahead by these logs.
//
// # Rules
//
// A [Rule] says how the keys of a namespace are kept, logged and written back to
// their origin. [Node.SetRule] and [Node.RemoveRule] change the rules,
// [Node.Rules] lists each [ActiveRule], and [Node.Explain] gives the [Choice]
// that they make for each option of a key.
//
// # Maps
//
//   - [Node.OfferFeatures] offers a collection of map features, and
//     [Node.Features] queries one.
//   - [Node.Collections] and [Node.Collection] describe what is offered.
//   - [Node.SetEviction] chooses which features give way.
//
// # Errors
//
// Test for errors with [errors.Is]. Above all, tell [ErrNotFound], which is an
// answer, from [ErrNoAnswer], after which the key may well exist.
package cellcache
