package spatial

import (
	"math"
	"time"

	"github.com/paulmach/orb"
)

// A direction is a place as a vector from the earth's centre. Unlike
// longitudes, directions can be averaged across the antimeridian.
type direction [3]float64

func directionOf(p orb.Point) direction {
	sinLon, cosLon := math.Sincos(p.Lon() * math.Pi / 180)
	sinLat, cosLat := math.Sincos(p.Lat() * math.Pi / 180)
	return direction{cosLat * cosLon, cosLat * sinLon, sinLat}
}

func (d direction) point() orb.Point {
	return orb.Point{math.Atan2(d[1], d[0]) * 180 / math.Pi, math.Atan2(d[2], math.Hypot(d[0], d[1])) * 180 / math.Pi}
}

// interest follows the parcels that this node and its clusters ask for.
type interest struct {
	mean   direction // zero before the first
	recent []asking  // oldest first
	latest address   // parcel
}

type asking struct {
	address
	at time.Duration
}

func (in *interest) note(a address, now time.Duration) {
	if a.feature == 0 {
		in.latest = a
		for i, x := range directionOf(a.bound().Center()) {
			in.mean[i] += (x - in.mean[i]) * meanWeight
		}
	}
	for len(in.recent) >= maxRecent || len(in.recent) > 0 && in.recent[0].at+protectFor <= now {
		in.recent = in.recent[1:]
	}
	in.recent = append(in.recent, asking{a, now})
}

// placeOf takes a large feature to be at the parcel that was asked for before it, since its home may be far from where it is wanted.
func (in *interest) placeOf(a address) cell {
	if a.feature != 0 && a.collection == in.latest.collection && a.grid == in.latest.grid {
		return in.latest.cell
	}
	return a.cell
}

// protected returns the parcels that were asked for lately, and their neighbours.
func (in *interest) protected(now time.Duration) map[address]bool {
	set := map[address]bool{}
	for _, asked := range in.recent {
		if asked.at+protectFor <= now {
			continue
		}
		a, columns := asked.address, 2*int(asked.grid)
		for step := range (block{cell{-1, -1}, cell{1, 1}}).cells() {
			a.cell = cell{(asked.cell.x + step.x + columns) % columns, asked.cell.y + step.y}
			set[a] = true
		}
	}
	return set
}
