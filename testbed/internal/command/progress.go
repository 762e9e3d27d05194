package command

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

const (
	// redrawInterval is long, because the bar shares the host with the nodes.
	redrawInterval = 500 * time.Millisecond
	barWidth       = 20
	eraseLine      = "\r\x1b[K"
)

// progress shows a suite's runs: as a bar on a terminal, and otherwise as a
// line for each stage.
type progress struct {
	out io.Writer
	// columns returns the terminal's width, and is nil without one.
	columns func() int
	// notes are printed with the plan.
	notes []string

	mu           sync.Mutex
	number, runs int
	job          runner.Job
	stage        instance.Stage
	begun        time.Time
	producing    time.Time
	// redraw is set while the bar is shown.
	redraw *time.Timer
}

func newProgress(out io.Writer) *progress {
	p := &progress{out: out}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		p.columns = func() int {
			if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
				return width
			}
			return 80
		}
	}
	return p
}

func (p *progress) Plan(jobs []runner.Job, finished int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.number, p.runs = finished, finished+len(jobs)
	var least, most time.Duration
	for _, job := range jobs {
		short, long := job.Expected()
		least, most = least+short, most+long
	}
	runs := fmt.Sprintf("%d runs", len(jobs))
	if len(jobs) == 1 {
		runs = "1 run"
	}
	switch {
	case len(jobs) == 0:
		p.line("Every run is finished already.")
	case finished > 0:
		p.line(fmt.Sprintf("Resuming with %d of %d runs finished. Expected duration: %s for %s.", finished, p.runs, span(least, most), runs))
	default:
		p.line(fmt.Sprintf("Expected duration: %s for %s.", span(least, most), runs))
	}
	for _, note := range p.notes {
		p.line(note)
	}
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

func (p *progress) Begin(job runner.Job) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.number++
	p.job, p.stage, p.begun, p.producing = job, "", time.Now(), time.Time{}
	if p.columns != nil {
		p.redraw = time.AfterFunc(redrawInterval, p.tick)
	}
	p.enter(instance.Starting)
}

func (p *progress) Stage(stage instance.Stage) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.enter(stage)
}

func (p *progress) enter(stage instance.Stage) {
	if stage == p.stage {
		return
	}
	if p.stage = stage; stage == instance.Producing {
		p.producing = time.Now()
	}
	switch s := p.job.Scenario; {
	case p.columns != nil:
		p.draw()
	case stage == instance.Starting:
		p.line(fmt.Sprintf("%s: starting %d nodes", p.title(), s.Nodes))
	case stage == instance.Producing:
		p.line(fmt.Sprintf("%s: producing for %s", p.title(), scenario.FormatDuration(s.Duration)))
	case stage == instance.Draining:
		p.line(fmt.Sprintf("%s: draining for up to %s", p.title(), scenario.FormatDuration(s.Drain)))
	}
}

func (p *progress) End(err error) {
	p.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	took := time.Since(p.begun).Seconds()
	if err != nil {
		p.line(fmt.Sprintf("%s: stopped after %.0f s: %v", p.title(), took, err))
	} else {
		p.line(fmt.Sprintf("%s: done in %.0f s", p.title(), took))
	}
}

// Close takes the bar off the terminal.
func (p *progress) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.redraw != nil {
		p.redraw.Stop()
		p.redraw = nil
		fmt.Fprint(p.out, eraseLine)
	}
}

func (p *progress) title() string { return fmt.Sprintf("[%d/%d] %s", p.number, p.runs, p.job) }

func (p *progress) line(text string) { fmt.Fprintln(p.out, printable(text)) }

func (p *progress) tick() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.redraw != nil {
		p.draw()
		p.redraw.Reset(redrawInterval)
	}
}

func (p *progress) draw() {
	if p.redraw == nil {
		return
	}
	duration, elapsed := p.job.Scenario.Duration, time.Duration(0)
	if !p.producing.IsZero() {
		elapsed = min(time.Since(p.producing), duration)
	}
	filled := int(barWidth * elapsed / duration)
	state := string(p.stage)
	if p.stage == instance.Producing {
		state = fmt.Sprintf("%.0f/%.0f s", elapsed.Seconds(), duration.Seconds())
	}
	line := []rune(printable(fmt.Sprintf("%s [%s%s] %s", p.title(), strings.Repeat("=", filled), strings.Repeat(" ", barWidth-filled), state)))
	// A line that wrapped could not be erased.
	fmt.Fprint(p.out, eraseLine, string(line[:min(len(line), p.columns()-1)]))
}
