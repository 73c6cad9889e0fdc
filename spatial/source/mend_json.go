package source

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
)

// recordSeparator starts each text of a sequence (RFC 8142).
const recordSeparator = 0x1e

// mendJSON makes JSON of what programs write that do not use a strict encoder:
// NaN and Infinity, numbers such as .5, control characters in strings, and a
// call around it all (JSONP). Lines keep their numbers. Other faults stay.
func (ns *notes) mendJSON(text []byte) []byte {
	text = withoutCall(text)
	var out []byte // nil while nothing has changed
	copied := 0
	for at := 0; at < len(text); {
		size, mended := mendToken(text[at:])
		if mended != nil {
			if out == nil {
				out = make([]byte, 0, len(text))
			}
			out = append(out, text[copied:at]...)
			if text[at] != recordSeparator {
				ns.note(notJSON, where{offset: len(out) + 1})
			}
			out, copied = append(out, mended...), at+size
		}
		at += size
	}
	if out == nil {
		return text
	}
	return append(out, text[copied:]...)
}

func withoutCall(text []byte) []byte {
	for _, call := range []string{"loadGeoJSON(", "jsonp("} {
		if inner, ok := bytes.CutPrefix(text, []byte(call)); ok {
			return bytes.TrimSuffix(bytes.TrimRight(inner, "; \n"), []byte(")"))
		}
	}
	return text
}

// mendToken returns the size of the first token, and what is to replace it, if anything.
func mendToken(text []byte) (size int, mended []byte) {
	switch {
	case text[0] == '"':
		return mendString(text)
	case text[0] == recordSeparator:
		return 1, []byte{} // a text that is broken then ends at a line that begins an object
	case !inWord(text[0]):
		return 1, nil
	}
	for size < len(text) && inWord(text[size]) {
		size++
	}
	if json.Valid(text[:size]) {
		return size, nil
	}
	switch x, err := strconv.ParseFloat(string(text[:size]), 64); {
	case err != nil:
		return size, nil
	case math.IsNaN(x) || math.IsInf(x, 0):
		return size, []byte("null")
	default:
		return size, strconv.AppendFloat(nil, x, 'f', -1, 64)
	}
}

func inWord(b byte) bool {
	return '0' <= b && b <= '9' || 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' || b == '.' || b == '-' || b == '+'
}

// mendString leaves alone one that has lost its closing quote, so that the error names its line.
func mendString(text []byte) (size int, mended []byte) {
	for size = 1; size < len(text) && text[size] != '"'; size++ {
		if text[size] == '\\' {
			size++
		}
	}
	if size++; size > len(text) {
		return len(text), nil
	}
	quoted := text[:size]
	if !slices.ContainsFunc(quoted, func(b byte) bool { return b < ' ' }) {
		return size, nil
	}
	if rest := bytes.TrimLeft(text[size:], " \t\r\n"); len(rest) == 0 || !bytes.ContainsAny(rest[:1], ",:}]") {
		return bytes.IndexFunc(quoted, func(r rune) bool { return r < ' ' }), nil
	}
	for _, b := range quoted {
		if b < ' ' {
			mended = fmt.Appendf(mended, `\u%04x`, b)
		} else {
			mended = append(mended, b)
		}
	}
	return size, append(mended, bytes.Repeat([]byte("\n"), bytes.Count(quoted, []byte("\n")))...)
}
