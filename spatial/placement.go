package spatial

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/clustercache"
)

// An address names a parcel, or a large feature that has its home in a cell.
type address struct {
	collection string
	revision   uint32
	grid       grid
	cell       cell
	feature    digest // zero for a parcel
}

// key is NAME/REVISION/ROWS/X/Y, and /DIGEST for a large feature, in base 36. Whoever holds a parcel can tell where it is.
func (a address) key() string {
	key := []byte(a.collection)
	for _, n := range []int64{int64(a.revision), int64(a.grid), int64(a.cell.x), int64(a.cell.y)} {
		key = strconv.AppendInt(append(key, '/'), n, 36)
	}
	if a.feature != 0 {
		key = strconv.AppendUint(append(key, '/'), uint64(a.feature), 36)
	}
	return string(key)
}

func parseAddress(key string) (a address, err error) {
	parts := strings.Split(key, "/")
	var n [5]uint64
	if len(parts) != len(n) && len(parts) != 1+len(n) {
		return a, fmt.Errorf("%q is not the key of a parcel", key)
	}
	for i, bits := range []int{32, 29, 30, 29, 64}[:len(parts)-1] {
		if n[i], err = strconv.ParseUint(parts[1+i], 36, bits); err != nil {
			return a, err
		}
	}
	if n[2] >= 2*n[1] || n[3] >= n[1] {
		return a, fmt.Errorf("%q is outside its grid", key)
	}
	return address{parts[0], uint32(n[0]), grid(n[1]), cell{int(n[2]), int(n[3])}, digest(n[4])}, nil
}

func (a address) bound() orb.Bound { return a.grid.bound(block{a.cell, a.cell}, 0) }

// A placement decides where parcels are held. Nothing else in the package knows.
type placement interface {
	// get calls done once, possibly before it returns. It gives nil for a parcel that it cannot get.
	get(a address, done func(value []byte, ttl time.Duration))
	// put may drop the parcel.
	put(a address, value []byte, ttl time.Duration)
}

// Sharing chooses a placement. All but the first are there to compare with.
type Sharing uint8

// The placements.
const (
	InCluster Sharing = iota // in the cluster that asked
	Private                  // on the node that asked
	Uncached                 // nowhere: the source answers each query
)

type askingCluster struct{ lines clustercache.Solo }

func (p askingCluster) get(a address, done func([]byte, time.Duration)) {
	p.lines.Get(a.key(), func(value []byte, ttl time.Duration, _ error) { done(value, ttl) })
}

func (p askingCluster) put(a address, value []byte, ttl time.Duration) {
	_ = p.lines.Put(a.key(), value, ttl, false)
}

type askingNode struct{ lines clustercache.Solo }

func (p askingNode) get(a address, done func([]byte, time.Duration)) {
	value, ttl, _ := p.lines.Hit(a.key())
	done(value, ttl)
}

func (p askingNode) put(a address, value []byte, ttl time.Duration) {
	_ = p.lines.Put(a.key(), value, ttl, true)
}
