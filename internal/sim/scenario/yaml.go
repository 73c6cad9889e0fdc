package scenario

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/cellcache/cellcache/internal/base/yamlfile"
)

// A setter checks a piece of YAML and stores it.
type setter func(*yaml.Node) error

// fields are the keys of a mapping.
type fields map[string]setter

// A keyError is a fault in the value of a key, such as radio.loss.
type keyError struct {
	line  int // 0 for a flag
	key   string
	cause error
}

func (e *keyError) Error() string {
	message := e.cause.Error()
	if e.key != "" {
		message = e.key + ": " + message
	}
	if e.line > 0 {
		message = fmt.Sprintf("line %d: %s", e.line, message)
	}
	return message
}

// set applies a setter to node, the value of key, and says where it failed.
func set(store setter, key string, node *yaml.Node) error {
	line := node.Line
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	err := store(node)
	if inner, ok := errors.AsType[*keyError](err); ok {
		inner.key = strings.Trim(key+"."+inner.key, ".")
		return inner
	}
	if err != nil {
		return &keyError{line, key, err}
	}
	return nil
}

// parseYAML returns the root of the only document in text.
func parseYAML(text []byte) (*yaml.Node, error) {
	root, err := yamlfile.Parse(text)
	if root == nil && err == nil {
		err = errors.New("the scenario is empty")
	}
	return root, err
}

func mapping(known fields) setter {
	return func(n *yaml.Node) error {
		names := strings.Join(slices.Sorted(maps.Keys(known)), ", ")
		if n.Kind != yaml.MappingNode && !yamlfile.IsNull(n) {
			return fmt.Errorf("want keys and values; the keys are %s", names)
		}
		seen := map[string]bool{}
		for pair := range slices.Chunk(n.Content, 2) {
			key := pair[0]
			switch {
			case known[key.Value] == nil:
				return &keyError{line: key.Line, cause: fmt.Errorf("unknown key %.40q; the keys are %s", key.Value, names)}
			case seen[key.Value]:
				return &keyError{line: key.Line, cause: fmt.Errorf("the key %q is given twice", key.Value)}
			}
			seen[key.Value] = true
			if err := set(known[key.Value], key.Value, pair[1]); err != nil {
				return err
			}
		}
		return nil
	}
}

// list replaces a list. A single value counts as a list of one.
func list[S ~[]T, T int64 | float64 | string | Fault](p *S, element func(*T) setter) setter {
	return func(n *yaml.Node) error {
		items := n.Content
		if n.Kind != yaml.SequenceNode && !yamlfile.IsNull(n) {
			items = []*yaml.Node{n}
		}
		*p = make(S, len(items))
		for i, item := range items {
			if err := set(element(&(*p)[i]), "", item); err != nil {
				return err
			}
		}
		return nil
	}
}

// span takes one value, or the least and the greatest.
func span[T int64 | float64](p *Span[T], element func(*T) setter) setter {
	return func(n *yaml.Node) error {
		var bounds []T
		if err := list(&bounds, element)(n); err != nil {
			return err
		}
		if len(bounds) < 1 || len(bounds) > 2 || !slices.IsSorted(bounds) {
			return errors.New("want one value, or [least, greatest]")
		}
		*p = Span[T]{bounds[0], bounds[len(bounds)-1]}
		return nil
	}
}
