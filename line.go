package cellcache

import (
	"github.com/cellcache/cellcache/clustercache"
	"github.com/cellcache/cellcache/precache"
)

// Limits of a line.
const (
	MaxKey     = clustercache.MaxKey   // bytes
	MaxValue   = clustercache.MaxValue // bytes
	DefaultTTL = clustercache.DefaultTTL
	MaxTTL     = clustercache.MaxTTL
)

// A Line is a key with its value, version and remaining lifetime. Its Value is
// shared with the store: it never changes, and must not be written to.
type Line = clustercache.Line

// TypeOf returns a line's content type, or "" if it has none.
func TypeOf(l Line) string { return precache.TypeOf(l) }

// An Entry is one key of a listing.
type Entry = clustercache.Entry

// A Version orders the writes to a key. The last one wins.
type Version = clustercache.Version

// A Scope says how far a write spreads.
type Scope = clustercache.Scope

// The scopes.
const (
	ScopeMesh    = clustercache.Mesh // the default
	ScopeCluster = clustercache.Cluster
	ScopeLocal   = clustercache.Local
)
