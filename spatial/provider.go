package spatial

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/clustercache"
)

// A Source has the features of a collection. Package source has files and servers.
type Source interface {
	// Scan calls each once with every feature of the types that touches a box,
	// until each returns false. No types means all. It may give other features
	// too, and gives them in the same order every time. It may block, and
	// several scans may run at once.
	Scan(ctx context.Context, box orb.Bound, types []string, each func(Feature) bool) error
}

// A Finder is a [Source] that can get one feature without a scan.
type Finder interface {
	// Find returns [errors.ErrUnsupported] if only a scan can tell whether there is such a feature.
	Find(ctx context.Context, id string) (f Feature, found bool, err error)
}

// A Resumer is a [Source] that can go on with a scan, so that a late page costs no more than the first.
type Resumer interface {
	// ScanFrom is Scan, with a mark for each feature. Given such a mark and the
	// same box and types, it begins at that feature. The empty mark is the start.
	ScanFrom(ctx context.Context, box orb.Bound, types []string, mark string, each func(f Feature, mark string) bool) error
}

// A Collection is a source, as a node offers it. Nodes that offer the same name
// must offer the same data in the same way.
type Collection struct {
	// Name has 1 to 64 letters and digits of ASCII, or any of . _ : -
	Name   string
	Source Source
	// ParcelSize is a parcel's height in metres. Zero means DefaultParcelSize.
	ParcelSize float64
	// TTL is a parcel's lifetime. Zero means DefaultTTL.
	TTL time.Duration
	// Extent, if it is given, holds every feature. Nothing is asked for outside it.
	Extent *orb.Bound
	// Revision names the state of the data. Parcels of another one are not used.
	Revision string
	// Placement says which cluster holds a parcel. With foci, QueryMode says which answers a query.
	Placement Placement
	QueryMode QueryMode
}

// CheckName returns an error that wraps ErrBadCollection unless a collection may have that name.
func CheckName(name string) error {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._:-"
	if strings.Trim(name, ".") == "" || len(name) > maxName || strings.Trim(name, allowed) != "" {
		return fmt.Errorf("%w: the name %.80q is not 1 to %d letters and digits of ASCII, or any of . _ : -", ErrBadCollection, name, maxName)
	}
	return nil
}

// Check returns an error that wraps ErrBadCollection unless c can be offered.
func (c Collection) Check() error {
	_, err := c.describe()
	return err
}

func (c Collection) describe() (d description, err error) {
	size := cmp.Or(c.ParcelSize, DefaultParcelSize)
	d = description{ttl: cmp.Or(c.TTL, DefaultTTL), extent: *cmp.Or(c.Extent, &world)}
	switch {
	case c.Source == nil:
		return d, fmt.Errorf("%w: it has no source", ErrBadCollection)
	case !(size >= MinParcelSize && size <= MaxParcelSize):
		return d, fmt.Errorf("%w: a parcel size of %v m is not from %.0f m to %.0f km", ErrBadCollection, size, MinParcelSize, MaxParcelSize/1000)
	case d.ttl < time.Second || d.ttl > clustercache.MaxTTL:
		return d, fmt.Errorf("%w: a lifetime of %v is not from 1s to %v", ErrBadCollection, d.ttl, clustercache.MaxTTL)
	case c.Placement > PlaceByVoronoi || c.QueryMode > AskLeastLoaded:
		return d, fmt.Errorf("%w: the placement %v or the query mode %v is unknown", ErrBadCollection, c.Placement, c.QueryMode)
	case !validBox(d.extent):
		return d, fmt.Errorf("%w: its extent is not a box of longitudes and latitudes", ErrBadCollection)
	}
	d.grid, d.placement, d.mode = gridOf(size), c.Placement, c.QueryMode
	d.revision = uint32(xxhash.Sum64String(fmt.Sprint(d.grid, " ", c.Revision)))
	return d, CheckName(c.Name)
}

// A Runner does work that may block away from the loop, and then calls done on
// the loop with the result. The context must end within two minutes.
type Runner func(work func(context.Context) []byte, done func([]byte))
