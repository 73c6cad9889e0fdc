// Package yamlfile reads the YAML of config files and scenarios. It names the
// slips of typing and pasting, of which the parser's messages say nothing.
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"
)

// noBreakSpaces come with text that is copied from a web page or a word
// processor. They look like a space, and are a letter to YAML.
const noBreakSpaces = "\u00a0\u2007\u202f"

// Parse returns the root of the only document in UTF-8 text, or nil if there is none.
func Parse(text []byte) (*yaml.Node, error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var root *yaml.Node
	for {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(text, err)
		case IsNull(doc.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("line %d: a second YAML document begins; remove the --- before it", doc.Line)
		default:
			root = doc.Content[0]
			if err := misread(root, false); err != nil {
				return nil, err
			}
		}
	}
}

// IsNull reports whether a value is left out, or is YAML's null.
func IsNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func syntaxError(text []byte, err error) error {
	for i, line := range strings.Split(string(text), "\n") {
		if cause := slip(line); cause != "" {
			return fmt.Errorf("line %d: %s", i+1, cause)
		}
	}
	return fmt.Errorf("not valid YAML: %s", strings.TrimPrefix(err.Error(), "yaml: "))
}

// misread finds the slips that leave valid YAML of another meaning, such as one
// word where a key and its value were meant. It spares quoted text, and a value
// that stands beside its key, since those may hold anything. Space of any kind
// around a value does no harm, as the readers trim it.
func misread(n *yaml.Node, isKey bool) error {
	if text := n.Value; n.Kind == yaml.ScalarNode && n.Style == 0 {
		if !isKey {
			text = strings.TrimSpace(text)
		}
		if cause := slip(text); cause != "" {
			return fmt.Errorf("line %d: %s", n.Line, cause)
		}
	}
	for i, child := range n.Content {
		inPair := n.Kind == yaml.MappingNode
		if inPair && i%2 == 1 && child.Kind == yaml.ScalarNode && child.Line == n.Content[i-1].Line {
			continue
		}
		if err := misread(child, inPair && i%2 == 0); err != nil {
			return err
		}
	}
	return nil
}

// slip says what is wrong with the beginning of a line, if anything.
func slip(line string) string {
	line = strings.TrimLeft(line, " ")
	_, value, _ := strings.Cut(line, ":")
	switch {
	case strings.HasPrefix(line, "#"):
	case strings.HasPrefix(line, "\t"):
		return "indented with a tab; YAML wants spaces"
	case strings.HasPrefix(line, "```"), strings.HasPrefix(line, "~~~"):
		return "a Markdown fence is no part of YAML; remove it"
	case beginsWithNoBreak(line):
		return "indented with a no-break space; YAML wants plain ones"
	case beginsWithNoBreak(strings.TrimPrefix(line, "-")):
		return "a no-break space follows the dash; YAML wants a plain one"
	case beginsWithNoBreak(value):
		return "a no-break space follows the colon; YAML wants a plain one"
	}
	return ""
}

func beginsWithNoBreak(s string) bool { return strings.IndexAny(s, noBreakSpaces) == 0 }
