//go:build linux

package main

import (
	"bytes"
	"fmt"
	"image/color"
	"math"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A chart is series of points over two axes.
type chart struct {
	file, title string
	x, y        axis
	series      []series
	legendLeft  bool
}

// An axis is logarithmic, or else starts at zero.
type axis struct {
	label string
	log   bool
}

type series struct {
	name      string
	points    plotter.XYs
	scattered bool // no line joins the points
}

func (s *series) add(x, y float64) { s.points = append(s.points, plotter.XY{X: x, Y: y}) }

// styles differ in shape as well, and their colours suit colour-blind readers.
var styles = []draw.GlyphStyle{
	{Color: color.RGBA{0, 114, 178, 255}, Shape: draw.CircleGlyph{}, Radius: 3.5},
	{Color: color.RGBA{213, 94, 0, 255}, Shape: draw.BoxGlyph{}, Radius: 3},
	{Color: color.RGBA{0, 158, 115, 255}, Shape: draw.PyramidGlyph{}, Radius: 3.5},
	{Color: color.RGBA{120, 120, 120, 255}, Shape: draw.RingGlyph{}, Radius: 3},
}

func (s *sheet) plot(c chart) {
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	p := plot.New()
	p.Title.Text, p.Title.Padding = c.title, 8
	p.Legend.Top, p.Legend.Left = true, c.legendLeft
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{230}, color.Gray{230}
	p.Add(grid)
	for i, one := range c.series {
		line, marks, err := plotter.NewLinePoints(one.points)
		require.NoError(s, err)
		marks.GlyphStyle, line.Color, line.Width = styles[i], styles[i].Color, 1.5
		if !one.scattered {
			p.Add(line)
		}
		p.Add(marks)
		p.Legend.Add(one.name, marks)
	}
	c.x.apply(&p.X, 0.06)
	c.y.apply(&p.Y, 0.3) // with room for the legend

	writer, err := p.WriterTo(18*vg.Centimeter, 10*vg.Centimeter, "svg")
	require.NoError(s, err)
	var svg bytes.Buffer
	_, err = writer.WriteTo(&svg)
	require.NoError(s, err)
	if s.plots == nil {
		s.plots = map[string][]byte{}
	}
	s.plots[c.file] = svg.Bytes()
	s.paragraph(fmt.Sprintf("![%s](%s/%s)", c.title, plotDir, c.file))
}

// apply also lengthens the axis by a share of its length.
func (a axis) apply(to *plot.Axis, spare float64) {
	to.Label.Text, to.Label.Padding = a.label, 4
	if a.log {
		to.Scale, to.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		to.Min, to.Max = to.Min*0.85, to.Max*math.Pow(to.Max/to.Min, spare)
	} else {
		to.Min, to.Max, to.Tick.Marker = 0, to.Max*(1+spare), plot.TickerFunc(linearTicks)
	}
}

func logTicks(low, high float64) (ticks []plot.Tick) {
	for decade := math.Pow(10, math.Floor(math.Log10(low))); decade <= high; decade *= 10 {
		for _, step := range []float64{1, 3} {
			ticks = append(ticks, plot.Tick{Value: step * decade, Label: num(step * decade)})
		}
	}
	return ticks
}

func linearTicks(_, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10(high)))
	switch {
	case high < 2*step:
		step /= 5
	case high < 4*step:
		step /= 2
	}
	for i := 0.0; i*step <= high; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: num(i * step)})
	}
	return ticks
}
