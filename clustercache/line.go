package clustercache

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/cellcache/cellcache/psmw"
)

// Errors come wrapped with their cause.
var (
	ErrBadKey     = errors.New("bad key")
	ErrBadTTL     = errors.New("bad lifetime")
	ErrTooLarge   = errors.New("value too large")
	ErrNotFound   = errors.New("no such key")
	ErrNoAnswer   = errors.New("no owner answered")
	ErrOverloaded = errors.New("overloaded")
)

// reservedPrefix starts the keys of services. It is a control character, so no
// user's key or prefix can name them.
const reservedPrefix = "\x00"

func isReserved(key string) bool { return strings.HasPrefix(key, reservedPrefix) }

// CheckKey returns an error that wraps ErrBadKey unless key is 1 to MaxKey
// bytes of UTF-8 without control characters.
func CheckKey(key string) error {
	if key == "" {
		return fmt.Errorf("%w: it is empty", ErrBadKey)
	}
	return checkPrefix(key)
}

func checkPrefix(key string) error {
	if len(key) > MaxKey {
		return fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrBadKey, len(key), MaxKey)
	}
	if !utf8.ValidString(key) {
		return fmt.Errorf("%w: it is not valid UTF-8", ErrBadKey)
	}
	if i := strings.IndexFunc(key, unicode.IsControl); i >= 0 {
		return fmt.Errorf("%w: it has a control character at byte %d", ErrBadKey, i)
	}
	return nil
}

// Scope is how far a line is sent.
type Scope uint8

// The scopes.
const (
	Mesh    Scope = iota // to every cluster
	Cluster              // to the writer's cluster
	Local                // nowhere; on this node it hides a shared line of the same key
)

// A Version orders the writes of a key: the greater wins.
type Version struct {
	Time int64 // logical, in microseconds since 1970
	Node psmw.ID
}

// After reports whether v wins over o.
func (v Version) After(o Version) bool { return v.Time > o.Time || v.Time == o.Time && v.Node > o.Node }

// A Line is one version of a key.
type Line struct {
	Key     string
	Value   []byte // shared with the store: it never changes, and must not be changed
	Meta    string // opaque, for services: a content type and the like
	Version Version
	TTL     time.Duration // the time remaining
	Scope   Scope
	Pinned  bool
	Deleted bool // only in a Record, or to a watcher
}

// PutOptions are the choices of a write.
type PutOptions struct {
	TTL    time.Duration // zero means DefaultTTL
	Scope  Scope
	Meta   string // at most MaxMeta bytes
	Pinned bool   // exempt from eviction, while pinned lines fill under a quarter of a store
	// Renew has this node give the line its lifetime again and again, until anyone
	// overwrites or deletes it. Each time its version grows by a microsecond or so.
	Renew bool
}

// An Entry is one key of a listing.
type Entry struct {
	Key     string
	Size    int
	Version Version
	TTL     time.Duration
}

// A Record is what a node holds for a key: a line, or the marker that outlives it.
type Record struct {
	Line
	Keep    time.Duration // how much longer it is replicated, as a marker once TTL is over
	Idle    time.Duration // since its last use, here or elsewhere; Restore ignores it
	Unheard bool          // written here, and not yet sent to any other node
	Renamed bool          // for Restore: its version names an id that this node has given up
	Lease   Lease         // with one, Value and Meta are there even if TTL is zero
}
