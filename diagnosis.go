package cellcache

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cellcache/cellcache/gea"
	"github.com/cellcache/cellcache/psmw"
	"github.com/cellcache/cellcache/radio"
)

const (
	// A drop counts as recent for one to two windows: several beacons of anyone.
	dropWindow = 15 * time.Second
	// poorLink is the delivery under which a link is blamed for a node being alone.
	poorLink = 0.6
)

// drops counts the frames that were heard and not used, by what they tell a person.
type drops struct{ foreign, unsealed, unproven, otherVersion, ownID, malformed uint64 }

func countDrops(seal radio.SealCounters, cell psmw.Counters) drops {
	return drops{
		foreign:      seal.Foreign,
		unsealed:     seal.Unsealed,
		unproven:     seal.Unproven,
		otherVersion: cell.OtherVersion,
		ownID:        cell.OwnID,
		malformed:    seal.Malformed + cell.Malformed,
	}
}

// dropHistory tells recent drops from those of long ago. It belongs to the loop.
type dropHistory struct {
	total      func() drops
	older, old drops
}

func newDropHistory(loop gea.Loop, total func() drops) *dropHistory {
	h := &dropHistory{total: total}
	var timer gea.Timer
	timer = gea.After(loop, dropWindow, func() {
		h.older, h.old = h.old, total()
		timer.Reset(dropWindow)
	})
	return h
}

func (h *dropHistory) recent() drops {
	now, then := h.total(), h.older
	return drops{
		foreign:      now.foreign - then.foreign,
		unsealed:     now.unsealed - then.unsealed,
		unproven:     now.unproven - then.unproven,
		otherVersion: now.otherVersion - then.otherVersion,
		ownID:        now.ownID - then.ownID,
		malformed:    now.malformed - then.malformed,
	}
}

const (
	twinHeard    = "another node has this node's id; was its state folder copied?"
	stillForming = "clusters are still forming"
	otherVersion = "hears nodes with another version of the protocol; run the same release on all"
)

// explain fills in Alone and Warnings from the rest of s.
func (d drops) explain(s *Status) {
	s.Alone = d.whyAlone(*s)
	if d.ownID > 0 && s.Alone != twinHeard {
		s.Warnings = append(s.Warnings, twinHeard)
	}
	if d.otherVersion > 0 && s.Alone != otherVersion {
		s.Warnings = append(s.Warnings, otherVersion)
	}
}

// whyAlone gives the cause that is nearest to this node, or "" if it has company.
func (d drops) whyAlone(s Status) string {
	if down := noInterface(s.Interfaces); down != "" {
		return down
	}
	switch {
	case slices.ContainsFunc(s.Clusters, func(c Cluster) bool { return len(c.Members) > 1 || len(c.Adjacent) > 0 }):
		return ""
	case len(s.Neighbours) > 0:
		return blameLinks(s.Neighbours)
	case d.ownID > 0:
		return twinHeard
	case d.otherVersion > 0:
		return otherVersion
	case d.unproven > 0:
		return "its links are one-way: it hears nodes that have its key, but none has answered it"
	case d.foreign > 0:
		return "hears only foreign frames: its neighbours do not share its network key"
	case d.unsealed > 0:
		return "hears only foreign frames: its neighbours run open, without a network key"
	case d.malformed > 0:
		return "hears only frames that it cannot read; its neighbours use a key while it runs open, or are another program"
	}
	return "hears nothing: no node is in range on this channel and BSSID, or a firewall drops the frames"
}

func noInterface(interfaces []Interface) string {
	var reasons []string
	for _, i := range interfaces {
		if i.Usable {
			return ""
		}
		reasons = append(reasons, i.Name+": "+i.Reason)
	}
	if reasons == nil {
		return ""
	}
	return "no interface is usable: " + strings.Join(reasons, "; ")
}

func blameLinks(neighbours []Neighbour) string {
	best := neighbours[0]
	for _, n := range neighbours {
		if min(n.In, n.Out) > min(best.In, best.Out) {
			best = n
		}
	}
	switch {
	case best.Out == 0:
		return fmt.Sprintf("its links are one-way: it hears %s, but no node is known to hear it", best.ID)
	case min(best.In, best.Out) < poorLink:
		return fmt.Sprintf("its links are poor: the best, with %s, delivers %.0f%% in and %.0f%% out", best.ID, 100*best.In, 100*best.Out)
	}
	return fmt.Sprintf("it has a good link with %s, and %s", best.ID, stillForming)
}
