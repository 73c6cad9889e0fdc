// Package source has the sources of package spatial: features in memory, a
// GeoJSON file, and a server of OGC API Features.
package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/spatial"
)

var errMark = errors.New("the mark is not from a scan of this source")

// runLength is how many features share one box of the index.
const runLength = 64

// memory is an R-tree of one level: the features in runs of near neighbours,
// and a box for each run.
type memory struct {
	runs     []run
	byID     map[string]*spatial.Feature
	warnings []string // of the file that it was read from
}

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
	order, m := make([]placed, len(features)), &memory{byID: make(map[string]*spatial.Feature, len(features))}
	for i, f := range features {
		if err := f.Check(); err != nil {
			return spatial.Collection{}, fmt.Errorf("%w: feature %.80q: %w", spatial.ErrBadCollection, f.ID, err)
		}
		if _, taken := m.byID[f.ID]; taken {
			return spatial.Collection{}, fmt.Errorf("%w: two features have the id %.80q", spatial.ErrBadCollection, f.ID)
		}
		order[i], m.byID[f.ID] = placed{i, f.Geometry.Bound().Center()}, nil
	}
	along := func(axis int) func(a, b placed) int {
		return func(a, b placed) int {
			return cmp.Or(cmp.Compare(a.centre[axis], b.centre[axis]), cmp.Compare(a.index, b.index))
		}
	}
	slices.SortFunc(order, along(0))
	for strip := range slices.Chunk(order, 16*runLength) {
		slices.SortFunc(strip, along(1))
		for members := range slices.Chunk(strip, runLength) {
			r := run{bound: members[0].centre.Bound()}
			for _, p := range members {
				r.bound, r.features = r.bound.Union(features[p.index].Geometry.Bound()), append(r.features, features[p.index])
			}
			for i, f := range r.features {
				m.byID[f.ID] = &r.features[i]
			}
			m.runs = append(m.runs, r)
		}
	}
	return spatial.Collection{Name: name, Source: m, Extent: m.extent()}, nil
}

func (m *memory) extent() *orb.Bound {
	if len(m.runs) == 0 {
		return nil
	}
	extent := m.runs[0].bound
	for _, r := range m.runs {
		extent = extent.Union(r.bound)
	}
	return &extent
}

func (m *memory) Find(_ context.Context, id string) (spatial.Feature, bool, error) {
	if f := m.byID[id]; f != nil {
		return *f, true, nil
	}
	return spatial.Feature{}, false, nil
}

func (m *memory) Scan(ctx context.Context, box orb.Bound, types []string, each func(spatial.Feature) bool) error {
	return m.ScanFrom(ctx, box, types, "", func(f spatial.Feature, _ string) bool { return each(f) })
}

// ScanFrom marks a feature with its number, as if all runs were full.
func (m *memory) ScanFrom(ctx context.Context, box orb.Bound, _ []string, mark string, each func(spatial.Feature, string) bool) error {
	first, err := strconv.Atoi(cmp.Or(mark, "0"))
	if err != nil {
		return errMark
	}
	for i, r := range m.runs {
		if i < first/runLength || !r.bound.Intersects(box) {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		for j, f := range r.features {
			if number := i*runLength + j; number >= first && f.Geometry.Bound().Intersects(box) && !each(f, strconv.Itoa(number)) {
				return nil
			}
		}
	}
	return nil
}
