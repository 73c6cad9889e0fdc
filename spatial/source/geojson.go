package source

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/cellcache/cellcache/spatial"
	"github.com/cellcache/cellcache/spatial/internal/members"
)

// An envelope is what a FeatureCollection has besides its features.
type envelope struct {
	kind  string
	count int             // of features, or -1 if there is no such member
	links json.RawMessage // which only a server's must be readable

	matched, returned int // as a server says, or zero
}

var (
	errEnough       = errors.New("enough features")
	errNoGeoJSON    = errors.New("it is not a GeoJSON FeatureCollection, Feature or geometry")
	errNoCollection = errors.New("it is not a GeoJSON FeatureCollection")
)

// A reader reads GeoJSON, and mends what GDAL would let pass.
type reader struct {
	// each gets the features that have a place, and their numbers from 1, until it returns false.
	each func(int, spatial.Feature) bool
	// strict makes an error of a feature whose place cannot be read. Otherwise it is left out.
	strict bool
	notes
	envelope

	text    []byte
	start   int // of the decoder, in the text
	decoder *json.Decoder
}

// readPage reads a FeatureCollection from a server, of which nothing may be left out unseen.
func readPage(text []byte, each func(int, spatial.Feature) bool) (envelope, error) {
	r := &reader{each: each, strict: true}
	err := r.read(text)
	return r.envelope, err
}

// read takes a FeatureCollection or, unless it is strict, a sequence of features
// and geometries (RFC 8142, or one to a line). An error names the line.
func (r *reader) read(text []byte) error {
	r.text, r.count = r.mendJSON(text), -1
	if len(bytes.TrimSpace(r.text)) == 0 {
		return errors.New("it is empty")
	}
	r.seek(0)
	err := r.within('{', r.member)
	switch {
	case err != nil:
	case strings.EqualFold(r.kind, "FeatureCollection") && r.count >= 0:
		if _, end := r.decoder.Token(); !errors.Is(end, io.EOF) {
			err = errors.New("more text follows the FeatureCollection")
		}
	case r.strict:
		err = errNoCollection
	case r.count >= 0 || !strings.EqualFold(r.kind, "Feature") && !isGeometry(r.kind):
		err = errNoGeoJSON
	default:
		err = r.sequence()
	}
	if err == nil || errors.Is(err, errEnough) {
		return nil
	}
	offset := r.offset()
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err, offset = errors.New("the JSON breaks off"), len(r.text)
	} else if _, ok := errors.AsType[*json.SyntaxError](err); ok { // whose offset does not count from the start
		if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(r.text, new(struct{}))); ok {
			offset = int(syntax.Offset)
		}
	}
	return fmt.Errorf("line %d: %w", lineAt(r.text, offset), err)
}

// lineAt is the line of the byte before an offset.
func lineAt(text []byte, offset int) int {
	return 1 + bytes.Count(text[:max(offset-1, 0)], []byte("\n"))
}

func (r *reader) seek(offset int) {
	r.start, r.decoder = offset, json.NewDecoder(bytes.NewReader(r.text[offset:]))
}

func (r *reader) offset() int { return r.start + int(r.decoder.InputOffset()) }

// within reads an object or an array, and calls item for each of its items.
func (r *reader) within(open json.Delim, item func() error) error {
	if token, err := r.decoder.Token(); err != nil {
		return err
	} else if token != open {
		return errNoCollection
	}
	for r.decoder.More() {
		if err := item(); err != nil {
			return err
		}
	}
	_, err := r.decoder.Token()
	return err
}

func (r *reader) member() error {
	name, err := r.decoder.Token()
	if err != nil {
		return err
	}
	if name == "features" {
		r.count = 0
		return r.within('[', r.feature)
	}
	var value json.RawMessage
	if err := r.decoder.Decode(&value); err != nil {
		return err
	}
	switch name {
	case "type":
		_ = json.Unmarshal(value, &r.kind) // read refuses any other
	case "links":
		r.links = value
	case "numberMatched":
		_ = json.Unmarshal(value, &r.matched) // some say "unknown"
	case "numberReturned":
		_ = json.Unmarshal(value, &r.returned)
	case "crs":
		return checkCRS(value)
	}
	return nil
}

// checkCRS takes the member of GeoJSON's first edition, if it names WGS 84 or a datum within metres of it.
func checkCRS(value json.RawMessage) error {
	var crs, properties members.Object
	_ = json.Unmarshal(value, &crs) // without a name, the range of the coordinates is the only check
	_ = json.Unmarshal(crs.Get("properties"), &properties)
	name := properties.Text("name")
	switch strings.ToUpper(name[strings.LastIndexAny(name, ":/#")+1:]) {
	case "", "CRS84", "CRS84H", "CRS83", "4326", "4979", "4258", "4269", "4283", "7844", "4167", "4171", "4617", "4674", "4490", "6668":
		return nil
	}
	return fmt.Errorf("its coordinates are in %.80q; convert them with ogr2ogr -t_srs EPSG:4326", name)
}

// sequence goes on after a text that is not JSON, at the next line that does not belong to it.
func (r *reader) sequence() error {
	r.count = 0
	for at := 0; ; {
		at = len(r.text) - len(bytes.TrimLeft(r.text[at:], " \t\r\n,"))
		if at == len(r.text) {
			return nil
		}
		r.seek(at)
		var value json.RawMessage
		r.count++
		if r.decoder.Decode(&value) == nil {
			at = r.offset()
			if err := r.take(value); err != nil {
				return err
			}
			continue
		}
		r.leaveOut(where{r.count, at + 1}, errors.New("it is not valid JSON"))
		at = nextText(r.text, at)
	}
}

// nextText returns the start of the first line after an offset that begins an
// object, and is not indented further than the line of that offset.
func nextText(text []byte, offset int) int {
	indent := func(line []byte) int { return len(line) - len(bytes.TrimLeft(line, " \t,")) }
	at := bytes.LastIndexByte(text[:offset], '\n') + 1
	most := indent(text[at:])
	for line := range bytes.Lines(text[at:]) {
		if n := indent(line); at > offset && n <= most && bytes.HasPrefix(line[n:], []byte("{")) {
			break
		}
		at += len(line)
	}
	return at
}

func (r *reader) feature() error {
	r.count++
	var value json.RawMessage
	if err := r.decoder.Decode(&value); err != nil {
		return fmt.Errorf("feature %d: %w", r.count, err)
	}
	return r.take(value)
}

// take is given the value that the decoder has just read.
func (r *reader) take(value json.RawMessage) error {
	at := where{r.count, r.offset() - len(value) + 1}
	f, err := readFeature(value, func(m mending) { r.note(m, at) })
	switch {
	case err != nil && r.strict:
		return fmt.Errorf("feature %d: %w", r.count, err)
	case err != nil:
		r.leaveOut(at, err)
	case f.Geometry == nil:
		r.note(noPlace, at)
	case !r.each(r.count, f):
		return errEnough
	}
	return nil
}
