package overlay

import (
	"math"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/internal/base/wire"
	"github.com/cellcache/cellcache/psmw"
)

const (
	loadSteps = 16   // of a byte, for a load of 1
	isCut     = 0x80 // with the axis, in place of the number of a zone's place
)

// Append encodes a layout that a draft has given. docs/spec/placement.md has the format.
func (l Layout) Append(b []byte) []byte {
	b = wire.Int(append(b, byte(l.Policy)), len(l.Places))
	for _, p := range l.Places {
		b = append(wire.U32(b, p.Head), byte(min(math.Round(p.Load*loadSteps), math.MaxUint8)))
		if l.Policy != Zones {
			b = append(appendMetres(appendMetres(b, p.Focus[0]), p.Focus[1]), byte(p.Reach))
		}
	}
	for p := range l.zones.plots() {
		if p.head != 0 {
			b = append(b, byte(l.Index(p.head)))
		} else {
			b = appendMetres(append(b, isCut|byte(p.axis)), p.cut)
		}
	}
	return b
}

func appendMetres(b []byte, m float64) []byte { return wire.U32(b, math.Float32bits(float32(m))) }

// Read decodes a layout with at least one place.
func Read(r *wire.Reader) Layout {
	l := Layout{Policy: Policy(r.U8())}
	for range r.Int(MaxPlaces) {
		p := Place{Head: psmw.ID(r.U32()), Load: float64(r.U8()) / loadSteps}
		if l.Policy != Zones {
			p.Focus, p.Reach = orb.Point{readMetres(r, everywhere, 0), readMetres(r, everywhere, 1)}, Reach(r.U8())
		}
		r.Require(p.Reach >= -maxReach && p.Reach <= maxReach && p.Head != 0 && l.Index(p.Head) < 0)
		l.Places = append(l.Places, p)
	}
	r.Require(l.Policy >= Zones && l.Policy <= Voronoi && len(l.Places) > 0)
	if l.Policy == Zones {
		z := zoneReader{Reader: r, places: l.Places}
		l.zones = z.read(plot{box: everywhere})
		r.Require(z.seen == 1<<len(l.Places)-1)
	}
	if r.Err() != nil {
		return Layout{}
	}
	return l
}

func readMetres(r *wire.Reader, within orb.Bound, axis int) float64 {
	m := float64(math.Float32frombits(r.U32()))
	r.Require(m >= within.Min[axis] && m <= within.Max[axis])
	return m
}

// A zoneReader takes one zone for each place.
type zoneReader struct {
	*wire.Reader
	places []Place
	seen   uint64 // a bit for each place
	cuts   int
}

func (r *zoneReader) read(p plot) *zone {
	place := int(r.U8())
	if axis := place ^ isCut; axis < 2 {
		r.cuts++
		r.Require(r.cuts < len(r.places))
		p.zone = &zone{axis: axis, cut: readMetres(r.Reader, p.box, axis)}
		low, high := p.halves()
		p.low, p.high = r.read(low), r.read(high)
		return p.zone
	}
	if r.Require(place < len(r.places) && r.seen&(1<<place) == 0); r.Err() != nil {
		return nil
	}
	r.seen |= 1 << place
	return &zone{head: r.places[place].Head}
}
