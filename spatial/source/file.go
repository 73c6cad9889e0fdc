package source

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/cellcache/cellcache/internal/base/textfile"
	"github.com/cellcache/cellcache/spatial"
)

// madeUp starts the ids that this package gives.
const madeUp = "#"

// Open is [Server] for a location that is a URL, and [File] for any other.
func Open(name, location string) (spatial.Collection, error) {
	if IsURL(location) {
		return Server(name, location)
	}
	return File(name, location)
}

// IsURL tells a URL from the name of a file.
func IsURL(location string) bool { return strings.Contains(location, "://") }

// File reads GeoJSON into memory: a FeatureCollection, or any number of features
// or geometries, one after the other. It mends the faults that GDAL lets pass, and
// [Warnings] names them. A feature without an id gets "#" and its number. The
// revision follows the text, so a changed file makes the cached parcels obsolete.
func File(name, path string) (c spatial.Collection, err error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return c, fmt.Errorf("%w: %s is not a regular file", spatial.ErrBadCollection, path)
	}
	raw, err := textfile.ReadRaw(path)
	if err != nil {
		return c, fmt.Errorf("%w: %w", spatial.ErrBadCollection, err)
	}
	text, recoded, err := decodeText(raw)
	if err != nil {
		return c, fmt.Errorf("%w: %s: %w", spatial.ErrBadCollection, path, err)
	}
	features, warnings, err := readFile(text)
	if err != nil {
		return c, fmt.Errorf("%w: %s: %w", spatial.ErrBadCollection, path, err)
	}
	if c, err = Memory(name, features); err != nil {
		return c, fmt.Errorf("%s: %w", path, err)
	}
	c.Source.(*memory).warnings = slices.Concat(recoded, warnings)
	c.Revision = strconv.FormatUint(xxhash.Sum64(text), 16)
	return c, nil
}

// Warnings says what [File] has mended or left out of a collection, in a line for each kind of fault.
func Warnings(c spatial.Collection) []string {
	if m, ok := c.Source.(*memory); ok {
		return slices.Clone(m.warnings)
	}
	return nil
}

// readFile refuses a text of which most features cannot be read, since then the fault is not theirs.
func readFile(text []byte) (features []spatial.Feature, warnings []string, err error) {
	var numbers []int
	r := &reader{each: func(number int, f spatial.Feature) bool {
		features, numbers = append(features, f), append(numbers, number)
		return true
	}}
	if err := r.read(text); err != nil {
		return nil, nil, err
	} else if r.leftOut > len(features) {
		return nil, nil, r.firstLeftOut(r.text)
	}
	r.name(features, numbers)
	return features, r.warnings(r.text), nil
}

// name gives each feature an id of its own. The first to have one in the file keeps it.
func (ns *notes) name(features []spatial.Feature, numbers []int) {
	owners := make(map[string]int, len(features))
	for i, f := range slices.Backward(features) {
		owners[f.ID] = i
	}
	for i, f := range features {
		if f.ID != "" && owners[f.ID] == i {
			continue
		} else if f.ID != "" {
			ns.note(sameID, where{feature: numbers[i]})
		}
		named := spatial.Feature{ID: fmt.Sprintf("%.200s", f.ID), Type: f.Type, Geometry: f.Geometry, Properties: f.Properties}
		for taken := true; taken; _, taken = owners[named.ID] {
			named.ID += madeUp + strconv.Itoa(numbers[i])
		}
		features[i], owners[named.ID] = named, i
	}
}
