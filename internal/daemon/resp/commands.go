package resp

import (
	"fmt"
	"strings"
)

type kind uint8

const (
	session kind = iota // concerns the connection or the server
	entry               // the same, and needs no token
	read
	write
)

// A command's run gets the arguments after the name. It either writes one reply or
// returns an error.
type command struct {
	name    string
	arity   int // as in Redis: the number of words, or at least -arity if negative
	kind    kind
	lastKey int // keys are the arguments from the first to this one; -1 for all
	run     func(c *client, args [][]byte) error
}

func (cmd command) accepts(words int) bool {
	return words == cmd.arity || cmd.arity < 0 && words >= -cmd.arity
}

// names returns those of the arguments that are keys or topics.
func (cmd command) names(args [][]byte) [][]byte {
	switch {
	case cmd.name == "publish":
		return args[:1]
	case cmd.name == "pubsub":
		return args[1:]
	case cmd.name == "subscribe" || cmd.lastKey < 0:
		return args
	}
	return args[:cmd.lastKey]
}

// commands is filled by init, since COMMAND refers to it.
var commands = map[string]command{}

func init() {
	for _, cmd := range []command{
		{"get", 2, read, 1, get},
		{"mget", -2, read, -1, mget},
		{"exists", -2, read, -1, exists},
		{"strlen", 2, read, 1, strlen},
		{"type", 2, read, 1, typeOf},
		{"ttl", 2, read, 1, ttl(seconds)},
		{"pttl", 2, read, 1, ttl(milliseconds)},
		{"keys", 2, read, 0, keys},
		{"scan", -2, read, 0, scan},
		{"dbsize", 1, read, 0, dbsize},

		{"set", -3, write, 1, set},
		{"setex", 4, write, 1, setex(seconds)},
		{"psetex", 4, write, 1, setex(milliseconds)},
		{"expire", -3, write, 1, expire(seconds)},
		{"pexpire", -3, write, 1, expire(milliseconds)},
		{"del", -2, write, -1, del},
		{"unlink", -2, write, -1, del},

		{"publish", 3, write, 0, publish},
		{"subscribe", -2, read, 0, subscribe},
		{"unsubscribe", -1, session, 0, unsubscribe},
		{"punsubscribe", -1, session, 0, punsubscribe},
		{"pubsub", -2, read, 0, pubsubCommand},

		{"auth", -2, entry, 0, authenticate},
		{"hello", -1, entry, 0, hello},
		{"quit", -1, entry, 0, quit},
		{"ping", -1, session, 0, ping},
		{"echo", 2, session, 0, ping},
		{"select", 2, session, 0, selectDB},
		{"client", -2, session, 0, clientCommand},
		{"command", -1, session, 0, describe},
		{"config", -2, session, 0, config},
		{"info", -1, session, 0, info},
		{"multi", 1, session, 0, multi},
		{"exec", 1, session, 0, exec},
		{"discard", 1, session, 0, discard},
	} {
		commands[cmd.name] = cmd
	}
}

// Why the cache cannot honour some of what Redis does.
const (
	notAtomic  = "nodes write independently and the last write wins, so nothing is atomic"
	noDates    = "nodes need not know the date; give a lifetime instead"
	notForever = "every line has a lifetime"
)

var refusals = map[string]string{
	"incr incrby incrbyfloat decr decrby append setrange setnx getset getdel getex " +
		"mset msetnx rename renamenx watch eval evalsha": notAtomic,
	"expireat pexpireat": noDates,
	"psubscribe":         "messages are routed by the exact name of their channel",
	"persist":            notForever,
	"flushdb flushall":   "the cache is shared by the whole mesh; delete keys by name",
}

func unsupported(what, why string) error {
	return fmt.Errorf("cellcache does not support %s: %s", what, why)
}

func lookUp(word []byte) (command, error) {
	name := make([]byte, 0, 16) // on the stack
	for _, c := range word[:min(len(word), cap(name))] {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		name = append(name, c)
	}
	if cmd, ok := commands[string(name)]; ok {
		return cmd, nil
	}
	for names, why := range refusals {
		for refused := range strings.FieldsSeq(names) {
			if refused == string(name) {
				return command{}, unsupported(keyword(word), why)
			}
		}
	}
	return command{}, fmt.Errorf("unknown command %.40q: cellcache holds only strings, and COMMAND LIST names what it knows", word)
}

// keyword returns an option's or subcommand's name in upper case.
func keyword(arg []byte) string { return strings.ToUpper(string(arg[:min(len(arg), 40)])) }
