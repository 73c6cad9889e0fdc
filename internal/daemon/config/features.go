package config

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/paulmach/orb"
	"github.com/spf13/pflag"

	"github.com/cellcache/cellcache/internal/base/units"
	"github.com/cellcache/cellcache/spatial"
	"github.com/cellcache/cellcache/spatial/source"
)

// Maps are the settings of map queries.
type Maps struct {
	// Each item is NAME=VALUE. A setting without a name is for all collections.
	Features, ParcelSizes, ParcelTTLs, Placements, QueryModes []string

	Capacity int
	Policy   string
	Focus    *orb.Point
}

func defaultMaps() Maps { return Maps{Capacity: spatial.DefaultCapacity, Policy: "lru"} }

func (m *Maps) flags(f *pflag.FlagSet) {
	f.Var(list(&m.Features, checkFeatures), "features", "offer a collection of map features, `NAME=FILE_OR_URL`: GeoJSON, or OGC API Features; repeat for several")
	f.Var(list(&m.ParcelSizes, perCollection(units.Length.Parse)), "parcel-size", "cut a collection, or all, into parcels of `[NAME=]LENGTH` (default 500m)")
	f.Var(list(&m.ParcelTTLs, perCollection(parseLifetime)), "parcel-ttl", "the parcels of a collection, or of all, live for `[NAME=]TIME` (default 1h)")
	f.Var(list(&m.Placements, perCollection(spatial.ParsePlacement)), "placement", "which cluster holds the parcels of a collection, or of all: `[NAME=]POLICY` is cluster, zones, springs or voronoi (default cluster)")
	f.Var(list(&m.QueryModes, perCollection(spatial.ParseQueryMode)), "query-mode", "which cluster answers under springs and voronoi: `[NAME=]MODE` is cooperative, nearest or least-loaded (default cooperative)")
	f.Var(value[int]{&m.Capacity, "count", parseCapacity, strconv.Itoa}, "max-features", "hold at most `N` map features for the cluster")
	f.Var(choice(&m.Policy, "lru", "focused"), "eviction", "which parcels give way: `POLICY` is lru, or focused for the farthest from the focus")
	f.Var(value[*orb.Point]{&m.Focus, "point", parseFocus, formatFocus}, "focus", "fix the focus at `LON,LAT`; otherwise it follows the queries")
}

func checkFeatures(item string) error {
	name, location, _ := strings.Cut(item, "=")
	if location == "" || source.IsURL(name) {
		return errors.New("want NAME=FILE or NAME=URL, such as places=places.geojson")
	}
	return spatial.CheckName(name)
}

// featuresIn makes the file of a --features item relative to dir.
func featuresIn(dir, item string) string {
	name, location, _ := strings.Cut(item, "=")
	if location == "" || source.IsURL(location) || filepath.IsAbs(location) {
		return item
	}
	return name + "=" + filepath.Join(dir, location)
}

// named splits [NAME=]VALUE.
func named(item string) (name, value string) {
	if name, value, ok := strings.Cut(item, "="); ok {
		return name, value
	}
	return "", item
}

func perCollection[T any](parse func(string) (T, error)) func(string) error {
	return func(item string) error {
		_, text := named(item)
		_, err := parse(text)
		return err
	}
}

// settingOf returns the last value for a collection, or else the last for all, or else zero.
func settingOf[T any](collection string, items []string, parse func(string) (T, error)) T {
	values := map[string]string{}
	for _, item := range items {
		name, text := named(item)
		values[name] = text
	}
	v, _ := parse(cmp.Or(values[collection], values[""])) // the flag has checked it
	return v
}

func parseLifetime(text string) (time.Duration, error) {
	if d, err := time.ParseDuration(text); err == nil && d > 0 {
		return d, nil
	}
	return 0, fmt.Errorf("%q is not a time such as 10m or 2h", text)
}

func parseCapacity(text string) (int, error) {
	if n, err := strconv.Atoi(text); err == nil && n > 0 {
		return n, nil
	}
	return 0, fmt.Errorf("%q is not a whole number from 1", text)
}

func parseFocus(text string) (*orb.Point, error) {
	if text == "" {
		return nil, nil
	}
	return units.ParsePoint(text)
}

func formatFocus(p *orb.Point) string {
	if p == nil {
		return ""
	}
	return fmt.Sprint(p.Lon(), ",", p.Lat())
}

// Eviction is what the node is to use.
func (m *Maps) Eviction() spatial.Eviction {
	return spatial.Eviction{Capacity: m.Capacity, Focused: m.Policy == "focused", Focus: m.Focus}
}

// Open reads the files among the collections, and contacts no server.
func (m *Maps) Open() (all []spatial.Collection, err error) {
	offered := func(name string) bool {
		return slices.ContainsFunc(all, func(c spatial.Collection) bool { return c.Name == name })
	}
	for _, item := range m.Features {
		name, location := named(item)
		if offered(name) {
			return nil, fmt.Errorf("--features names %s twice", name)
		}
		c, err := source.Open(name, location)
		c.ParcelSize, c.TTL = float64(settingOf(name, m.ParcelSizes, units.Length.Parse)), settingOf(name, m.ParcelTTLs, parseLifetime)
		c.Placement, c.QueryMode = settingOf(name, m.Placements, spatial.ParsePlacement), settingOf(name, m.QueryModes, spatial.ParseQueryMode)
		if err = cmp.Or(err, c.Check()); err != nil {
			return nil, fmt.Errorf("--features %s: %w", name, err)
		}
		all = append(all, c)
	}
	for _, item := range slices.Concat(m.ParcelSizes, m.ParcelTTLs, m.Placements, m.QueryModes) {
		if name, _ := named(item); name != "" && !offered(name) {
			return nil, fmt.Errorf("%q is for a collection that --features does not name", item)
		}
	}
	return all, nil
}
