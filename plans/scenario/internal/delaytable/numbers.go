package delaytable

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/slotcast/slotcast/internal/units"
)

// groupedPattern matches the numbers whose mark could set off thousands.
var groupedPattern = regexp.MustCompile(`^\+?[1-9]\d{0,2}[.,]\d{3}$`)

// readNumbers sets the delay of each cell, and refuses words.
func readNumbers(body []row, delimiter rune, options Options) error {
	decimal := decimalMarks(body, delimiter, options)
	for _, r := range body {
		for i := range r.cells {
			c := &r.cells[i]
			var err error
			switch c.kind {
			case word:
				err = errors.New("is not a delay; write a number such as 35.5 or 35.5ms, and keep the names of sites to the first row and column")
			case number:
				c.delay, err = options.read(c.text, decimal)
			}
			if err != nil {
				return r.errorf("%.40q %v", c.text, err)
			}
		}
	}
	return nil
}

// decimalMarks returns the marks that the file shows to be decimal ones, by a
// number that cannot be read otherwise.
func decimalMarks(body []row, delimiter rune, options Options) (marks string) {
	for _, r := range body {
		for _, c := range r.cells {
			at := strings.IndexAny(c.text, ".,")
			if c.kind != number || at < 0 || strings.Contains(marks, c.text[at:at+1]) {
				continue
			}
			digits, unit := splitNumber(c.text)
			if _, err := options.delay(digits[:at]+digits[at+1:], unit); err != nil || !groupedPattern.MatchString(digits) {
				marks += c.text[at : at+1]
			}
		}
	}
	// Programs that write decimal commas delimit with semicolons, or with tabs.
	if marks == "" && delimiter != ';' {
		return "."
	}
	return marks
}

func splitNumber(text string) (digits, unit string) {
	match := numberPattern.FindStringSubmatch(text)
	return match[1], match[2]
}

// read returns errors that go on from the cell's text.
func (o Options) read(text, decimalMarks string) (time.Duration, error) {
	digits, unit := splitNumber(text)
	switch at := strings.IndexAny(digits, ".,"); {
	case strings.Count(digits, ".")+strings.Count(digits, ",") > 1:
		return 0, errors.New("has several marks; write numbers without separators for thousands")
	case groupedPattern.MatchString(digits) && decimalMarks != digits[at:at+1]:
		return 0, fmt.Errorf("is ambiguous; write %s%s for thousands, or %s0 for a fraction", digits[:at], digits[at+1:], digits)
	}
	return o.delay(strings.Replace(digits, ",", ".", 1), unit)
}

func (o Options) delay(digits, unit string) (time.Duration, error) {
	unit = cmp.Or(unit, o.Unit)
	if strings.HasPrefix(digits, "-") {
		return 0, errors.New("is negative; if the measurement failed, fill in an estimate")
	}
	if unit == "" && strings.Trim(digits, "0.") != "" {
		return 0, errors.New(`has no unit; set network.matrix_unit, such as "ms"`)
	}
	d, err := units.ParseDuration(strings.TrimPrefix(digits, "+") + unit)
	if err != nil {
		return 0, fmt.Errorf("is not a delay: %w", err)
	}
	if o.RoundTrips {
		d /= 2
	}
	switch {
	case d > o.MaxDelay:
		return 0, fmt.Errorf("is %v one way, above the limit of %v; check the unit", d, o.MaxDelay)
	case d > 0 && d.Round(time.Microsecond) == 0:
		return 0, fmt.Errorf("is %v one way, which rounds to no delay; check the unit", d)
	}
	return d.Round(time.Microsecond), nil
}
