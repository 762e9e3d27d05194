// Package search finds the highest value of a scenario key at which a condition
// holds. It runs nothing: it judges the trials so far and names the next, so
// the same code steers a search and redoes its result from the journals.
// docs/testbed.md gives the method.
//
// A short run would hide an overload, so a trial also fails if a workload's queue
// grows. It does if the median latency or the backlog rises by over 0.02 s a second,
// between three quarters of all pairs of the run's intervals. That cannot be told with
// faults, with a rising load, in under 2.5 s, or with under five messages from a
// sender. A value that the scenario or the runner refuses ends the range.
package search

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/internal/units"
	"github.com/slotcast/slotcast/plans/scenario"
)

const (
	// stride is the factor by which the value rises until a trial fails. Starting
	// from the top would begin with the dearest and most overloaded run.
	stride = 4
	// closeEnough is the ratio of a bracket's ends at which a search stops.
	closeEnough = 1.03
	// widestRange is the ratio of HIGH to LOW. It bounds the number of trials.
	widestRange = 1e9
)

// A Search is a question and the terms on which it is asked. Its JSON is the
// file that marks an output folder as a search's.
type Search struct {
	Format    int    `json:"format"`
	Key       string `json:"key"`
	Low       string `json:"low"`
	High      string `json:"high"`
	Condition string `json:"condition"`

	// The caller sets the rest. Whole says that the key takes no fractions.
	Whole    bool               `json:"whole"`
	Backends []scenario.Backend `json:"backends"`
	Repeat   int                `json:"repeat"`
	// Refused has the trials that could not start, and so left no journals.
	Refused []Trial `json:"refused"`

	low, high float64
	reading   study.Reading
	condition condition
	trials    []Trial
}

var syntax = regexp.MustCompile(`(?s)^([^=]+)=(.+?)\.\.(.+?)(?:\swhile\b(.*))?$`)

// Parse reads "KEY=LOW..HIGH while CONDITION", whose second half is optional.
func Parse(text string) (*Search, error) {
	parts := syntax.FindStringSubmatch(text)
	if parts == nil {
		return nil, errors.New("expected 'KEY=LOW..HIGH while CONDITION', such as 'workload.rate=1..1000 while p99 < 1s'")
	}
	for i := range parts {
		parts[i] = strings.Join(strings.Fields(parts[i]), " ")
	}
	if strings.HasSuffix(parts[0], " while") {
		return nil, errors.New(`a condition must follow "while", such as p99 < 1s`)
	}
	s := &Search{Format: format, Key: parts[1], Low: parts[2], High: parts[3], Condition: parts[4], Refused: []Trial{}}
	return s, s.interpret()
}

func (s *Search) interpret() (err error) {
	var ends []float64
	ends, s.reading = study.Read(s.Key, []string{s.Low, s.High})
	switch {
	case ends == nil:
		return fmt.Errorf(`%.60q and %.60q are not two different numbers, sizes, times or bandwidths; a condition follows the word "while"`, s.Low, s.High)
	case ends[0] == 0:
		return errors.New("the lowest value must be above zero, since the search multiplies it")
	case ends[0] > ends[1]:
		return fmt.Errorf("%s is above %s: give the lowest value first", s.Low, s.High)
	case ends[1] > widestRange*ends[0]:
		return fmt.Errorf("%s is more than %g times %s: narrow the range", s.High, float64(widestRange), s.Low)
	}
	s.low, s.high = ends[0], ends[1]
	s.condition, err = parseCondition(s.Condition)
	return err
}

// Fraction returns a value just above the lowest that a key for whole numbers
// would refuse, or "" if the range itself has fractions or a unit.
func (s *Search) Fraction() string {
	_, lowErr := strconv.Atoi(s.Low)
	_, highErr := strconv.Atoi(s.High)
	if lowErr != nil || highErr != nil {
		return ""
	}
	return s.Low + ".5"
}

// Next returns the value of a backend's next trial, or "" if there is none.
func (s *Search) Next(backend scenario.Backend) string {
	held, beyond := s.bracket(backend)
	switch {
	case held == nil && beyond == nil:
		return s.Low
	case held == nil || beyond != nil && beyond.Verdict == Unknown:
		return ""
	}
	from := s.number(held.Value)
	if beyond == nil {
		if from >= s.high {
			return ""
		}
		if next := s.round(stride * from); s.number(next)*closeEnough < s.high {
			return next
		}
		return s.High
	}
	to := s.number(beyond.Value)
	if middle := s.round(math.Sqrt(from * to)); to > closeEnough*from && from < s.number(middle) && s.number(middle) < to {
		return middle
	}
	return ""
}

// bracket returns a backend's lowest trial that did not hold, and the one below it.
func (s *Search) bracket(backend scenario.Backend) (held, beyond *Trial) {
	for _, t := range s.trialsOf(backend) {
		if t.Verdict != Holds {
			return held, &t
		}
		held = &t
	}
	return held, nil
}

func (s *Search) trialsOf(backend scenario.Backend) []Trial {
	own := slices.DeleteFunc(append(append([]Trial{}, s.trials...), s.Refused...), func(t Trial) bool { return t.Backend != backend })
	slices.SortStableFunc(own, func(a, b Trial) int { return cmp.Compare(s.number(a.Value), s.number(b.Value)) })
	return own
}

// number is zero for what is no value of the key.
func (s *Search) number(value string) float64 {
	x, _ := s.reading.Parse(strings.Trim(value, `"'`))
	return x
}

// round writes a value with three significant digits, which is within 0.5%.
func (s *Search) round(x float64) string {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64)
	if s.Whole {
		x = math.Round(x)
	}
	if s.Fraction() != "" {
		return units.FormatNumber(x) // The key may take no unit.
	}
	return s.reading.Format(x)
}
