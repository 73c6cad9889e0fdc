package spatial

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cellcache/cellcache/spatial/internal/overlay"
)

// A Placement says which cluster holds the parcels of a collection.
type Placement uint8

// The placements. All but the first divide the map among the clusters, by their room and the load.
const (
	PlaceInCluster Placement = 0 // each cluster holds what its members ask for
	PlaceInZones             = Placement(overlay.Zones)
	PlaceBySprings           = Placement(overlay.Springs)
	PlaceByVoronoi           = Placement(overlay.Voronoi)
)

// A QueryMode says which cluster answers, under a placement with foci.
type QueryMode uint8

// The modes.
const (
	// AskCooperative is AskNearest, but that cluster asks others for the parcels that are nearer to their foci.
	AskCooperative QueryMode = iota
	// AskNearest has the cluster answer whose focus is nearest to the window.
	AskNearest
	// AskLeastLoaded is AskNearest, but a cluster with much load leaves some queries to a neighbour.
	AskLeastLoaded
)

var (
	placementNames = []string{"cluster", "zones", "springs", "voronoi"}
	modeNames      = []string{"cooperative", "nearest", "least-loaded"}
)

// ParsePlacement reads what [Placement.String] gives.
func ParsePlacement(text string) (Placement, error) {
	i, err := indexOf(text, placementNames)
	return Placement(i), err
}

// ParseQueryMode reads what [QueryMode.String] gives.
func ParseQueryMode(text string) (QueryMode, error) {
	i, err := indexOf(text, modeNames)
	return QueryMode(i), err
}

// String gives cluster, zones, springs or voronoi.
func (p Placement) String() string { return nameOf(int(p), placementNames) }

// String gives cooperative, nearest or least-loaded.
func (m QueryMode) String() string { return nameOf(int(m), modeNames) }

func indexOf(text string, names []string) (int, error) {
	if i := slices.Index(names, text); i >= 0 {
		return i, nil
	}
	return 0, fmt.Errorf("%q is not one of %s", text, strings.Join(names, ", "))
}

func nameOf(i int, names []string) string {
	if i < len(names) {
		return names[i]
	}
	return fmt.Sprint(i)
}
