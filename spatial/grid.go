package spatial

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/paulmach/orb"
)

// A grid cuts the world into this many rows, and twice as many columns. Its
// cells are square in degrees, so away from the equator they are narrower than tall.
type grid int

func gridOf(parcelSize float64) grid { return grid(math.Round(180 * metresPerDegree / parcelSize)) }

func (g grid) parcelSize() float64 { return 180 * metresPerDegree / float64(g) }

// A cell is the place of a parcel, counted from the south-west.
type cell struct{ x, y int }

func compareCells(a, b cell) int { return cmp.Or(cmp.Compare(a.y, b.y), cmp.Compare(a.x, b.x)) }

// A block is a rectangle of cells, from its first to its last.
type block struct{ first, last cell }

func (b block) size() int64 { return int64(b.last.x-b.first.x+1) * int64(b.last.y-b.first.y+1) }

func (b block) has(c cell) bool {
	return b.first.x <= c.x && c.x <= b.last.x && b.first.y <= c.y && c.y <= b.last.y
}

func (b block) union(o block) block {
	return block{cell{min(b.first.x, o.first.x), min(b.first.y, o.first.y)}, cell{max(b.last.x, o.last.x), max(b.last.y, o.last.y)}}
}

// blockAround is the smallest block that has n cells, of which there is at least one.
func blockAround(n int, at func(i int) cell) block {
	b := block{at(0), at(0)}
	for i := range n {
		b = b.union(block{at(i), at(i)})
	}
	return b
}

// cells yields nothing if last is west or south of first.
func (b block) cells() iter.Seq[cell] {
	return func(yield func(cell) bool) {
		for y := b.first.y; y <= b.last.y; y++ {
			for x := b.first.x; x <= b.last.x; x++ {
				if !yield(cell{x, y}) {
					return
				}
			}
		}
	}
}

func (g grid) cellAt(p orb.Point) cell {
	index := func(degrees float64, count grid) int { return min(max(int(degrees*float64(g)/180), 0), int(count)-1) }
	return cell{index(p.Lon()+180, 2*g), index(p.Lat()+90, g)}
}

func (g grid) blockUnder(b orb.Bound) block { return block{g.cellAt(b.Min), g.cellAt(b.Max)} }

// bound is the box of a block, grown by a margin but not beyond the world.
func (g grid) bound(b block, margin float64) orb.Bound {
	corner := func(x, y int) orb.Point {
		return orb.Point{float64(x)*180/float64(g) - 180, float64(y)*180/float64(g) - 90}
	}
	box, _ := overlap(orb.Bound{Min: corner(b.first.x, b.first.y), Max: corner(b.last.x+1, b.last.y+1)}.Pad(margin), world)
	return box
}

// touches reports whether a geometry belongs to the parcel of a cell.
func (g grid) touches(geometry orb.Geometry, c cell) bool {
	return touchesBox(geometry, g.bound(block{c, c}, slack))
}

// count is the number of cells under the window's boxes, within an extent.
func (g grid) count(w window, extent orb.Bound) (cells int64) {
	for _, box := range w.boxes {
		if box, ok := overlap(box, extent); ok {
			cells += g.blockUnder(box).size()
		}
	}
	return cells
}

// blocks covers sorted cells, and no others: runs within a row, joined with
// equal runs in the rows above.
func blocks(cells []cell) (all []block) {
	open := map[[2]int]int{} // the latest block that has this first and last column
	for len(cells) > 0 {
		n := 1
		for n < len(cells) && cells[n] == (cell{cells[0].x + n, cells[0].y}) {
			n++
		}
		run := block{cells[0], cells[n-1]}
		columns := [2]int{run.first.x, run.last.x}
		if i, ok := open[columns]; ok && all[i].last.y == run.first.y-1 {
			all[i].last = run.last
		} else {
			open[columns], all = len(all), append(all, run)
		}
		cells = cells[n:]
	}
	return all
}

// fewBlocks covers sorted cells with at most limit blocks. If that takes other
// cells too, it joins those neighbours in the list that add the fewest.
func fewBlocks(cells []cell, limit int) []block {
	all := blocks(cells)
	waste := func(i int) int64 { return all[i].union(all[i+1]).size() - all[i].size() - all[i+1].size() }
	var wastes []int64 // of joining each block with the next
	for i := range len(all) - 1 {
		wastes = append(wastes, waste(i))
	}
	for len(all) > limit {
		best := slices.Index(wastes, slices.Min(wastes))
		all, wastes = slices.Replace(all, best, best+2, all[best].union(all[best+1])), slices.Delete(wastes, best, best+1)
		for i := max(best-1, 0); i <= best && i < len(wastes); i++ {
			wastes[i] = waste(i)
		}
	}
	return all
}
