package spatial

import (
	"fmt"
	"time"

	"github.com/cellcache/cellcache/pubsub"
)

// namePrefix starts the name of a collection's service, and the key of its
// description in the catalog. Descriptions outlast their providers, so parcels
// stay of use when those have gone.
const namePrefix = "{features}"

// collections reads the descriptions in the directory's catalog.
type collections struct {
	catalog *pubsub.Catalog
	offered map[string]description // by this node
}

// last returns the description that this node has seen last. It asks nobody.
func (cs *collections) last(name string) (d description, ok bool) {
	value, _ := cs.catalog.Find(name)
	d, err := decodeDescription(value)
	return d, err == nil
}

// describe falls back on what this node last knew, if the cache has lost the line or does not answer.
func (cs *collections) describe(name string, done func(description, error)) {
	if d, ok := cs.offered[name]; ok {
		done(d, nil)
		return
	} else if CheckName(name) != nil {
		done(description{}, fmt.Errorf("%w: %.80q", ErrNoCollection, name))
		return
	}
	var trust time.Duration
	if last, _ := cs.catalog.Find(name); last != nil {
		trust = trustDescription
	}
	cs.catalog.Refresh(trust, func(err error) {
		value, _ := cs.catalog.Find(name)
		switch d, unreadable := decodeDescription(value); {
		case unreadable == nil:
			done(d, nil)
		case value != nil:
			done(d, fmt.Errorf("the collection %q is offered in a format that this release cannot read", name))
		case err == nil:
			done(d, fmt.Errorf("%w: %q", ErrNoCollection, name))
		default:
			done(d, err)
		}
	})
}
