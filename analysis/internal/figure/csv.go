package figure

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"math"
	"strconv"

	"github.com/slotcast/slotcast/analysis/internal/measure"
	"github.com/slotcast/slotcast/analysis/internal/text"
)

// A record is one row of a figure's data. Its panel and series are the same
// whatever was measured, while its legend is what the figure shows.
type record struct{ panel, series, xLabel, x, yLabel, y, margin, legend string }

// CSV returns the figure's data, with a row for each point or bar.
func (f *Figure) CSV() []byte {
	var records []record
	for _, p := range f.panels {
		records = append(records, p.records()...)
	}
	for _, s := range f.shades {
		records = append(records,
			record{series: "fault begins", xLabel: timeLabel, x: number(s.from)},
			record{series: "fault ends", xLabel: timeLabel, x: number(s.to)})
	}
	rows := [][]string{{"panel", "series", "x_label", "x", "y_label", "y", "y_margin95", "legend", "time"}}
	for _, r := range records {
		rows = append(rows, []string{
			text.Inert(r.panel), text.Inert(r.series), text.Inert(r.xLabel), r.x, text.Inert(r.yLabel), r.y, r.margin, text.Inert(r.legend), f.clock.Word(),
		})
	}
	var b bytes.Buffer
	_ = csv.NewWriter(&b).WriteAll(rows) // Writing to memory cannot fail.
	return b.Bytes()
}

func (p panel) records() (records []record) {
	for _, l := range p.lines {
		for i, point := range l.points {
			x, margin := number(point.X), ""
			if p.x.categories != nil {
				x = text.Inert(p.x.categories[int(point.X)])
			}
			if l.margins != nil {
				margin = number(l.margins[i])
			}
			records = append(records, record{p.title, cmp.Or(l.series, l.label), p.x.label, x, p.y.label, number(point.Y), margin, l.label})
		}
	}
	for _, r := range p.rows {
		add := func(series, legend string, x float64) {
			records = append(records, record{p.title, series, p.x.label, number(x), cmp.Or(p.rowsOf, "node"), text.Inert(cmp.Or(r.series, r.label)), "", legend})
		}
		for _, m := range r.marks {
			add(cmp.Or(m.series, m.label), m.label, m.x)
		}
		for _, s := range r.spans {
			if s.label != "" {
				add(s.label+" begins", r.label, s.from)
				add(s.label+" ends", r.label, s.to)
			}
		}
	}
	for _, b := range p.bars {
		records = append(records, record{p.title, b.series, "", "", p.x.label, number(b.value), number(b.margin), b.label})
	}
	return records
}

func number(x float64) string {
	switch {
	case math.IsInf(x, 1):
		return never
	case !measure.Number(x).Finite():
		return ""
	}
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.7g", x), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
