package precache

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/cellcache/cellcache/internal/base/order"
)

// A Source is where a rule or an option comes from.
type Source string

// The sources.
const (
	FromConfig  Source = "config"
	FromRunTime Source = "run-time"
	FromDefault Source = "default"
)

// An ActiveRule is a rule in force.
type ActiveRule struct {
	Rule   Rule   `json:"rule"`
	Source Source `json:"source"`
}

// A Choice is the value of one option for a key, and what decided it.
type Choice struct {
	Option string `json:"option"`
	Value  string `json:"value"`
	Source Source `json:"source"`
	Rule   *Rule  `json:"rule,omitempty"` // nil for a default
}

// rulebook holds the rules of the configuration, and the changes made to them at run time.
type rulebook struct {
	*env
	configured map[ruleID]*Rule
	changes    map[ruleID]change
	inForce    map[string][]compiledRule // by namespace, the strongest first
}

// A ruleID is a rule's namespace, a slash and its pattern.
type ruleID string

func idOf(namespace, match string) ruleID { return ruleID(namespace + "/" + match) }

// A change lasts while the configured rule that it replaces stays as it was.
// So of a file's edit and a command, the later one wins.
type change struct {
	Rule     *Rule  `json:"rule"`     // nil if it is removed
	Replaces string `json:"replaces"` // the configured rule's text, if there was one
}

type compiledRule struct {
	ActiveRule
	pattern *regexp.Regexp
}

// CheckRules returns an error unless the rules are valid as one configuration.
func CheckRules(rules []Rule) error {
	if len(rules) > maxRules {
		return fmt.Errorf("%w: there are %d, and the limit is %d", ErrBadRule, len(rules), maxRules)
	}
	for i, r := range rules {
		if err := r.Check(); err != nil {
			return err
		}
		if slices.ContainsFunc(rules[:i], func(o Rule) bool { return o.Namespace == r.Namespace && o.Match == r.Match }) {
			return fmt.Errorf("%w: two rules of %s have the match %#q; make them one", ErrBadRule, r.Namespace, r.Match)
		}
	}
	return nil
}

func (b *rulebook) restore(id string, stored []byte) error {
	var c change
	err := json.Unmarshal(stored, &c)
	if err == nil && c.Rule != nil {
		err = c.Rule.Check()
	}
	if err == nil {
		b.changes[ruleID(id)] = c
	}
	return err
}

// configure takes rules that have passed CheckRules.
func (b *rulebook) configure(rules []Rule) {
	b.configured = map[ruleID]*Rule{}
	for _, r := range rules {
		b.configured[idOf(r.Namespace, r.Match)] = new(r.clone())
	}
	for _, id := range slices.Sorted(maps.Keys(b.changes)) {
		if now := b.configured[id].text(); now != b.changes[id].Replaces && (now != "" || b.changes[id].Rule == nil) {
			b.forget(id, b.logFailure)
		}
	}
	b.rebuild()
}

// change replaces a rule, or removes it if r is nil.
func (b *rulebook) change(id ruleID, r *Rule, done func(error)) {
	c := change{r, b.configured[id].text()}
	_, changed := b.changes[id]
	switch {
	case r.text() == c.Replaces:
		b.forget(id, done)
	case !changed && len(b.changes) >= maxRules:
		done(fmt.Errorf("%w: %d are changed at run time already, which is the limit", ErrBadRule, maxRules))
	default:
		b.changes[id] = c
		b.rebuild()
		stored, _ := json.Marshal(c) // a rule always encodes
		b.save(ruleRecord+string(id), stored, done)
	}
}

func (b *rulebook) forget(id ruleID, done func(error)) {
	delete(b.changes, id)
	b.rebuild()
	b.save(ruleRecord+string(id), nil, done)
}

func (b *rulebook) current(id ruleID) *Rule {
	if c, changed := b.changes[id]; changed {
		return c.Rule
	}
	return b.configured[id]
}

func (b *rulebook) rebuild() {
	b.inForce = map[string][]compiledRule{}
	add := func(r *Rule, source Source) {
		b.inForce[r.Namespace] = append(b.inForce[r.Namespace], compiledRule{ActiveRule{*r, source}, regexp.MustCompile(r.Match)})
	}
	for id, r := range b.configured {
		if _, changed := b.changes[id]; !changed {
			add(r, FromConfig)
		}
	}
	for _, c := range b.changes {
		if c.Rule != nil {
			add(c.Rule, FromRunTime)
		}
	}
	for _, rules := range b.inForce {
		order.Sort(rules, func(x, y compiledRule) int { return stronger(&x.Rule, &y.Rule) })
	}
}

// stronger orders rules by priority, then by the length of the pattern, and last by its text.
func stronger(a, b *Rule) int {
	return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(len(b.Match), len(a.Match)), strings.Compare(a.Match, b.Match))
}

func (b *rulebook) list() (all []ActiveRule) {
	for _, namespace := range slices.Sorted(maps.Keys(b.inForce)) {
		for _, r := range b.inForce[namespace] {
			all = append(all, ActiveRule{r.Rule.clone(), r.Source})
		}
	}
	return all
}

// policy does not allocate.
func (b *rulebook) policy(key string) (p policy) {
	namespace, name := split(key)
	rules := b.inForce[namespace]
	for i := range rules {
		if r := &rules[i]; r.pattern.MatchString(name) {
			p.fill(&r.Rule)
		}
	}
	return p
}

func (b *rulebook) explain(key string) (choices []Choice) {
	namespace, name := split(key)
	var local *Choice
	for _, o := range options {
		c := Choice{Option: o.name, Value: o.otherwise, Source: FromDefault}
		for _, r := range b.inForce[namespace] {
			if text, set := o.get(&r.Rule); set && r.pattern.MatchString(name) {
				c = Choice{o.name, text, r.Source, new(r.Rule.clone())}
				break
			}
		}
		switch {
		case c.Value == "local":
			local = &c
		case local != nil && c.Value == "true" && (o.name == "write-back" || o.name == "share-log"):
			c = Choice{o.name, "false", local.Source, local.Rule}
		}
		choices = append(choices, c)
	}
	return choices
}
