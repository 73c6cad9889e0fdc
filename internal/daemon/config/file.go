package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/base/textfile"
	"github.com/cellcache/cellcache/internal/base/yamlfile"
)

// readFile sets flags and rules from a YAML file.
func readFile(path string, flags *pflag.FlagSet, rules *[]cellcache.Rule) error {
	text, err := textfile.Read(path)
	if err != nil {
		return fmt.Errorf("config file: %w", err)
	}
	if err := apply(text, filepath.Dir(path), flags, rules); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// apply sets flags and rules from YAML text, in which paths are relative to dir.
func apply(text []byte, dir string, flags *pflag.FlagSet, rules *[]cellcache.Rule) error {
	pairs, err := parseMapping(text)
	if err != nil {
		return err
	}
	seen := map[string]int{}
	for ; len(pairs) > 0; pairs = pairs[2:] {
		name, line := pairs[0].Value, pairs[0].Line
		f := flags.Lookup(name)
		switch {
		case f == nil && name != rulesKey || name == "config":
			return fmt.Errorf("line %d: unknown setting %q; the settings are %s", line, name, names(flags))
		case seen[name] != 0:
			return fmt.Errorf("line %d: %s is set on line %d already", line, name, seen[name])
		}
		seen[name] = line
		if name == rulesKey {
			*rules, err = parseRules(pairs[1])
		} else if err = set(f, pairs[1], dir); err != nil {
			err = fmt.Errorf("line %d: %s: %w", line, name, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// parseMapping returns the keys and values of a document, in turn.
func parseMapping(text []byte) ([]*yaml.Node, error) {
	root, err := yamlfile.Parse(text)
	if root == nil {
		return nil, err
	}
	if root.Kind != yaml.MappingNode {
		return nil, fmt.Errorf("line %d: want settings of the form `name: value`", root.Line)
	}
	return root.Content, nil
}

func set(f *pflag.Flag, node *yaml.Node, dir string) error {
	items := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		items = node.Content
	}
	var texts []string
	for _, item := range items {
		switch {
		case item.Kind != yaml.ScalarNode:
			return errors.New("want a plain value")
		case yamlfile.IsNull(item):
			return errors.New("has no value")
		}
		text := strings.TrimSpace(item.Value)
		if f.Value.Type() == pathType && text != "" && !filepath.IsAbs(text) {
			text = filepath.Join(dir, text)
		}
		if f.Name == "features" {
			text = featuresIn(dir, text)
		}
		texts = append(texts, text)
	}
	return assign(f, texts)
}

func names(flags *pflag.FlagSet) string {
	var all []string
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Name != "config" {
			all = append(all, f.Name)
		}
	})
	return strings.Join(append(all, rulesKey), ", ")
}
