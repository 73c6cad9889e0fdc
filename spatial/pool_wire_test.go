package spatial

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/paulmach/orb"
	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/pubsub"
)

func FuzzOrder(f *testing.F) {
	d := description{gridOf(500), 1, time.Hour, world, PlaceInZones, AskNearest}
	f.Add(order{task{verbGather, true, true, []cell{{1, 2}, {2, 2}, {9, 7}}}, false, "map", d, selection{filter: "a = 1"}}.encode()[1:])
	f.Fuzz(func(t *testing.T, b []byte) {
		var known signs
		if o, err := readOrder(new(wire.NewReader(b)), verbGather, &known); err == nil {
			o.brief = true
			again, err := readOrder(new(wire.NewReader(o.encode()[1:])), verbGather, &known)
			require.NoError(t, err)
			require.Equal(t, o.description, again.description)
			require.Equal(t, o.cells, again.cells)
			require.Equal(t, o.encode(), again.encode())
		}
	})
}

func FuzzDelivery(f *testing.F) {
	decode := func(b []byte) (m delivery, err error) {
		now(func(c *chores) {
			c.decodeDelivery(new(wire.NewReader(b)), 1, func(got delivery, e error) { m, err = got, e })
		})
		return m, err
	}
	encode := func(m delivery) (b []byte) {
		now(func(c *chores) { c.encodeDelivery(m, func(got []byte) { b = got }) })
		return b
	}
	f.Add(encode(delivery{parcels: []parcelState{{true, 3}}, cause: fmt.Errorf("%w: now", pubsub.ErrBusy), room: room{5, 2, time.Second, true}}))
	f.Fuzz(func(t *testing.T, b []byte) {
		if m, err := decode(b); err == nil && m.outcome == outcomeAll {
			again, err := decode(encode(m))
			require.NoError(t, err)
			require.Equal(t, m.parcels, again.parcels)
			require.Equal(t, m.records, again.records)
			require.Equal(t, m.cause == nil, again.cause == nil)
		}
	})
}

func FuzzStockAndReport(f *testing.F) {
	f.Add(stock{room{5, 2, time.Second, true}, 7, 3, []tag{1, 2}}.encode())
	f.Add(report{0, 100, 7, 3, tally{gridOf(500), []tallied{{cell{9, 2}, 1}, {cell{3, 8}, 0}}, 5}}.encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		if s, err := decodeStock(b); err == nil {
			again, err := decodeStock(s.encode())
			require.NoError(t, err)
			require.Equal(t, s, again)
		}
		if m, err := decodeReport(b); err == nil {
			again, err := decodeReport(m.encode())
			require.NoError(t, err)
			require.Equal(t, m, again)
		}
	})
}

func TestARoughBoxHoldsTheExactOneAndLittleMore(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	point := func() orb.Point { return orb.Point{360*random.Float64() - 180, 180*random.Float64() - 90} }
	boxes := []orb.Bound{world, {}}
	for range 1000 {
		boxes = append(boxes, point().Bound().Extend(point()))
	}
	for _, box := range boxes {
		r := wire.NewReader(appendRoughBox(nil, box))
		rough := readRoughBox(&r)
		require.NoError(t, r.Err())
		require.Equal(t, rough, rough.Union(box))
		require.Equal(t, box.Pad(2/metresPerDegree), rough.Union(box.Pad(2/metresPerDegree)))
	}
}

func TestABriefOrderIsReadOnlyByWhoKnowsThatVeryDescription(t *testing.T) {
	var known signs
	read := func(o order) error {
		_, err := readOrder(new(wire.NewReader(o.encode()[1:])), verbTake, &known)
		return err
	}
	o := order{collection: "map", description: description{gridOf(500), 1, time.Hour, world, PlaceInZones, AskNearest}, task: task{cells: []cell{{1, 2}}}}
	require.NoError(t, read(o))
	o.brief = true
	require.NoError(t, read(o))
	o.revision++
	require.ErrorIs(t, read(o), errUnknownSign)
}
