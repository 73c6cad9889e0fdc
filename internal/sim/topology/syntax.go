package topology

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"unicode/utf8"
)

var httpHeader = regexp.MustCompile(`\AHTTP/\S+ 200\b.*\n(?:\S.*\n)*\r?\n`)

// withoutHTTPHeader blanks the lines that olsrd's plug-ins may put before a map, even for netcat.
func withoutHTTPHeader(text []byte) []byte {
	header := httpHeader.Find(text)
	if header == nil {
		return text
	}
	return append(bytes.Repeat([]byte("\n"), bytes.Count(header, []byte("\n"))), text[len(header):]...)
}

// decode returns the JSON values that follow each other in text.
func decode(text []byte) ([]value, error) {
	values, err := split(text)
	if err != nil && (bytes.Contains(text, []byte("NaN")) || bytes.Contains(text, []byte("Infinity"))) {
		return split(quoteNonNumbers(text))
	}
	return values, err
}

func split(text []byte) (values []value, err error) {
	for c := newCursor(value{line: 1, raw: text}); ; {
		v, err := c.next("")
		switch {
		case errors.Is(err, io.EOF):
			return values, nil
		case err != nil:
			return nil, syntaxError(text, int(c.InputOffset()))
		}
		values = append(values, v)
	}
}

var stringOrNonNumber = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity`)

// quoteNonNumbers makes strings of the NaN and Infinity that Python writes, so
// that they matter only in a member that is used.
func quoteNonNumbers(text []byte) []byte {
	return stringOrNonNumber.ReplaceAllFunc(text, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return fmt.Appendf(nil, "%q", match)
	})
}

// syntaxError describes the fault in the value that begins at an offset. It
// gives the column too, since many maps are one long line.
func syntaxError(text []byte, at int) error {
	err := json.Unmarshal(text[at:], new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		at += max(int(syntax.Offset)-1, 0)
	}
	before, rest := text[:at], text[at:]
	if cause := slip(before, rest); cause != "" {
		err = errors.New(cause)
	}
	line, column := 1+bytes.Count(before, []byte("\n")), 1+utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:])
	return fmt.Errorf("line %d: not valid JSON: %w (column %d)", line, err, column)
}

// slip names the common causes, given the text before and from the fault.
func slip(before, rest []byte) string {
	begins := func(start string) bool { return bytes.HasPrefix(rest, []byte(start)) }
	switch {
	case begins("```"):
		return "a Markdown fence is no part of it; remove it"
	case begins("\u00a0"):
		return "a no-break space stands for a plain one"
	case begins("<"):
		return "this is HTML or XML, perhaps the page around a map"
	case begins("HTTP/"):
		return "this is an HTTP reply with no map in it"
	case begins("//"), begins("/*"), begins("#"):
		return "it has no comments; remove this one"
	case (begins("}") || begins("]")) && bytes.HasSuffix(bytes.TrimSpace(before), []byte(",")):
		return "a comma stands before the closing bracket; remove it"
	}
	return ""
}
