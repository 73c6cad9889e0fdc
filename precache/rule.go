package precache

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cellcache/cellcache/clustercache"
)

// Never is the TTL of a rule that keeps keys out of the cache.
const Never time.Duration = -1

// A Rule sets options for the keys of a namespace whose rest matches a pattern.
// Namespace and Match together name it. A nil option is left to other rules.
//
// As JSON it is one flat object, with the names that [Rule.Set] takes.
type Rule struct {
	Namespace string
	Match     string // a regular expression, found anywhere in the key after "namespace/"
	Priority  int

	TTL       *time.Duration      // of writes that give none, and at most of fetched lines; or Never
	Scope     *clustercache.Scope // the widest for writes, and that of fetched lines
	Pin       *bool               // exempt from eviction
	Overwrite *bool               // a write may replace a value; true by default
	WriteBack *bool               // writes and deletes go to the origin too
	Log       *bool               // reads are logged
	LogFor    *time.Duration      // and kept for this long
	ShareLog  *bool               // the log may go to an uplink on another node
}

// An option is a field of a rule, as text.
type option struct {
	name      string
	otherwise string // what holds if no rule sets it
	get       func(*Rule) (text string, set bool)
	set       func(*Rule, string) error
}

var options = []option{
	newOption("ttl", "10m", func(r *Rule) **time.Duration { return &r.TTL }, parseTime, formatTime),
	newOption("scope", "mesh", func(r *Rule) **clustercache.Scope { return &r.Scope }, parseScope, formatScope),
	newSwitch("pin", false, func(r *Rule) **bool { return &r.Pin }),
	newSwitch("overwrite", true, func(r *Rule) **bool { return &r.Overwrite }),
	newSwitch("write-back", false, func(r *Rule) **bool { return &r.WriteBack }),
	newSwitch("log", false, func(r *Rule) **bool { return &r.Log }),
	newOption("log-for", formatTime(defaultLogFor), func(r *Rule) **time.Duration { return &r.LogFor }, parseTime, formatTime),
	newSwitch("share-log", false, func(r *Rule) **bool { return &r.ShareLog }),
}

func newOption[T comparable](name, otherwise string, field func(*Rule) **T, parse func(string) (T, error), format func(T) string) option {
	get := func(r *Rule) (string, bool) {
		if value := *field(r); value != nil {
			return format(*value), true
		}
		return "", false
	}
	return option{name, otherwise, get, func(r *Rule, text string) error {
		value, err := parse(text)
		if err == nil {
			*field(r) = &value
		}
		return err
	}}
}

func newSwitch(name string, otherwise bool, field func(*Rule) **bool) option {
	return newOption(name, strconv.FormatBool(otherwise), field, parseSwitch, strconv.FormatBool)
}

// Set sets a field from text. The names are namespace, match, priority, ttl,
// scope, pin, overwrite, write-back, log, log-for and share-log.
func (r *Rule) Set(name, text string) (err error) {
	word := strings.ToLower(strings.TrimSpace(text))
	switch i := slices.IndexFunc(options, func(o option) bool { return o.name == name }); {
	case name == "namespace":
		r.Namespace = text
	case name == "match":
		r.Match = text
	case name == "priority":
		if r.Priority, err = strconv.Atoi(word); err != nil {
			err = fmt.Errorf("%.40q is not a whole number", text)
		}
	case i >= 0:
		err = options[i].set(r, word)
	default:
		known := "namespace, match, priority"
		for _, o := range options {
			known += ", " + o.name
		}
		return fmt.Errorf("%w: unknown option %.40q; a rule has %s", ErrBadRule, name, known)
	}
	if err != nil {
		return fmt.Errorf("%w: %s: %w", ErrBadRule, name, err)
	}
	return nil
}

// Options yields the name and the text of each option that the rule sets.
func (r Rule) Options() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for _, o := range options {
			if text, set := o.get(&r); set && !yield(o.name, text) {
				return
			}
		}
	}
}

// Check returns an error that wraps [ErrBadRule] unless the rule is valid.
func (r Rule) Check() error {
	_, err := r.compile()
	return err
}

func (r Rule) compile() (pattern *regexp.Regexp, err error) {
	within := func(d *time.Duration, least, most time.Duration) bool { return d == nil || *d >= least && *d <= most }
	switch err = CheckNamespace(r.Namespace); {
	case err != nil:
	case len(r.Match) > maxPattern:
		err = fmt.Errorf("match has %d bytes, and the limit is %d", len(r.Match), maxPattern)
	case !within(r.TTL, time.Millisecond, clustercache.MaxTTL) && *r.TTL != Never:
		err = fmt.Errorf("ttl is %v: want 1ms to %s, or never", *r.TTL, formatTime(clustercache.MaxTTL))
	case !within(r.LogFor, time.Second, maxLogFor):
		err = fmt.Errorf("log-for is %s: want 1s to %s", formatTime(*r.LogFor), formatTime(maxLogFor))
	case r.Scope != nil && *r.Scope > clustercache.Local:
		err = fmt.Errorf("unknown scope %d", *r.Scope)
	case r.Scope != nil && *r.Scope == clustercache.Local && (isOn(r.WriteBack) || isOn(r.ShareLog)):
		err = fmt.Errorf("local data never leaves the node, so it cannot have write-back or share-log")
	default:
		pattern, err = regexp.Compile(r.Match)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadRule, err)
	}
	return pattern, nil
}

// MarshalJSON gives the same text for equal rules.
func (r Rule) MarshalJSON() ([]byte, error) {
	b, err := json.Marshal(struct {
		Namespace string `json:"namespace"`
		Match     string `json:"match"`
		Priority  int    `json:"priority"`
	}{r.Namespace, r.Match, r.Priority})
	b = bytes.TrimSuffix(b, []byte("}"))
	for name, text := range r.Options() {
		if text != "true" && text != "false" {
			text = strconv.Quote(text)
		}
		b = fmt.Appendf(b, ",%q:%s", name, text)
	}
	return append(b, '}'), err
}

// UnmarshalJSON sets the fields that the object names.
func (r *Rule) UnmarshalJSON(b []byte) error {
	var fields map[string]json.RawMessage
	if json.Unmarshal(b, &fields) != nil {
		return fmt.Errorf("%w: want a JSON object", ErrBadRule)
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		text := string(fields[name])
		_ = json.Unmarshal(fields[name], &text) // a number or a boolean stays as it is written
		if err := r.Set(name, text); err != nil {
			return err
		}
	}
	return nil
}

// text is the rule as JSON. The nil rule has none.
func (r *Rule) text() string {
	if r == nil {
		return ""
	}
	b, _ := r.MarshalJSON() // strings and numbers always encode
	return string(b)
}

// clone returns a rule that shares no memory with r, which must be valid.
func (r Rule) clone() Rule {
	c := Rule{Namespace: r.Namespace, Match: r.Match, Priority: r.Priority}
	for name, text := range r.Options() {
		_ = c.Set(name, text)
	}
	return c
}

// fill takes from next the options that r leaves open.
func (r *Rule) fill(next *Rule) {
	r.TTL, r.Scope, r.Pin = cmp.Or(r.TTL, next.TTL), cmp.Or(r.Scope, next.Scope), cmp.Or(r.Pin, next.Pin)
	r.Overwrite, r.WriteBack = cmp.Or(r.Overwrite, next.Overwrite), cmp.Or(r.WriteBack, next.WriteBack)
	r.Log, r.LogFor, r.ShareLog = cmp.Or(r.Log, next.Log), cmp.Or(r.LogFor, next.LogFor), cmp.Or(r.ShareLog, next.ShareLog)
}

func isOn(option *bool) bool { return option != nil && *option }

func parseSwitch(text string) (bool, error) {
	switch text {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%.40q is neither true nor false", text)
}

var scopeNames = []string{clustercache.Mesh: "mesh", clustercache.Cluster: "cluster", clustercache.Local: "local"}

func parseScope(text string) (clustercache.Scope, error) {
	if i := slices.Index(scopeNames, text); i >= 0 {
		return clustercache.Scope(i), nil
	}
	return 0, fmt.Errorf("%.40q is not one of %s", text, strings.Join(scopeNames, ", "))
}

func formatScope(s clustercache.Scope) string { return scopeNames[min(s, clustercache.Local)] }

func parseTime(text string) (time.Duration, error) {
	if text == "never" {
		return Never, nil
	}
	d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if err != nil || d <= 0 {
		return 0, fmt.Errorf("%.40q is not a positive time such as 30s, 10m or 2h", text)
	}
	return d, nil
}

func formatTime(d time.Duration) string {
	if d == Never {
		return "never"
	}
	return strings.Replace(strings.Replace(d.String(), "m0s", "m", 1), "h0m", "h", 1)
}
