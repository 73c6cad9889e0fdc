package topology

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A draft is what a file says, whatever its format. It keeps the first error,
// so that a reader need not check each step.
type draft struct {
	nodes []draftNode
	links []draftLink
	// aliases gives the node of each further address.
	aliases map[string]string
	notes   []note
	err     error
}

type draftNode struct {
	line     int
	id       string
	position *Point
	offline  bool
}

type draftLink struct {
	line           int
	source, target string
	medium         medium
	out, back      direction
}

// A direction is what a link says about frames from one of its ends to the other.
type direction struct {
	delivery float64
	// implied is set if it is only inferred from the opposite direction, and so
	// yields to an entry of its own.
	implied bool
	// copiedFrom is the line of the opposite direction, if this is a mere copy of that.
	copiedFrom int
}

func stated(delivery float64) direction { return direction{delivery: delivery} }

func implied(delivery float64) direction { return direction{delivery: delivery, implied: true} }

func copied(delivery float64, line int) direction { return direction{delivery, true, line} }

// A medium is what carries a link.
type medium int

const (
	air medium = iota
	tunnel
	cable
)

// media has the names that maps give them. Gluon calls a cable "other".
var media = [...][]string{
	air:    {"", "wifi", "wireless", "wlan", "radio", "mesh", "adhoc", "802.11s"},
	tunnel: {"vpn", "tunnel", "fastd", "l2tp", "tunneldigger", "wireguard", "openvpn", "zerotier", "tinc", "gre", "gretap", "vxlan"},
	cable:  {"other", "cable", "wired", "ethernet", "lan", "fiber", "fibre"},
}

// medium reads a link's "vpn" and "type".
func (d *draft) medium(vpn, kind value) medium {
	if vpn.is("true") {
		return tunnel
	}
	for m, names := range media {
		if slices.Contains(names, strings.ToLower(kind.String())) {
			return medium(m)
		}
	}
	d.note(kind.line, "links of an unknown type, such as %.40q, are taken as radio links", kind)
	return air
}

func (d *draft) alias(address, node string) {
	if d.aliases == nil {
		d.aliases = map[string]string{}
	}
	d.aliases[address] = node
}

func (d *draft) fail(line int, format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf("line %d: %s", line, fmt.Sprintf(format, args...))
	}
}

// A note is one kind of guess or omission, however often it was made.
type note struct {
	format, text string
	line, count  int
}

// note words the first case of a kind, and counts the others. Line 0 is for
// what concerns the whole file.
func (d *draft) note(line int, format string, args ...any) {
	if i := slices.IndexFunc(d.notes, func(n note) bool { return n.format == format }); i >= 0 {
		d.notes[i].count++
		return
	}
	d.notes = append(d.notes, note{format, fmt.Sprintf(format, args...), line, 1})
}

func (n note) String() string {
	switch {
	case n.line == 0:
		return n.text
	case n.count == 1:
		return fmt.Sprintf("%s (1, on line %d)", n.text, n.line)
	}
	return fmt.Sprintf("%s (%d, the first on line %d)", n.text, n.count, n.line)
}

// items returns the items of the lists of that name.
func (d *draft) items(o object, name string) (items []value) {
	for _, m := range o.members {
		switch {
		case !strings.EqualFold(m.name, name) || m.missing():
		case m.isList():
			items = append(items, m.children()...)
		default:
			d.fail(m.line, "%s: want a list", name)
		}
	}
	return items
}

// objects is items for lists of objects.
func (d *draft) objects(o object, name string) []object { return d.asObjects(d.items(o, name)) }

func (d *draft) asObjects(items []value) []object {
	objects := make([]object, len(items))
	for i, item := range items {
		if objects[i] = item.object(); !item.isObject() {
			d.fail(item.line, "%s: want an object, not %.40q", item.name, item.raw)
		}
	}
	return objects
}

// id reads the name of a node, which the entry called owner must have. A
// list is one of NetworkX's tuples: [2, 3] is the node "2,3".
func (d *draft) id(owner string, v value) string {
	parts := []value{v}
	if v.isList() {
		parts = v.children()
	}
	texts := make([]string, len(parts))
	for i, part := range parts {
		if texts[i] = part.String(); part.isList() || part.isObject() || part.isBool() || v.isList() && part.missing() {
			d.fail(v.line, "%s: want a string or a number, not %.40q", v.name, v.raw)
		}
	}
	id := strings.Join(texts, ",")
	if id == "" {
		d.fail(v.line, "the %s has no %q", owner, v.name)
	}
	return id
}

// number reads a value that must lie between low and high.
func (d *draft) number(v value, low, high float64) float64 {
	x, err := strconv.ParseFloat(v.String(), 64)
	switch {
	case err == nil && x >= low && x <= high:
		return x
	case math.IsInf(high, 1):
		d.fail(v.line, "%s is %.40q, want a number from %g on", v.name, v, low)
	default:
		d.fail(v.line, "%s is %.40q, want a number from %g to %g", v.name, v, low, high)
	}
	return high
}

// share reads a delivery probability.
func (d *draft) share(v value) float64 { return d.number(v, 0, 1) }

// inverse reads a quality that is 1 at best, and grows as the link gets worse.
func (d *draft) inverse(v value) float64 { return 1 / d.number(v, 1, math.Inf(1)) }

// lossless is the delivery of a link that has no quality.
func (d *draft) lossless(line int) float64 {
	d.note(line, "links with no quality of a known kind are taken to lose nothing")
	return 1
}
