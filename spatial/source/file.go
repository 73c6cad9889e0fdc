package source

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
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

// File reads a GeoJSON FeatureCollection into memory. A feature without an id
// gets "#" and its number, and one without a place is left out. The revision
// follows the text, so a changed file makes the cached parcels obsolete.
func File(name, path string) (c spatial.Collection, err error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return c, fmt.Errorf("%w: %s is not a regular file", spatial.ErrBadCollection, path)
	}
	text, err := textfile.Read(path)
	if err != nil {
		return c, fmt.Errorf("%w: %w", spatial.ErrBadCollection, err)
	}
	var features []spatial.Feature
	_, err = readCollection(text, func(number int, f spatial.Feature) bool {
		if f.ID == "" {
			f.ID = madeUp + strconv.Itoa(number)
		}
		features = append(features, f)
		return true
	})
	if err != nil {
		return c, fmt.Errorf("%w: %s: %w", spatial.ErrBadCollection, path, err)
	}
	if c, err = Memory(name, features); err != nil {
		return c, fmt.Errorf("%s: %w", path, err)
	}
	c.Revision = strconv.FormatUint(xxhash.Sum64(text), 16)
	return c, nil
}

// An envelope is what a FeatureCollection has besides its features.
type envelope struct {
	kind  string
	count int // of features, or -1 if there is no such member
	links []struct{ Rel, Type, Href string }
}

// readCollection calls each with the features that have a place, and their
// numbers from 1, until it returns false. An error names the line.
func readCollection(text []byte, each func(int, spatial.Feature) bool) (envelope, error) {
	r := &collectionReader{Decoder: json.NewDecoder(bytes.NewReader(text)), each: each, envelope: envelope{count: -1}}
	err := r.read()
	switch {
	case err == nil, errors.Is(err, errEnough):
		return r.envelope, nil
	case len(bytes.TrimSpace(text)) == 0:
		return r.envelope, errors.New("it is empty")
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		err = errors.New("the JSON breaks off")
	}
	offset := r.InputOffset()
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(struct{}))); ok {
		offset = syntax.Offset
	}
	return r.envelope, fmt.Errorf("line %d: %w", 1+bytes.Count(text[:max(offset-1, 0)], []byte("\n")), err)
}

var (
	errEnough       = errors.New("enough features")
	errNoCollection = errors.New("it is not a GeoJSON FeatureCollection")
)

type collectionReader struct {
	*json.Decoder
	envelope
	each func(int, spatial.Feature) bool
}

func (r *collectionReader) read() error {
	err := r.within('{', r.member)
	switch {
	case err != nil:
		return err
	case r.kind != "FeatureCollection" || r.count < 0:
		return errNoCollection
	}
	if _, err := r.Token(); !errors.Is(err, io.EOF) {
		return errors.New("more text follows the FeatureCollection")
	}
	return nil
}

// within reads an object or an array, and calls item for each of its items.
func (r *collectionReader) within(open json.Delim, item func() error) error {
	if token, err := r.Token(); err != nil {
		return err
	} else if token != open {
		return errNoCollection
	}
	for r.More() {
		if err := item(); err != nil {
			return err
		}
	}
	_, err := r.Token()
	return err
}

func (r *collectionReader) member() error {
	name, err := r.Token()
	if err != nil {
		return err
	}
	if name == "features" {
		r.count = 0
		return r.within('[', r.feature)
	}
	var value json.RawMessage
	if err := r.Decode(&value); err != nil {
		return err
	}
	switch name {
	case "type":
		_ = json.Unmarshal(value, &r.kind) // read refuses any other
	case "links":
		if json.Unmarshal(value, &r.links) != nil {
			return errors.New("its links are not a list of links")
		}
	case "crs":
		return checkCRS(value)
	}
	return nil
}

// checkCRS takes the member of GeoJSON's first edition, if it names WGS 84 or a datum within metres of it.
func checkCRS(value json.RawMessage) error {
	var crs struct{ Properties struct{ Name string } }
	_ = json.Unmarshal(value, &crs) // without a name, the range of the coordinates is the only check
	name := crs.Properties.Name
	switch name[strings.LastIndexAny(name, ":/")+1:] {
	case "", "CRS84", "CRS84h", "CRS83", "4326", "4979", "4258", "4269":
		return nil
	}
	return fmt.Errorf("its coordinates are in %.80q; convert them with ogr2ogr -t_srs EPSG:4326", name)
}

func (r *collectionReader) feature() error {
	r.count++
	var f spatial.Feature
	err := r.Decode(&f)
	if named := f; err == nil && f.Geometry != nil {
		named.ID = cmp.Or(f.ID, "#")
		err = named.Check()
	}
	switch {
	case err != nil:
		return fmt.Errorf("feature %d: %w", r.count, err)
	case f.Geometry != nil && !r.each(r.count, f):
		return errEnough
	}
	return nil
}
