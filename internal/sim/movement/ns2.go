package movement

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cellcache/cellcache/internal/sim/topology"
)

const (
	// jumpSpeed, in m/s, and anything faster puts a node in place at once.
	// Traces use 1e9 for that, and start the next leg in the same instant.
	jumpSpeed = 1e6
	// maxNumber bounds a file's times in seconds, and its coordinates in metres.
	maxNumber = 1e9
	// initially is the time of statements that have none.
	initially = time.Duration(-1)
)

// A command is one statement of a file, about one node.
type command struct {
	at     time.Duration
	node   int // as the file numbers it
	action action
	to     topology.Point
	speed  float64
}

type action int

const (
	setX action = iota
	setY
	setZ
	setDest
	switchOn
	switchOff
)

// ParseNS2 reads an ns-2 movement file from UTF-8 text. Its statements may come
// in any order, and its nodes need not be numbered without gaps. Height is ignored.
func ParseNS2(text []byte) (*Tracks, error) {
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")) {
		return nil, errors.New("line 1: this is XML; convert a trace of SUMO with `traceExporter.py --fcd-input FILE --ns2mobility-output FILE`")
	}
	var commands []command
	for i, line := range strings.Split(string(text), "\n") {
		line, _, _ = strings.Cut(line, "#")
		for statement := range strings.SplitSeq(line, ";") {
			words := strings.Fields(strings.Map(unquote, statement))
			if len(words) == 0 || slices.ContainsFunc(words, namesGod) {
				continue
			}
			c, err := parseCommand(words)
			if err != nil {
				return nil, fmt.Errorf("line %d: %w", i+1, err)
			}
			commands = append(commands, c)
		}
	}
	slices.SortStableFunc(commands, func(a, b command) int { return cmp.Compare(a.at, b.at) })
	return replay(commands)
}

// namesGod recognises the statements about ns-2's "god", the table of hop counts
// that the program setdest also writes.
func namesGod(word string) bool {
	switch word {
	case "$god_", "god_", "$god", "god", "create-god":
		return true
	}
	return false
}

// unquote blanks the marks that group words in Tcl.
func unquote(r rune) rune {
	if strings.ContainsRune(`"{}`, r) {
		return ' '
	}
	return r
}

func parseCommand(words []string) (c command, err error) {
	c.at = initially
	if len(words) > 3 && (words[0] == "$ns_" || words[0] == "$ns") && words[1] == "at" {
		seconds, err := number("time", words[2], 0, maxNumber)
		if err != nil {
			return c, err
		}
		c.at, words = time.Duration(math.Round(seconds*float64(time.Second))), words[3:]
	}
	inner, opened := strings.CutPrefix(words[0], "$node_(")
	inner, closed := strings.CutSuffix(inner, ")")
	if c.node, err = strconv.Atoi(inner); err != nil || !opened || !closed || c.node < 0 {
		return c, fmt.Errorf("want a node such as $node_(0), not %.40q", words[0])
	}
	return c, c.parseAction(words[1:])
}

func (c *command) parseAction(words []string) error {
	var errX, errY, errSpeed error
	switch text := strings.Join(words, " "); {
	case len(words) == 4 && words[0] == "setdest":
		c.action = setDest
		c.to.X, errX = number("x", words[1], -maxNumber, maxNumber)
		c.to.Y, errY = number("y", words[2], -maxNumber, maxNumber)
		c.speed, errSpeed = number("speed", words[3], 0, math.MaxFloat64)
	case len(words) == 3 && strings.HasPrefix(text, "set X_ "):
		c.action = setX
		c.to.X, errX = number("x", words[2], -maxNumber, maxNumber)
	case len(words) == 3 && strings.HasPrefix(text, "set Y_ "):
		c.action = setY
		c.to.Y, errY = number("y", words[2], -maxNumber, maxNumber)
	case len(words) == 3 && strings.HasPrefix(text, "set Z_ "):
		c.action = setZ
	case strings.EqualFold(text, "switch ON"):
		c.action = switchOn
	case strings.EqualFold(text, "switch OFF"):
		c.action = switchOff
	default:
		return fmt.Errorf("want set X_, set Y_, set Z_, setdest X Y SPEED, switch ON or switch OFF, not %.60q", text)
	}
	return cmp.Or(errX, errY, errSpeed)
}

func number(name, word string, low, high float64) (float64, error) {
	v, err := strconv.ParseFloat(word, 64)
	switch {
	case err != nil || math.IsNaN(v):
		return 0, fmt.Errorf("the %s is %.40q, want a number such as 12.5", name, word)
	case v < low || v > high:
		return 0, fmt.Errorf("the %s %g is out of range", name, v)
	}
	return v, nil
}

// replay turns commands, in order of time, into tracks.
func replay(commands []command) (*Tracks, error) {
	index := map[int]int{}
	for _, c := range commands {
		index[c.node] = 0
	}
	if len(index) == 0 {
		return nil, errors.New("there is no statement about a node")
	}
	if len(index) > topology.MaxNodes {
		return nil, fmt.Errorf("more than %d nodes", topology.MaxNodes)
	}
	m := &Tracks{trips: make([]trip, len(index))}
	for node, number := range slices.Sorted(maps.Keys(index)) {
		index[number] = node
		m.Names = append(m.Names, strconv.Itoa(number))
		m.legs = append(m.legs, []leg{{}})
	}
	for _, c := range commands {
		m.apply(index[c.node], c)
	}
	return m, nil
}

func (m *Tracks) apply(node int, c command) {
	at := max(c.at, 0)
	here := m.Position(node, at)
	var next leg
	switch c.action {
	case setX:
		next = rest(at, topology.Point{X: c.to.X, Y: here.Y})
	case setY:
		next = rest(at, topology.Point{X: here.X, Y: c.to.Y})
	case setZ:
		return
	case setDest:
		if !m.trips[node].moves {
			m.trips[node] = trip{first: at, moves: true, appears: c.to == here}
		}
		m.trips[node].last = at
		if next = newLeg(at, here, c.to, c.speed); c.speed >= jumpSpeed {
			next = rest(at, c.to)
		}
	case switchOn, switchOff:
		m.Switches = append(m.Switches, Switch{at, node, c.action == switchOn})
		return
	}
	m.legs[node] = append(m.legs[node], next)
}
