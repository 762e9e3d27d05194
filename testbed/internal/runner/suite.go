package runner

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
)

// MaxRepeat bounds Suite.Repeat.
const MaxRepeat = 1000

// ErrRefused marks an error that stopped a suite before anything was started.
var ErrRefused = errors.New("refused")

type refusal struct{ error }

func (r refusal) Unwrap() []error { return []error{r.error, ErrRefused} }

// Unfit marks a run that could not start, for a reason that holds for the other
// runs too, such as a missing image. It stops the suite.
type Unfit struct{ Reason error }

func (u Unfit) Error() string { return u.Reason.Error() }

// Unwrap returns the reason.
func (u Unfit) Unwrap() error { return u.Reason }

// ErrUnrecorded marks a failure that the output folder could not take, as on a
// full disk. It stops the suite.
var ErrUnrecorded = errors.New("the output folder cannot be written")

// A Suite is a set of runs that share an output folder.
type Suite struct {
	// Scenarios have distinct names, and each runs on its own Backends.
	Scenarios []*scenario.Scenario
	// Runners, if set, names the runner of each scenario. Jobs and Run then leave
	// out the scenarios of other runners, so it takes a Run with each to finish.
	Runners map[string]string
	// Seed is that of the first repeat, and each further one adds 1.
	Seed uint64
	// Repeat is the number of runs of each scenario and backend. Zero means 1.
	Repeat int
	// Shaper, Metrics, Profile and Command are as in instance.Params. An empty
	// Shaper means auto.
	Shaper  string
	Metrics string
	Profile bool
	Command []string

	// Out is the output folder.
	Out string
	// Out may hold an unfinished attempt at the same suite, whose finished runs
	// are kept. Resume also lets it hold a finished one, or one with fewer repeats.
	Resume bool
	// Targets is the Prometheus target file to keep while Metrics is set. The
	// default is TargetsFile in Out.
	Targets string
	// Progress, if set, follows the runs.
	Progress Progress
}

// Progress follows a suite. Its methods may be called from any goroutine.
type Progress interface {
	// Plan comes first, with the jobs to run and the number already finished.
	Plan(jobs []Job, finished int)
	// Begin and End enclose the run of each job. Those of a Sharer overlap.
	Begin(job Job)
	Status(job Job, status instance.Status)
	End(job Job, err error)
}

type silent struct{}

func (silent) Plan([]Job, int)             {}
func (silent) Begin(Job)                   {}
func (silent) Status(Job, instance.Status) {}
func (silent) End(Job, error)              {}

// ScenariosOf returns the scenarios that a runner runs.
func (s Suite) ScenariosOf(runnerName string) []*scenario.Scenario {
	return slices.DeleteFunc(slices.Clone(s.Scenarios), func(sc *scenario.Scenario) bool {
		return s.Runners != nil && s.Runners[sc.Name] != runnerName
	})
}

// Jobs returns the runs in order. The backends of a scenario follow each other
// with the same seed, in an order that changes from one repeat to the next and
// from one scenario to the next.
func (s Suite) Jobs(runnerName string) []Job {
	var jobs []Job
	for repeat := range max(s.Repeat, 1) {
		seed := s.Seed + uint64(repeat)
		for i, sc := range s.ScenariosOf(runnerName) {
			for _, turn := range balancedOrder(len(sc.Backends), repeat+i) {
				backend := sc.Backends[turn]
				jobs = append(jobs, Job{
					ID:  strings.ToLower(rand.Text()[:12]),
					Dir: journal.RunDir(s.Out, sc.Name, string(backend), seed),
					Params: instance.Params{
						Scenario: sc, Backend: backend, Seed: seed, Shaper: s.shaperFor(sc),
						Metrics: s.Metrics, Profile: s.Profile, Runner: runnerName, Command: s.Command,
						Virtual: runnerName == VirtualName,
					},
				})
			}
		}
	}
	return jobs
}

// Run carries out the suite. A failed run is recorded in its folder and does
// not stop the others, unless it is [Unfit]; the error lists all that failed. It
// wraps ErrRefused if nothing was started.
func (s Suite) Run(ctx context.Context, r Runner) error {
	jobs, err := s.checkedJobs(r)
	if err != nil {
		return refusal{err}
	}
	if err := newTargets(s, jobs[0]).check(); err != nil {
		return refusal{err}
	}
	release, err := s.claimFolder(r.Name())
	if err != nil {
		return refusal{err}
	}
	defer release()
	if err := s.copyMatrices(); err != nil {
		return fmt.Errorf("%w: %w", ErrUnrecorded, err)
	}

	var pending []Job
	for _, job := range jobs {
		if !job.settled() {
			pending = append(pending, job)
		}
	}
	s.Progress = cmp.Or[Progress](s.Progress, silent{})
	s.Progress.Plan(pending, len(jobs)-len(pending))
	failures := newQueue(r, pending).drain(ctx, func(job Job) error { return s.carryOut(ctx, r, job) })
	err = errors.Join(append(failures, context.Cause(ctx))...)
	first := len(failures) == 1 && len(pending) == len(jobs)
	leftovers := errors.As(err, new(Untidy)) || errors.Is(err, ErrStranded)
	if first && !leftovers && errors.As(err, new(Unfit)) {
		return refusal{err}
	}
	return err
}

// Check refuses the jobs that Run would, and touches nothing.
func (s Suite) Check(r Runner) error {
	if _, err := s.checkedJobs(r); err != nil {
		return refusal{err}
	}
	return nil
}

// carryOut runs one job and records how it ended. An interruption is no error.
func (s Suite) carryOut(ctx context.Context, r Runner, job Job) (err error) {
	s.Progress.Begin(job)
	runErr, recordErr := s.obtain(ctx, r, job)
	s.Progress.End(job, cmp.Or(outcomeOf(runErr), recordErr))
	if runErr != nil && ctx.Err() == nil {
		err = fmt.Errorf("%s: %w", job, runErr)
	}
	if recordErr != nil {
		err = errors.Join(err, fmt.Errorf("%w: %w", ErrUnrecorded, recordErr))
	}
	return err
}

func (s Suite) checkedJobs(r Runner) ([]Job, error) {
	if s.Repeat < 0 || s.Repeat > MaxRepeat {
		return nil, fmt.Errorf("the number of repeats is %d: choose from 1 to %d", s.Repeat, MaxRepeat)
	}
	if s.Seed > math.MaxUint64-uint64(max(s.Repeat, 1)-1) {
		return nil, fmt.Errorf("the seed %d leaves no room for %d repeats", s.Seed, s.Repeat)
	}
	jobs := s.Jobs(r.Name())
	if len(jobs) == 0 {
		return nil, errors.New("there is nothing to run")
	}
	taken := map[string]bool{}
	for _, job := range jobs {
		if taken[job.Dir] {
			return nil, fmt.Errorf("two runs would share the folder %s: give the scenarios distinct names", job.Dir)
		}
		taken[job.Dir] = true
		if job.Seed != s.Seed {
			continue
		}
		_, err := job.Env()
		if err = cmp.Or(err, instance.CheckShaper(job.Shaper), job.Scenario.Supports(job.Backend)); err == nil {
			err = r.Check(job)
		}
		if err != nil {
			return nil, err
		}
	}
	return jobs, s.CheckShaper()
}

// obtain fetches an earlier attempt at the job that the runner still has, and
// runs the job unless that attempt went well.
func (s Suite) obtain(ctx context.Context, r Runner, job Job) (runErr, recordErr error) {
	if keeper, ok := r.(Keeper); ok && keeper.Keeps(job.Dir) {
		runErr, recordErr = s.attend(ctx, job, func(ctx context.Context, job Job) error { return keeper.Fetch(ctx, job.Dir, job.Observe) })
		if runErr == nil || recordErr != nil || ctx.Err() != nil || keeper.Keeps(job.Dir) {
			return runErr, recordErr
		}
	}
	if err := s.begin(job); err != nil {
		return nil, err
	}
	return s.attend(ctx, job, r.Run)
}

func (s Suite) begin(job Job) error {
	if _, err := os.Lstat(job.Dir); err == nil {
		if _, err := journal.SetAside(s.Out, job.Dir); err != nil {
			return err
		}
	}
	return journal.BeginRun(job.Dir, job.Describe(job.ID), job.Scenario.TOML())
}

func (s Suite) attend(ctx context.Context, job Job, run func(context.Context, Job) error) (runErr, recordErr error) {
	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	targets := newTargets(s, job)
	job.Observe = func(event syncsvc.Event) {
		status, ok := instance.ParseStatus(event)
		if ok && !status.Metrics.IsValid() {
			s.Progress.Status(job, status)
		} else if ok {
			if err := targets.add(status); err != nil {
				stop(err)
			}
		}
	}
	err := run(running, job)
	if outcomeOf(err) != nil && !errors.Is(err, ErrStranded) {
		err = cmp.Or(context.Cause(running), err)
	}
	if errors.As(err, new(Unfit)) {
		err = fmt.Errorf("%w; any other run would fail alike, so the suite stops", err)
	}
	return err, cmp.Or(Record(ctx, job.Dir, err), targets.clear())
}

// settled reports whether the run has a result, so that a resumed suite need not
// repeat it.
func (j Job) settled() bool { return journal.Finished(j.Dir) && !journal.Stalled(j.Dir) }

// String names the run for people.
func (j Job) String() string {
	return fmt.Sprintf("%s on %s, seed %d", j.Scenario.Name, j.Backend, j.Seed)
}

// Expected returns about how long the job takes at least, and at most, which is
// when its drain runs to the end.
func (j Job) Expected() (least, most time.Duration) {
	setup := 2*time.Second + time.Duration(j.Scenario.Instances())*50*time.Millisecond + instance.Stagger(j.Scenario.Nodes, runtime.GOMAXPROCS(0))
	return setup + j.Scenario.Duration, setup + j.Scenario.Duration + j.Scenario.Drain
}
