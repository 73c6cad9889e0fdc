package precache

import (
	"cmp"
	"time"

	"github.com/cellcache/cellcache/clustercache"
)

// A policy is the merged rules of a key. The zero value is that of a key without any.
type policy struct{ Rule }

func (p *policy) never() bool { return p.TTL != nil && *p.TTL == Never }

func (p *policy) local() bool { return p.scope(clustercache.Mesh) == clustercache.Local }

func (p *policy) overwrites() bool { return p.Overwrite == nil || *p.Overwrite }

func (p *policy) writesBack() bool { return isOn(p.WriteBack) && !p.local() }

func (p *policy) sharesLog() bool { return isOn(p.ShareLog) && !p.local() }

func (p *policy) scope(otherwise clustercache.Scope) clustercache.Scope {
	return *cmp.Or(p.Scope, &otherwise)
}

func (p *policy) logFor() time.Duration {
	if p.LogFor == nil {
		return defaultLogFor
	}
	return *p.LogFor
}

// ttl is the lifetime of a write that gives none.
func (p *policy) ttl() time.Duration {
	if p.TTL == nil {
		return clustercache.DefaultTTL
	}
	return *p.TTL
}

// lifetime is that of a fetched line, given the origin's, which is zero if it names none.
func (p *policy) lifetime(origin time.Duration) time.Duration {
	switch {
	case origin == 0:
		return p.ttl()
	case p.TTL == nil:
		return origin
	}
	return min(origin, *p.TTL)
}
