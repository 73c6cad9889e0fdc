package cellcache

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/cellcache/cellcache/gea"
)

func TestTheNearestCauseIsBlamed(t *testing.T) {
	down, up := Interface{Name: "wlan0", Reason: "it is down"}, Interface{Name: "wlan1", Usable: true}
	for want, c := range map[string]struct {
		drops  drops
		status Status
	}{
		"no interface is usable: wlan0: it is down": {drops{foreign: 1}, Status{Interfaces: []Interface{down}}},
		"hears nothing":   {drops{}, Status{Interfaces: []Interface{down, up}}},
		"this node's id":  {drops{ownID: 1, foreign: 1}, Status{}},
		"another version": {drops{otherVersion: 1, foreign: 1}, Status{}},
		"poor: the best, with 00000002, delivers 90% in and 30% out": {
			drops{foreign: 1}, Status{Neighbours: []Neighbour{{ID: 1, In: 1}, {ID: 2, In: 0.9, Out: 0.3}}},
		},
		"still forming": {drops{}, Status{Neighbours: []Neighbour{{ID: 1, In: 1, Out: 1}}}},
	} {
		c.drops.explain(&c.status)
		assert.Contains(t, c.status.Alone, want)
		assert.Empty(t, c.status.Warnings, want)
	}
}

func TestANodeWithCompanyIsStillWarned(t *testing.T) {
	for _, cluster := range []Cluster{{Members: []ID{1, 2}}, {Members: []ID{1}, Adjacent: []ID{2}}} {
		status := Status{Clusters: []Cluster{cluster}}
		drops{ownID: 1, otherVersion: 1, foreign: 1}.explain(&status)
		assert.Empty(t, status.Alone)
		assert.Equal(t, []string{twinHeard, otherVersion}, status.Warnings)
	}
}

func TestOldDropsAreNotBlamed(t *testing.T) {
	world := gea.NewWorld(1)
	history := newDropHistory(world.NewLoop(time.Time{}), func() drops { return drops{foreign: 3} })
	world.Run(dropWindow + time.Second)
	assert.Equal(t, drops{foreign: 3}, history.recent())
	world.Run(dropWindow)
	assert.Zero(t, history.recent())
}
