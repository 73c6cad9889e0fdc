package source

import (
	"fmt"
	"slices"
)

// A mending is a kind of fault, with what is done about it.
type mending string

const (
	notJSON      mending = "the text is not strictly JSON: NaN and Infinity are read as null, and other faults as they were meant"
	notUTF8      mending = "bytes that are not UTF-8 are read as Windows-1252, which includes Latin-1; convert any other encoding with iconv"
	noPlace      mending = "a feature without a place is left out"
	unreadable   mending = "a feature that cannot be read is left out"
	oddID        mending = "an id that is too long, or neither a string nor a number, is replaced by # and the feature's number"
	sameID       mending = "an id that was used before gets # and the feature's number added"
	oddMembers   mending = "properties that are not an object are left out"
	longType     mending = "a type that is too long to be asked for stays only a property"
	pastTheEdge  mending = "a coordinate just past 180° or a pole is moved onto it"
	pastTheWorld mending = "a geometry that goes past 180° is cut there and wrapped around, and one past a pole is cut off"
	openRing     mending = "a ring that does not end where it starts is closed"
	shortPath    mending = "a line or ring with too few positions has one repeated"
	emptyPart    mending = "an empty part of a geometry is left out"
	rounded      mending = "a feature of over 1 MiB has its coordinates rounded to seven decimals"
	tooLarge     mending = "a feature of over 1 MiB cannot be sent, so queries that meet it are incomplete; simplify it with ogr2ogr -simplify"
)

// where is a place in a file.
type where struct {
	feature int // its number, or zero if that is not known
	offset  int // just after its first byte, or zero if that is not known
}

// notes count the faults of each kind, and remember the first.
type notes struct {
	all     []note
	leftOut int   // features that cannot be read
	cause   error // of the first of those
}

type note struct {
	mending
	first, last where
	count       int
}

func (ns *notes) note(m mending, at where) {
	i := slices.IndexFunc(ns.all, func(n note) bool { return n.mending == m })
	if i < 0 {
		ns.all = append(ns.all, note{m, at, at, 1})
	} else if n := &ns.all[i]; n.last != at {
		n.last, n.count = at, n.count+1
	}
}

func (ns *notes) leaveOut(at where, cause error) {
	if ns.leftOut++; ns.cause == nil {
		ns.cause = cause
	}
	ns.note(unreadable, at)
}

func (w where) in(text []byte) string {
	switch {
	case w.offset == 0:
		return fmt.Sprintf("feature %d", w.feature)
	case w.feature == 0:
		return fmt.Sprintf("line %d", lineAt(text, w.offset))
	}
	return fmt.Sprintf("line %d: feature %d", lineAt(text, w.offset), w.feature)
}

// firstLeftOut says where the first feature that cannot be read is, and why.
func (ns *notes) firstLeftOut(text []byte) error {
	i := slices.IndexFunc(ns.all, func(n note) bool { return n.mending == unreadable })
	return fmt.Errorf("%s: %w", ns.all[i].first.in(text), ns.cause)
}

// warnings has a line for each kind of fault.
func (ns *notes) warnings(text []byte) (lines []string) {
	for _, n := range ns.all {
		line := n.first.in(text)
		if n.count > 1 {
			line += fmt.Sprintf(", and %d more", n.count-1)
		}
		if line += ": " + string(n.mending); n.mending == unreadable {
			line += ": " + ns.cause.Error()
		}
		lines = append(lines, line)
	}
	return lines
}
