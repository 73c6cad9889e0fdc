package cellcache

import (
	"context"
	"fmt"
	"os"

	"github.com/cellcache/cellcache/internal/census"
)

// A Mesh is the outcome of a census. Its JSON form is the reply to GET /v1/nodes.
//
//	Self   ID         // the node that asked
//	AgeMS  int64      // since the census began
//	Silent int        // how many of the nodes did not answer
//	Nodes  []MeshNode // sorted by id
type Mesh = census.Mesh

// A MeshNode is a node that has answered a census, or that such a node hears.
// Its name is the node's own claim: escape it like any text from a stranger.
//
//	ID       ID
//	Name     string     // need not be unique
//	Role     psmw.Role  // "head", "client" or "gateway"
//	Cluster  ID         // the head of its first cluster
//	Clusters []ID       // of all its clusters; a gateway has several
//	Silent   bool       // it did not answer, so only its id and some links are known
//	Links    []MeshLink // sorted by id
//	Omitted  int        // the poorest links that it left out, beyond 128
type MeshNode = census.Node

// A MeshLink is one node's side of a link. The other node has its mirror image.
//
//	ID     ID      // the node at the other end
//	In     float64 // the share of that node's frames that arrive here; 0 if none are known to
//	Out    float64 // the reverse
//	Bridge bool    // the link joins two clusters
type MeshLink = census.Link

// Nodes takes a census of the whole mesh. That mostly takes under a second,
// and 30 s at most. For 10 s one census serves all who ask, on any node.
func (n *Node) Nodes(ctx context.Context) (Mesh, error) {
	if err := ctx.Err(); err != nil {
		return Mesh{}, err
	}
	return awaitOrCancel(ctx, n, func(done func(Mesh, error)) func() {
		return n.stack.Census.Take(func(m Mesh) { done(m, nil) })
	})
}

// resolveName checks a name that was given. For none it takes the host name, whatever that is.
func resolveName(name string) (string, error) {
	if name == "" {
		host, _ := os.Hostname() // a node can do without a name
		return census.CleanName(host), nil
	}
	if err := census.CheckName(name); err != nil {
		return "", fmt.Errorf("bad Name: %w", err)
	}
	return name, nil
}
