package sim

import (
	"github.com/cellcache/cellcache"
)

// Nodes takes a census of the mesh. A node's name is its number, or its id in the topology file.
func (n *Node) Nodes() (mesh cellcache.Mesh, err error) {
	node, err := n.running()
	if err != nil {
		return mesh, err
	}
	done := false
	node.Census.Take(func(m cellcache.Mesh) { mesh, done = m, true })
	if !n.net.RunUntil(patience, func() bool { return done }) {
		return mesh, cellcache.ErrNoAnswer
	}
	return mesh, nil
}
