package figure

import (
	"bytes"
	"image/color"
	"image/png"
	"math"
	"testing"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/study"
)

func TestLinesThatCoincideAllShow(t *testing.T) {
	const backends = 7
	for name, margins := range map[string][]float64{"curves": nil, "estimates": {math.NaN(), math.NaN()}} {
		var p panel
		for place := range backends {
			l := lineOf(&study.Group{Place: place, Complete: true}, measure.Series{{Y: 1}, {X: 1, Y: 1}})
			l.style.dashes, l.margins = nil, margins
			p.lines = append(p.lines, l)
		}
		data, err := (&Figure{panels: []panel{p}}).PNG()
		if err != nil {
			t.Fatal(err)
		}
		picture, err := png.Decode(bytes.NewReader(data))
		if err != nil {
			t.Fatal(err)
		}
		// The middle half has neither the legend's one key nor the estimates' markers.
		size, pixels := picture.Bounds().Size(), map[color.Color]int{}
		for x := size.X / 4; x < 3*size.X/4; x++ {
			for y := range size.Y / 4 {
				pixels[color.RGBAModel.Convert(picture.At(x, y))]++
			}
		}
		for place := range backends {
			if shown := pixels[color.RGBAModel.Convert(colors[place])]; shown < 30 {
				t.Errorf("%s: line %d shows in %d pixels", name, place, shown)
			}
		}
	}
}
