package spatial

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/pubsub"
)

func FuzzOrder(f *testing.F) {
	d := description{gridOf(500), 1, time.Hour, world, PlaceInZones, AskNearest}
	f.Add(order{verbGather, true, true, "map", d, selection{filter: "a = 1"}, []cell{{1, 2}, {2, 2}, {9, 7}}}.encode()[1:])
	f.Fuzz(func(t *testing.T, b []byte) {
		if o, err := readOrder(new(wire.NewReader(b)), verbGather); err == nil {
			again, err := readOrder(new(wire.NewReader(o.encode()[1:])), verbGather)
			require.NoError(t, err)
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
