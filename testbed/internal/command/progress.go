package command

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// redrawInterval is long, because the bar shares the host with the nodes.
const redrawInterval = 500 * time.Millisecond

// progress shows runs in real time, one after another: as a bar on a terminal,
// and otherwise as a line for each stage.
type progress struct {
	screen

	mu           sync.Mutex
	number, runs int
	job          runner.Job
	stage        instance.Stage
	begun        time.Time
	producing    time.Time
	// redraw is set while the bar is shown.
	redraw *time.Timer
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
	p.plan(len(jobs), finished, least, most)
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

func (p *progress) Status(_ runner.Job, status instance.Status) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.enter(cmp.Or(status.Stage, p.stage))
}

func (p *progress) enter(stage instance.Stage) {
	if stage == p.stage {
		return
	}
	p.stage = stage
	if stage == instance.Producing {
		p.producing = time.Now()
	}
	switch s := p.job.Scenario; {
	case p.columns != nil:
		p.draw()
	case stage == instance.Starting:
		p.line(fmt.Sprintf("%s: starting %d nodes", p.title(), s.Instances()))
	case stage == instance.Producing:
		p.line(fmt.Sprintf("%s: producing for %s", p.title(), scenario.FormatDuration(s.Duration)))
	case stage == instance.Draining:
		p.line(fmt.Sprintf("%s: draining for up to %s", p.title(), scenario.FormatDuration(s.Drain)))
	}
}

func (p *progress) End(_ runner.Job, err error) {
	p.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.outcome(p.title(), time.Since(p.begun), err)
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
	state := string(p.stage)
	if p.stage == instance.Producing {
		state = fmt.Sprintf("%.0f/%.0f s", elapsed.Seconds(), duration.Seconds())
	}
	p.bar(p.title(), elapsed.Seconds()/duration.Seconds(), state)
}
