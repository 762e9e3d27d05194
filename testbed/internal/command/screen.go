package command

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"
)

const (
	barWidth  = 20
	eraseLine = "\r\x1b[K"
)

// A screen is where progress is shown.
type screen struct {
	out io.Writer
	// columns returns the terminal's width, and is nil without one.
	columns func() int
	// notes are printed with the plan.
	notes []string
}

func newScreen(out io.Writer, notes ...string) screen {
	s := screen{out: out, notes: notes}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		s.columns = func() int {
			if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
				return width
			}
			return 80
		}
	}
	return s
}

func (s screen) line(text string) { fmt.Fprintln(s.out, printable(text)) }

// plan says what is to run, and how long that should take.
func (s screen) plan(pending, finished int, least, most time.Duration) {
	runs := fmt.Sprintf("%d runs", pending)
	if pending == 1 {
		runs = "1 run"
	}
	switch {
	case pending == 0:
		s.line("Every run is finished already.")
	case finished > 0:
		s.line(fmt.Sprintf("Resuming with %d of %d runs finished. Expected duration: %s for %s.", finished, finished+pending, span(least, most), runs))
	default:
		s.line(fmt.Sprintf("Expected duration: %s for %s.", span(least, most), runs))
	}
	for _, note := range s.notes {
		s.line(note)
	}
}

// outcome says how a run ended.
func (s screen) outcome(title string, took time.Duration, err error) {
	if err != nil {
		s.line(fmt.Sprintf("%s: stopped after %.0f s: %v", title, took.Seconds(), err))
	} else {
		s.line(fmt.Sprintf("%s: done in %.0f s", title, took.Seconds()))
	}
}

// bar replaces the terminal's last line.
func (s screen) bar(title string, share float64, state string) {
	filled := int(barWidth * min(max(share, 0), 1))
	line := []rune(printable(fmt.Sprintf("%s [%s%s] %s", title, strings.Repeat("=", filled), strings.Repeat(" ", barWidth-filled), state)))
	// A line that wrapped could not be erased.
	fmt.Fprint(s.out, eraseLine, string(line[:min(len(line), s.columns()-1)]))
}

// span writes a range of durations in round figures.
func span(least, most time.Duration) string {
	unit, name := time.Second, "s"
	if least >= 3*time.Minute {
		unit, name = time.Minute, "min"
	}
	from, to := least.Round(unit)/unit, most.Round(unit)/unit
	if from == to {
		return fmt.Sprintf("%d %s", from, name)
	}
	return fmt.Sprintf("%d to %d %s", from, to, name)
}
