package command

import (
	"fmt"
	"sync"
	"time"

	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// lineInterval is how often a forecast is printed where there is no terminal.
const lineInterval = 30 * time.Second

// A forecast shows runs in virtual time, which overlap and whose pace depends on
// the host. It scales the runner's estimates by the pace so far.
type forecast struct {
	screen
	runner runner.Sharer

	mu            sync.Mutex
	runs          map[string]*paced
	finished, all int
	printed       time.Time
}

// A paced run knows its estimate and how far it has come.
type paced struct {
	work  time.Duration
	share float64

	begun, producing, ended time.Time
}

// spent leaves out the handshakes, which tell nothing of the pace to come.
func (r *paced) spent() time.Duration {
	switch {
	case r.producing.IsZero():
		return 0
	case r.ended.IsZero():
		return time.Since(r.producing)
	}
	return r.ended.Sub(r.producing)
}

func (f *forecast) Plan(jobs []runner.Job, finished int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.runs, f.finished, f.all, f.printed = map[string]*paced{}, finished, finished+len(jobs), time.Now()
	for _, job := range jobs {
		work, _ := f.runner.Needs(job)
		f.runs[job.ID] = &paced{work: max(work, time.Second)}
	}
	// An estimate knows neither this host nor how the backends will fare.
	left, _ := f.left()
	f.plan(len(jobs), finished, left/2, 2*left)
}

// left returns the time that the suite still needs, and the share that is done.
func (f *forecast) left() (time.Duration, float64) {
	// The estimates count as this much evidence, so that the first seconds of a
	// suite do not decide its pace.
	const prior = 5.0
	var spent, done, all float64
	for _, r := range f.runs {
		spent, done, all = spent+r.spent().Seconds(), done+r.share*r.work.Seconds(), all+r.work.Seconds()
	}
	var sum, longest float64
	for _, r := range f.runs {
		rest := (1 - r.share) * r.work.Seconds() * (spent + prior) / (done + prior)
		if r.share > 0.1 { // It has a pace of its own.
			rest = r.spent().Seconds() * (1 - r.share) / r.share
		}
		sum, longest = sum+rest, max(longest, rest)
	}
	cores, _ := f.runner.Room()
	const mostSeconds = 1e9
	return time.Duration(min(max(sum/float64(cores), longest), mostSeconds) * float64(time.Second)), done / max(all, 1)
}

func (f *forecast) Begin(job runner.Job) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.runs[job.ID].begun = time.Now()
	if f.columns == nil {
		f.line(fmt.Sprintf("%s: starting %d nodes", job, job.Scenario.Instances()))
	}
	f.show()
}

func (f *forecast) Status(job runner.Job, status instance.Status) {
	f.mu.Lock()
	defer f.mu.Unlock()
	// A drain is mostly quiet, and often ends early.
	const producing = 0.95
	r, s := f.runs[job.ID], job.Scenario
	if status.Stage == instance.Producing {
		r.producing = time.Now()
	}
	produced := min(status.Elapsed, s.Duration)
	r.share = max(r.share, producing*produced.Seconds()/s.Duration.Seconds()+(1-producing)*(status.Elapsed-produced).Seconds()/s.Drain.Seconds())
	f.show()
}

func (f *forecast) End(job runner.Job, err error) {
	f.Close()
	f.mu.Lock()
	defer f.mu.Unlock()
	r := f.runs[job.ID]
	r.share, r.ended = 1, time.Now()
	f.finished++
	f.outcome(fmt.Sprintf("[%d/%d] %s", f.finished, f.all, job), r.ended.Sub(r.begun), err)
}

func (f *forecast) show() {
	interval := lineInterval
	if f.columns != nil {
		interval = redrawInterval
	}
	if time.Since(f.printed) < interval {
		return
	}
	f.printed = time.Now()
	left, share := f.left()
	title, state := fmt.Sprintf("%d of %d runs finished", f.finished, f.all), fmt.Sprintf("about %s left", span(left, left))
	if f.columns != nil {
		f.bar(title, share, state)
	} else {
		f.line(title + ", " + state)
	}
}

// Close takes the bar off the terminal.
func (f *forecast) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.columns != nil {
		fmt.Fprint(f.out, eraseLine)
	}
}
