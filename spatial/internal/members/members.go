// Package members reads the objects of GeoJSON. A struct would not do: encoding/json
// ignores case, and lets a foreign member "ID" replace an earlier "id".
package members

import (
	"encoding/json"
	"strings"
)

// An Object is a JSON object, to be filled by [json.Unmarshal].
type Object map[string]json.RawMessage

// Get returns the member of a name, or nil. Only if there is none does it take one in another case, as GDAL would.
func (o Object) Get(name string) json.RawMessage {
	if value, ok := o[name]; ok {
		return value
	}
	last := name // in sorted order, so that the order of the map does not matter
	for other := range o {
		if strings.EqualFold(other, name) && (last == name || other > last) {
			last = other
		}
	}
	return o[last]
}

// Text is Get for a string. Any other value is the empty one.
func (o Object) Text(name string) (text string) {
	_ = json.Unmarshal(o.Get(name), &text)
	return text
}
