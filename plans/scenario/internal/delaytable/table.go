package delaytable

import (
	"errors"
	"slices"
	"strconv"
)

// maxNameColumns allows for a number, a region and a city before the delays.
const maxNameColumns = 3

// A table is a file's rows without its titles, margins and notes.
type table struct {
	// body has the rows with delays, without their names.
	body []row
	// names are those of the body's rows, or nil.
	names []string
	// header has the names of the columns, and no cells if there are none.
	header row
	// above and below say that a row without values adjoins the body there, as the
	// first or last of a triangle does when its diagonal is empty.
	above, below bool
}

func findTable(rows []row) (*table, error) {
	hasNumber := func(r row) bool { return r.count(number) > 0 }
	first := slices.IndexFunc(rows, hasNumber)
	if first < 0 {
		return nil, errors.New("the file has no delays; write a row of numbers for each site, such as 0,35.5,80")
	}
	t := &table{}
	last := first
	for i, r := range rows {
		if hasNumber(r) {
			last = i
		}
	}
	for _, r := range rows[first : last+1] {
		if hasNumber(r) {
			t.body = append(t.body, r)
		} else if len(r.cells) > 0 {
			return nil, r.errorf("this row within the table has no delays, only %.40q; fill it in or remove it", r.cells[len(r.cells)-1].text)
		}
	}
	spare := func(r row) bool { return r.count(word) == 0 && (r.count(dash) > 0 || r.width > len(t.body)) }
	t.above, t.below = first > 0 && spare(rows[first-1]), last+1 < len(rows) && spare(rows[last+1])
	// A title has one cell, and so has the first row of a lower triangle but for
	// dashes. A dash beside the others may be a name: NA, or X.
	for _, r := range slices.Backward(rows[:first]) {
		if words := r.count(word); words >= 2 || words == 1 && r.at(0).kind != word && r.count(dash) > 0 {
			t.header = r
			break
		}
	}
	for t.header.at(0).kind == empty && !slices.ContainsFunc(t.body, func(r row) bool { return r.at(0).kind != empty }) {
		t.dropColumns(1)
	}
	return t, t.findNames()
}

func (t *table) dropColumns(count int) {
	t.header = t.header.from(count)
	for i, r := range t.body {
		t.body[i] = r.from(count)
	}
}

func column(rows []row, index int) (r row) {
	for _, each := range rows {
		r.cells = append(r.cells, each.at(index))
	}
	return r
}

func (r row) texts() (texts []string) {
	for _, c := range r.cells {
		texts = append(texts, c.text)
	}
	return texts
}

// counts reports whether the cells are 0, 1, 2 and so on, or 1, 2, 3.
func (r row) counts() bool {
	start := slices.Index([]string{"0", "1"}, r.at(0).text)
	for i, c := range r.cells {
		if c.text != strconv.Itoa(start+i) {
			return false
		}
	}
	return start >= 0 && len(r.cells) >= 2
}

func widest(rows []row) (cells int) {
	for _, r := range rows {
		cells = max(cells, len(r.cells))
	}
	return cells
}

// findNames moves the names of sites out of the body.
func (t *table) findNames() error {
	numbered, err := t.findNumberedHeader()
	if err != nil {
		return err
	}
	named := -1
	for index := range maxNameColumns {
		c := column(t.body, index)
		if words := c.count(word); 2*words > len(t.body) || index == 0 && (numbered || words > 0 && c.count(number) == 0) {
			named = index
		}
	}
	if named < 0 {
		// A column too many that only counts the rows names nothing.
		if column(t.body, 0).counts() && widest(t.body) == len(t.body)+1 {
			t.dropColumns(1)
		}
		return nil
	}
	t.names = column(t.body, named).texts()
	if missing := slices.Index(t.names, ""); missing >= 0 {
		return t.body[missing].errorf("this row has no name, unlike the others; name all sites or none")
	}
	header := t.header
	t.dropColumns(named + 1)
	// R writes no cell above the names.
	if corner := header.at(named).text; slices.Contains(t.names, corner) && !slices.Contains(t.header.texts(), corner) {
		t.header = header.from(named)
	}
	t.dropRemarks()
	// With numbers for names, a triangle's empty row had looked like one with a delay.
	for _, end := range []int{len(t.body) - 1, 0} {
		if r := t.body[end]; len(t.body) > 1 && r.count(number)+r.count(word) == 0 {
			t.body, t.names = slices.Delete(t.body, end, end+1), slices.Delete(t.names, end, end+1)
		}
	}
	return nil
}

// dropRemarks removes a last column of words, if its header is not a site's name.
func (t *table) dropRemarks() {
	last := len(t.header.cells) - 1
	if last < 0 || widest(t.body) != last+1 || indexOf(t.names, t.header.at(last).text) >= 0 {
		return
	}
	if c := column(t.body, last); c.count(number) == 0 && 2*c.count(word) > len(t.body) {
		t.header.cells = t.header.cells[:last]
		for i, r := range t.body {
			t.body[i].cells = r.cells[:min(last, len(r.cells))]
		}
	}
}

// findNumberedHeader recognises a header in which the sites have numbers for
// names. It reports whether the first column repeats them.
func (t *table) findNumberedHeader() (repeated bool, err error) {
	top, rest := t.body[0], t.body[1:]
	if len(rest) < 2 {
		return false, nil
	}
	if top.counts() && len(top.cells) == len(rest) && widest(rest) <= len(rest) {
		t.header, t.body = top, rest
		return false, nil
	}
	corner, names := top.at(0), top.from(1)
	if corner.kind == number || !slices.Equal(names.texts(), column(rest, 0).texts()) {
		return false, nil
	}
	// A symmetric table with an empty diagonal looks the same.
	diagonal := false
	for i, r := range rest {
		diagonal = diagonal || r.at(i+1).kind == number
	}
	switch {
	case corner.kind == word || diagonal || names.at(0).text == "0":
		t.header, t.body = top, rest
		return true, nil
	case names.counts():
		return false, top.errorf(`%q, %q and so on could be names or delays; write "site" in the first cell if they are names, or 0 if they are delays`,
			names.at(0).text, names.at(1).text)
	}
	return false, nil
}
