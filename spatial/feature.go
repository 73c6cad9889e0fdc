package spatial

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/spatial/internal/members"
)

// A Feature is a thing on the map. Its JSON is GeoJSON. The features of a
// result may share memory with the cache, and must not be changed.
type Feature struct {
	// ID is unique in the collection.
	ID string
	// Type is the property "type", if that is a string.
	Type string
	// Geometry is in degrees of longitude and latitude. Its edges are straight
	// in those, so one that crosses the antimeridian is cut there, as in RFC 7946.
	Geometry orb.Geometry
	// Properties is a JSON object, or empty.
	Properties json.RawMessage

	numbered bool // the ID is a JSON number
}

type featureJSON struct {
	Type       string          `json:"type"`
	ID         json.RawMessage `json:"id,omitempty"`
	Geometry   *geometryJSON   `json:"geometry"`
	Properties json.RawMessage `json:"properties"`
}

// MarshalJSON writes a GeoJSON feature.
func (f Feature) MarshalJSON() (_ []byte, err error) {
	out := featureJSON{Type: "Feature", ID: json.RawMessage(f.ID), Properties: f.Properties}
	if len(f.Properties) == 0 {
		out.Properties = json.RawMessage("{}")
	}
	if !f.numbered {
		out.ID, _ = json.Marshal(f.ID) // a string always encodes
	}
	if f.Geometry != nil {
		if out.Geometry, err = toGeometryJSON(f.Geometry); err != nil {
			return nil, err
		}
	}
	return json.Marshal(out)
}

// UnmarshalJSON reads a GeoJSON feature, and drops altitudes. ID stays empty if
// it has none, and Geometry nil if it has no place.
func (f *Feature) UnmarshalJSON(text []byte) (err error) {
	var in members.Object
	if err := json.Unmarshal(text, &in); err != nil {
		return plain("it", err)
	}
	if kind := in.Text("type"); kind != "Feature" {
		return fmt.Errorf(`its type is %.40q, not "Feature"`, kind)
	}
	*f = Feature{}
	if f.Geometry, err = readGeoJSON(in.Get("geometry"), 0); err != nil {
		return err
	}
	return cmp.Or(f.setID(in.Get("id")), f.setProperties(in.Get("properties")))
}

func (f *Feature) setID(id json.RawMessage) error {
	switch {
	case isNull(id):
	case id[0] == '"':
		return json.Unmarshal(id, &f.ID)
	case isNumber(string(id)):
		f.ID, f.numbered = string(id), true
	default:
		return errors.New("its id is neither a string nor a number")
	}
	return nil
}

func (f *Feature) setProperties(object json.RawMessage) error {
	if isNull(object) || string(object) == "[]" { // as PHP writes an empty object
		return nil
	}
	var properties map[string]json.RawMessage
	if json.Unmarshal(object, &properties) != nil {
		return errors.New("its properties are not an object")
	}
	_ = json.Unmarshal(properties["type"], &f.Type) // any other value is no type
	var compact bytes.Buffer
	err := json.Compact(&compact, object)
	f.Properties = bytes.Clone(compact.Bytes())
	return err
}

// Check returns an error unless the feature can be served.
func (f Feature) Check() error {
	switch {
	case f.ID == "" || len(f.ID) > maxID:
		return fmt.Errorf("its id has %d bytes, and must have 1 to %d", len(f.ID), maxID)
	case len(f.Type) > maxType:
		return fmt.Errorf("its type has %d bytes, and the limit is %d", len(f.Type), maxType)
	case !validProperties(f.Properties):
		return errors.New("its properties are not a JSON object")
	}
	return checkGeometry(f.Geometry, 0)
}

func validProperties(object []byte) bool {
	return len(object) == 0 || object[0] == '{' && json.Valid(object)
}

func isNull(value json.RawMessage) bool { return len(value) == 0 || string(value) == "null" }

func isNumber(text string) bool {
	_, err := strconv.ParseFloat(text, 64)
	return err == nil && json.Valid([]byte(text))
}

// plain words a mismatch of types without the names of Go's.
func plain(what string, err error) error {
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s has an unexpected %s", what, mismatch.Value)
	}
	return err
}
