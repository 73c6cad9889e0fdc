package spatial

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"
)

// A truth has three values, as in SQL: a comparison with a property that is
// absent, null or of another kind is unknown, and so is its negation.
type truth int8

const (
	no truth = iota - 1
	unknown
	yes
)

func truthOf(holds bool) truth {
	if holds {
		return yes
	}
	return no
}

// A condition judges a feature by its properties.
type condition func(properties map[string]json.RawMessage) truth

// passes reports whether the condition is known to hold. A nil one always does.
func (c condition) passes(f Feature) bool {
	if c == nil {
		return true
	}
	var properties map[string]json.RawMessage
	_ = json.Unmarshal(f.Properties, &properties) // there may be none
	return c(properties) == yes
}

// property returns the value of a name, or nil. Unless the object has the whole
// name, a dot in it leads into a nested object, as in tags.amenity.
func property(object map[string]json.RawMessage, name string) json.RawMessage {
	if value, ok := object[name]; ok {
		return value
	}
	for i := range len(name) {
		var nested map[string]json.RawMessage
		if name[i] == '.' && json.Unmarshal(object[name[:i]], &nested) == nil {
			if value := property(nested, name[i+1:]); value != nil {
				return value
			}
		}
	}
	return nil
}

func and(a, b condition) condition {
	return func(p map[string]json.RawMessage) truth { return min(a(p), b(p)) }
}

func or(a, b condition) condition {
	return func(p map[string]json.RawMessage) truth { return max(a(p), b(p)) }
}

func not(a condition) condition {
	return func(p map[string]json.RawMessage) truth { return -a(p) }
}

func absent(name string) condition {
	return func(p map[string]json.RawMessage) truth { return truthOf(isNull(property(p, name))) }
}

// A literal orders a JSON value against itself, if that is of its kind.
type literal func(value json.RawMessage) (order int, sameKind bool)

func textLiteral(text string) literal {
	return func(value json.RawMessage) (int, bool) {
		var s string
		err := json.Unmarshal(value, &s)
		return strings.Compare(s, text), err == nil
	}
}

// numberLiteral compares whole numbers exactly, since ids outgrow a float.
func numberLiteral(text string, number float64) literal {
	whole, notWhole := strconv.ParseInt(text, 10, 64)
	return func(value json.RawMessage) (int, bool) {
		if n, err := strconv.ParseInt(string(value), 10, 64); err == nil && notWhole == nil {
			return cmp.Compare(n, whole), true
		}
		x, err := strconv.ParseFloat(string(value), 64)
		return cmp.Compare(x, number), err == nil
	}
}

func boolLiteral(text string) literal {
	return func(value json.RawMessage) (int, bool) {
		return strings.Compare(string(value), text), string(value) == "true" || string(value) == "false"
	}
}

// operators say for which orders a comparison holds: less, equal, greater.
var operators = map[string][3]bool{
	"=": {false, true, false}, "<>": {true, false, true}, "!=": {true, false, true},
	"<": {true, false, false}, "<=": {true, true, false},
	">": {false, false, true}, ">=": {false, true, true},
}

// comparison holds if it does with any of the literals.
func comparison(name, operator string, literals ...literal) condition {
	holds := operators[operator]
	return func(p map[string]json.RawMessage) truth {
		value, result := property(p, name), no
		for _, with := range literals {
			if order, sameKind := with(value); sameKind && !isNull(value) {
				result = max(result, truthOf(holds[order+1]))
			} else {
				result = max(result, unknown)
			}
		}
		return result
	}
}
