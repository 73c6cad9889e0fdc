package topology

import (
	"bytes"
	"encoding/json"
	"strings"
)

// A value is a piece of valid JSON that knows its line. The zero value is one
// that the file lacks.
type value struct {
	name string // of the member or column, for errors
	line int
	raw  []byte
}

// An object is the members of a JSON object, in their order.
type object struct {
	line    int
	members []value
}

// A cursor is a JSON decoder that knows its line.
type cursor struct {
	*json.Decoder
	text    []byte
	counted int // bytes of text that line accounts for
	line    int
}

func newCursor(v value) *cursor {
	return &cursor{Decoder: json.NewDecoder(bytes.NewReader(v.raw)), text: v.raw, line: v.line}
}

// lineAt is the line of an offset, which must not lie before the last one.
func (c *cursor) lineAt(offset int) int {
	c.line += bytes.Count(c.text[c.counted:offset], []byte("\n"))
	c.counted = offset
	return c.line
}

func (c *cursor) next(name string) (value, error) {
	var raw json.RawMessage
	if err := c.Decode(&raw); err != nil {
		return value{}, err
	}
	end := int(c.InputOffset())
	start := end - len(raw)
	return value{name, c.lineAt(start), c.text[start:end]}, nil
}

func (v value) missing() bool { return len(v.raw) == 0 || string(v.raw) == "null" }

func (v value) isObject() bool { return bytes.HasPrefix(v.raw, []byte("{")) }

func (v value) isList() bool { return bytes.HasPrefix(v.raw, []byte("[")) }

func (v value) isBool() bool { return string(v.raw) == "true" || string(v.raw) == "false" }

// children returns the members of an object or the items of a list, which
// inherit its name. Any other value has none.
func (v value) children() (all []value) {
	if !v.isObject() && !v.isList() {
		return nil
	}
	// The text has been checked, so the decoder does not fail.
	c := newCursor(v)
	for _, _ = c.Token(); c.More(); {
		name := v.name
		if v.isObject() {
			key, _ := c.Token()
			name, _ = key.(string)
		}
		child, _ := c.next(name)
		all = append(all, child)
	}
	return all
}

// object has no members if the value is of another kind.
func (v value) object() object {
	if !v.isObject() {
		return object{line: v.line}
	}
	return object{v.line, v.children()}
}

// String is the value as text, so that 7, 7.0 and "7" are the same. It is
// empty if the value is missing.
func (v value) String() string {
	switch {
	case v.missing():
		return ""
	case v.raw[0] == '"':
		var text string
		_ = json.Unmarshal(v.raw, &text)
		return strings.TrimSpace(text)
	}
	if whole, fraction, _ := bytes.Cut(v.raw, []byte(".")); len(bytes.Trim(fraction, "0")) == 0 {
		return string(whole)
	}
	return string(v.raw)
}

// given reports whether the value is neither missing nor empty text.
func (v value) given() bool { return v.String() != "" }

// is compares the value with a word, in any case.
func (v value) is(word string) bool { return strings.EqualFold(v.String(), word) }

// get returns the member with the first of the names that is given. Case does
// not matter, and of two members of one name the later counts.
func (o object) get(names ...string) value {
	for _, name := range names {
		found := value{}
		for _, m := range o.members {
			if strings.EqualFold(m.name, name) {
				found = m
			}
		}
		if found.isList() || found.isObject() || found.given() {
			return found
		}
	}
	return value{name: names[0], line: o.line}
}

// has reports whether there is a member of that name, even a null one.
func (o object) has(name string) bool {
	for _, m := range o.members {
		if strings.EqualFold(m.name, name) {
			return true
		}
	}
	return false
}

// word makes a value of a word in a text format.
func word(name string, line int, text string) value {
	raw, _ := json.Marshal(text) // a string always encodes
	return value{name, line, raw}
}
