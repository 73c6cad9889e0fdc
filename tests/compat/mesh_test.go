//go:build linux

package compat_test

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/testkit/testnet"
)

const loss = 0.1

// layout is three clusters in a row. Capitals run one build, and small letters
// the other. The west and east ends are uplinks and offer maps. Hosts 0, 2 and 1
// are the heads from west to east, so that any side begins with both builds.
//
//	west - HEAD - gateway - HEAD - GATEWAY - head - EAST
//	   \   /  \              |                |
//	  CLIENT  late         client            LATE
var layout = []struct {
	capital bool
	role    string
	hears   []int // among the hosts before it
}{
	0:        {true, "head", nil},
	1:        {false, "head", nil},
	2:        {true, "head", nil},
	3:        {false, "gateway", []int{0, 2}},
	4:        {true, "gateway", []int{1, 2}},
	west:     {false, "client", []int{0}},
	east:     {true, "client", []int{1}},
	7:        {true, "client", []int{0, west}},
	8:        {false, "client", []int{2}},
	late:     {false, "client", []int{0}},
	late + 1: {true, "client", []int{1}},
}

const (
	heads      = 3 // the first hosts
	west, east = 5, 6
	late       = 9 // the first host that joins late
)

func inRange(a, b int) bool { return slices.Contains(layout[max(a, b)].hears, min(a, b)) }

func TestAMixedMeshWorksAndGoesQuiet(t *testing.T) {
	begin(t)
	old, now := lastRelease(t).cellcache, testnet.Binary(t)
	// They take longest and mostly wait, so they do not queue again behind the other tests.
	var wg sync.WaitGroup
	wg.Go(func() { t.Run("old heads", func(t *testing.T) { mixedMesh(t, old, now) }) })
	wg.Go(func() { t.Run("new heads", func(t *testing.T) { mixedMesh(t, now, old) }) })
	wg.Wait()
}

func mixedMesh(t *testing.T, capitals, others string) {
	network := testnet.New(t, len(layout))
	network.Connect(inRange)
	m := newMesh(t, network)
	startUpTo := func(end int) {
		for i := len(m.nodes); i < end; i++ {
			binary := others
			if layout[i].capital {
				binary = capitals
			}
			m.start(binary, i == west || i == east)
		}
	}

	// Heads that are there first stay heads, so each build gets its roles.
	for _, end := range []int{heads, late} {
		startUpTo(end)
		checks{"roles": onEach(m.nodes, hasItsRole)}.await(t, fmt.Sprint("clusters of ", end, " nodes"))
	}
	network.SetLoss(loss)

	m.write("first", m.nodes)
	m.readBy(m.nodes).await(t, "writes")
	m.change("first", m.nodes, everyKey)
	m.readBy(m.nodes).and(m.services(m.nodes)).await(t, "changes and services")
	m.census(capitals == testnet.Binary(t)).await(t, "a census")

	writer := m.nodes[7] // of today's build, as the release refuses empty values
	if capitals != testnet.Binary(t) {
		writer = m.nodes[8]
	}
	m.empty(writer).await(t, "empty values")

	partition(m, []int{0, 3, west, 7})

	startUpTo(len(layout))
	joiners := m.nodes[late:]
	m.readBy(joiners).and(m.services(joiners)).and(emptyAt(joiners)).await(t, "late joiners")
	m.write("late", joiners)
	m.readBy(m.nodes).await(t, "their writes")

	checks{"quiet": m.quiet}.await(t, "quiet")
	m.readBy(m.nodes).await(t, "afterwards")
	for _, node := range m.nodes {
		require.Zero(t, node.Status().Counters["frames_other_version"], "host %d", node.Host.Index)
	}
}

func hasItsRole(node *testnet.Daemon) error {
	status, err := node.ReadStatus()
	switch want := layout[node.Host.Index].role; {
	case err != nil:
		return err
	case status.Role != want:
		return fmt.Errorf("it is a %s, not a %s", status.Role, want)
	case status.Clusters[0].Buckets == 0: // a node that still seeks a cluster calls itself a head too
		return errors.New("it has no plan")
	}
	return nil
}

// partition has two sides write, overwrite and delete apart, and meet again.
func partition(m *mesh, hosts []int) {
	var left, right []*testnet.Daemon
	for i, node := range m.nodes {
		if slices.Contains(hosts, i) {
			left = append(left, node)
		} else {
			right = append(right, node)
		}
	}
	m.write("shared", m.nodes)
	m.readBy(m.nodes).await(m.t, "before the partition")

	// Once the sides have given each other up, only repair can carry writes over.
	m.network.Cut(hosts...)
	checks{"left": onEach(left, forgot(right)), "right": onEach(right, forgot(left))}.await(m.t, "the sides part")
	m.change("shared", left, func(i int) bool { return i%2 == 0 })
	m.change("shared", right, func(i int) bool { return i%2 == 1 })
	m.write("left", left)
	m.write("right", right)
	m.under("left/").readBy(left).await(m.t, "on the left")
	m.under("right/").readBy(right).await(m.t, "on the right")
	require.Error(m.t, m.under("left/").want.readBy(right[0]), "the cut lets frames through")

	m.network.Heal()
	m.readBy(m.nodes).await(m.t, "the partition heals")
}

// forgot returns a check that a node counts none of the others as a member.
func forgot(others []*testnet.Daemon) func(*testnet.Daemon) error {
	var gone []string
	for _, other := range others {
		gone = append(gone, other.Status().ID)
	}
	return func(node *testnet.Daemon) error {
		status, err := node.ReadStatus()
		for _, cluster := range status.Clusters {
			if slices.ContainsFunc(cluster.Members, func(id string) bool { return slices.Contains(gone, id) }) {
				return fmt.Errorf("its cluster is still %v", cluster.Members)
			}
		}
		return err
	}
}

func TestTheMeshGuardCatchesOtherWireFormats(t *testing.T) {
	begin(t)
	altered := alteredRelease(t)
	m := newMesh(t, testnet.New(t, 2))
	m.start(altered.cellcache, true)
	m.start(testnet.Binary(t), true)
	m.write("first", m.nodes)
	checks{small: m.readBy(m.nodes)[small]}.await(t, "writes")
	m.change("first", m.nodes, everyKey)
	m.readBy(m.nodes).and(m.services(m.nodes)).passOnly(t, small)
	require.ErrorContains(t, m.quiet(), "frames and")
}
