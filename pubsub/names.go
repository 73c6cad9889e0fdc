package pubsub

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"

	"github.com/cellcache/cellcache/psmw"
)

// CheckName returns an error that wraps ErrBadName unless a topic, or the name
// of a service, is 1 to MaxName bytes of UTF-8 without control characters.
func CheckName(s string) error {
	switch {
	case s == "":
		return fmt.Errorf("%w: it is empty", ErrBadName)
	case len(s) > MaxName:
		return fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrBadName, len(s), MaxName)
	case !utf8.ValidString(s):
		return fmt.Errorf("%w: it is not valid UTF-8", ErrBadName)
	case strings.ContainsFunc(s, unicode.IsControl):
		return fmt.Errorf("%w: it has a control character", ErrBadName)
	}
	return nil
}

// A name stands for a topic or a service, in keys and on the air.
type name uint64

func topicName(topic string) name     { return name(xxhash.Sum64String("t" + topic)) }
func serviceName(service string) name { return name(xxhash.Sum64String("s" + service)) }
func directName(service string) name  { return name(xxhash.Sum64String("d" + service)) }

// The reserved keys are "n{NAME}NODE" for a node that subscribes or provides,
// and "t{t}HEAD" for a cluster's links. The tag puts what is read together
// into one residue.
const (
	listingPrefix = "n{"
	sheetPrefix   = "t{t}"
)

func (n name) prefix() string          { return fmt.Sprintf("%s%016x}", listingPrefix, uint64(n)) }
func (n name) key(node psmw.ID) string { return n.prefix() + node.String() }
func sheetKey(head psmw.ID) string     { return sheetPrefix + head.String() }

func parseListingKey(key string) (n name, node psmw.ID, ok bool) {
	tag, rest, _ := strings.Cut(strings.TrimPrefix(key, listingPrefix), "}")
	hash, err := strconv.ParseUint(tag, 16, 64)
	ok = err == nil && node.UnmarshalText([]byte(rest)) == nil && node != 0
	return name(hash), node, ok
}

func parseSheetKey(key string) (head psmw.ID, ok bool) {
	ok = head.UnmarshalText([]byte(strings.TrimPrefix(key, sheetPrefix))) == nil && head != 0
	return head, ok
}
