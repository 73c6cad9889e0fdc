package scenario

import (
	"time"

	"github.com/cellcache/cellcache/internal/sim/topology"
	"github.com/cellcache/cellcache/spatial"
)

// Spatial is what random nodes ask of a map. Lengths are in metres.
type Spatial struct {
	Queries float64 // per second, in the whole network
	// Pattern says where: "uniform", "hotspot", "moving", "jumping" or "own".
	Pattern   string
	Window    float64 // the side of a query's square
	Nearest   int     // if it is not zero, queries ask for so many features in place of a window
	HotSpots  int
	Sigma     float64       // of a query's distance from its hot spot, along each axis
	Speed     float64       // of a moving hot spot, in m/s
	JumpEvery time.Duration // of a jumping one

	// Features names a GeoJSON file. Without one, Count points lie evenly on a square of side Area.
	Features string
	Count    int
	Area     float64

	Providers   int
	SourceDelay time.Duration
	ParcelSize  float64
	Capacity    int    // features on a node
	Eviction    string // "lru" or "focused"
	Cache       string // "cluster", "private" or "none"
	Placement   string
	QueryMode   string
}

func defaultSpatial() Spatial {
	return Spatial{
		Pattern: "hotspot", Window: 500, HotSpots: 5, Sigma: 1000, Speed: 10, Count: 5000, Area: 10_000,
		Providers: 1, SourceDelay: 50 * time.Millisecond, ParcelSize: spatial.DefaultParcelSize,
		Capacity: spatial.DefaultCapacity, Eviction: "lru", Cache: "cluster",
		Placement: "cluster", QueryMode: "cooperative", JumpEvery: 5 * time.Minute,
	}
}

func (s *Spatial) keys(dir string) setter {
	return mapping(fields{
		"queries":      number(&s.Queries, 0, maxRate),
		"pattern":      choice(&s.Pattern, "uniform", "hotspot", "moving", "jumping", "own"),
		"window":       number(&s.Window, 1, maxMetres),
		"nearest":      whole(&s.Nearest, 0, spatial.MaxLimit),
		"hot_spots":    whole(&s.HotSpots, 1, 1000),
		"sigma":        number(&s.Sigma, 0, maxMetres),
		"speed":        number(&s.Speed, 0.01, 1000),
		"jump_every":   duration(&s.JumpEvery, time.Second, 24*time.Hour),
		"features":     path(&s.Features, dir),
		"count":        whole(&s.Count, 1, maxKeys),
		"area":         number(&s.Area, 1, maxMetres),
		"providers":    whole(&s.Providers, 1, topology.MaxNodes),
		"source_delay": duration(&s.SourceDelay, 0, time.Minute),
		"parcel_size":  number(&s.ParcelSize, spatial.MinParcelSize, spatial.MaxParcelSize),
		"capacity":     whole(&s.Capacity, 1, 1e9),
		"eviction":     choice(&s.Eviction, "lru", "focused"),
		"cache":        choice(&s.Cache, "cluster", "private", "none"),
		"placement":    choice(&s.Placement, "cluster", "zones", "springs", "voronoi"),
		"query_mode":   choice(&s.QueryMode, "nearest", "least-loaded", "cooperative"),
	})
}

// Node is each node's configuration.
func (s *Spatial) Node() spatial.Config {
	return spatial.Config{
		Eviction: spatial.Eviction{Capacity: s.Capacity, Focused: s.Eviction == "focused"},
		Sharing:  map[string]spatial.Sharing{"private": spatial.Private, "none": spatial.Uncached}[s.Cache],
	}
}
