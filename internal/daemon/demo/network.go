package demo

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/radio"
)

// The nodes stand in a grid, numbered down its columns. Each hears its own column
// and the next ones, so the network stays connected when any one of them dies.
const (
	columns = 10
	rows    = 2
	reach   = 1
	size    = columns * rows

	left, right = 0, size - 1
)

// network is the demo's nodes, by station. A dead one is nil.
type network struct {
	air   *radio.Loopback
	nodes [size]*cellcache.Node
}

func startNetwork() (_ *network, err error) {
	n := &network{air: radio.NewLoopback()}
	for a := range size {
		n.setLinks(a, 1)
	}
	keys := []radio.Key{radio.NewKey()}
	for station := range size {
		config := cellcache.Config{Name: fmt.Sprintf("node-%02d", station), Radio: cellcache.Loopback(n.air, station), Keys: keys}
		if n.nodes[station], err = cellcache.Open(config); err != nil {
			return nil, errors.Join(err, n.close())
		}
	}
	return n, nil
}

func (n *network) setLinks(a int, delivery float64) {
	for b := range size {
		if distance := a/rows - b/rows; a != b && max(distance, -distance) <= reach {
			n.air.SetLink(a, b, delivery)
			n.air.SetLink(b, a, delivery)
		}
	}
}

// kill takes a node off the air first, so that nobody hears it leave.
func (n *network) kill(station int) error {
	n.setLinks(station, 0)
	node := n.nodes[station]
	n.nodes[station] = nil
	return node.Close()
}

func (n *network) close() error {
	var (
		group sync.WaitGroup
		errs  [size]error
	)
	for station, node := range n.nodes {
		if node != nil {
			group.Go(func() { errs[station] = node.Close() })
		}
	}
	group.Wait()
	return errors.Join(errs[:]...)
}

// station returns -1 for a node that is dead.
func (n *network) station(id cellcache.ID) int {
	return slices.IndexFunc(n.nodes[:], func(node *cellcache.Node) bool { return node != nil && node.ID() == id })
}

// clusters returns the clusters as their heads see them, from left to right. They
// are settled if all members are alive, agree with their head, and hold their bucket.
func (n *network) clusters() (clusters []cellcache.Cluster, settled bool) {
	var views []cellcache.Cluster
	settled = true
	for _, node := range n.nodes {
		if node == nil {
			continue
		}
		status, err := node.Status()
		if err != nil {
			return nil, false
		}
		if home := status.Clusters[0]; home.Head == status.ID {
			clusters = append(clusters, home)
		}
		views = append(views, status.Clusters...)
		settled = settled && status.Alone == ""
	}
	for _, view := range views {
		agreed := slices.ContainsFunc(clusters, func(c cellcache.Cluster) bool {
			return c.Head == view.Head && c.Plan == view.Plan && slices.Equal(c.Members, view.Members)
		})
		alive := !slices.ContainsFunc(view.Members, func(id cellcache.ID) bool { return n.station(id) < 0 })
		settled = settled && agreed && alive && view.InSync
	}
	return clusters, settled && linked(clusters)
}

// linked reports whether the first cluster reaches all the others.
func linked(clusters []cellcache.Cluster) bool {
	if len(clusters) == 0 {
		return false
	}
	reached := []cellcache.Cluster{clusters[0]}
	for i := 0; i < len(reached); i++ {
		for _, c := range clusters {
			known := slices.ContainsFunc(reached, func(r cellcache.Cluster) bool { return r.Head == c.Head })
			if !known && slices.Contains(reached[i].Adjacent, c.Head) {
				reached = append(reached, c)
			}
		}
	}
	return len(reached) == len(clusters)
}
