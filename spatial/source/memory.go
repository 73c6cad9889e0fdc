// Package source has the sources of package spatial: features in memory, a
// GeoJSON file, and a server of OGC API Features.
package source

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/spatial"
)

// runLength is how many features share one box of the index.
const runLength = 64

// memory is an R-tree of one level: the features in runs of near neighbours,
// and a box for each run.
type memory []run

type run struct {
	bound    orb.Bound
	features []spatial.Feature
}

// Memory returns a collection of features, which must not change afterwards.
// Set its Revision if other features were offered under that name before.
func Memory(name string, features []spatial.Feature) (spatial.Collection, error) {
	type placed struct {
		index  int
		centre orb.Point
	}
	order, numbers := make([]placed, len(features)), make(map[string]int, len(features))
	for i, f := range features {
		if err := f.Check(); err != nil {
			return spatial.Collection{}, fmt.Errorf("%w: feature %.80q: %w", spatial.ErrBadCollection, f.ID, err)
		}
		if _, taken := numbers[f.ID]; taken {
			return spatial.Collection{}, fmt.Errorf("%w: two features have the id %.80q", spatial.ErrBadCollection, f.ID)
		}
		order[i], numbers[f.ID] = placed{i, f.Geometry.Bound().Center()}, i
	}
	along := func(axis int) func(a, b placed) int {
		return func(a, b placed) int {
			return cmp.Or(cmp.Compare(a.centre[axis], b.centre[axis]), cmp.Compare(a.index, b.index))
		}
	}
	var m memory
	slices.SortFunc(order, along(0))
	for strip := range slices.Chunk(order, 16*runLength) {
		slices.SortFunc(strip, along(1))
		for members := range slices.Chunk(strip, runLength) {
			r := run{bound: members[0].centre.Bound()}
			for _, p := range members {
				r.bound, r.features = r.bound.Union(features[p.index].Geometry.Bound()), append(r.features, features[p.index])
			}
			m = append(m, r)
		}
	}
	return spatial.Collection{Name: name, Source: m, Extent: m.extent()}, nil
}

func (m memory) extent() *orb.Bound {
	if len(m) == 0 {
		return nil
	}
	extent := m[0].bound
	for _, r := range m {
		extent = extent.Union(r.bound)
	}
	return &extent
}

func (m memory) Scan(ctx context.Context, box orb.Bound, _ []string, each func(spatial.Feature) bool) error {
	for _, r := range m {
		if !r.bound.Intersects(box) {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		for _, f := range r.features {
			if f.Geometry.Bound().Intersects(box) && !each(f) {
				return nil
			}
		}
	}
	return nil
}
