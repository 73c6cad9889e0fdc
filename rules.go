package cellcache

import (
	"context"

	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/precache"
)

// A Rule sets options for the keys of a namespace that match a pattern. Rules
// hold for the reads and writes that are made on their node.
type Rule = precache.Rule

// An ActiveRule is a rule in force, and where it comes from.
type ActiveRule = precache.ActiveRule

// A Choice is the value of one option for a key, and what decided it.
type Choice = precache.Choice

// Never is the TTL of a rule that keeps keys out of the cache.
const Never = precache.Never

// Namespace returns the part of key before its first slash, or "" if it has none.
func Namespace(key string) string { return precache.Namespace(key) }

// Rules returns the rules in force by namespace, the strongest first.
func (n *Node) Rules() ([]ActiveRule, error) {
	return inspect(n, func() []ActiveRule { return n.stack.Precache.Rules() })
}

// SetRule adds a rule, or replaces the one with its namespace and pattern. With
// [Config.StateDir] the change outlasts a restart, until the Config changes that rule.
func (n *Node) SetRule(ctx context.Context, r Rule) error {
	return perform(ctx, n, func(done func(error)) { n.stack.Precache.SetRule(r, done) })
}

// RemoveRule removes a rule, also one of the [Config]. It lasts as [Node.SetRule] does.
func (n *Node) RemoveRule(ctx context.Context, namespace, match string) error {
	return perform(ctx, n, func(done func(error)) { n.stack.Precache.RemoveRule(namespace, match, done) })
}

// Explain returns what the rules say of a key, option by option.
func (n *Node) Explain(key string) ([]Choice, error) {
	if err := clustercache.CheckKey(key); err != nil {
		return nil, err
	}
	return inspect(n, func() []Choice { return n.stack.Precache.Explain(key) })
}
