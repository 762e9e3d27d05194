package local

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/slotcast/slotcast/internal/process"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

const (
	// exitTime is how long the instances get to end once the run is over. It is
	// longer than an instance waits for its node.
	exitTime = 30 * time.Second
	// maxCauseRunes fits into a pipe that nobody reads.
	maxCauseRunes = 500
)

// A group is the instances of one run.
type group struct {
	job     runner.Job
	members []member
	// exits takes the outcome of each member when its process has ended.
	exits chan error
}

type member struct {
	cmd   *exec.Cmd
	stdin io.WriteCloser
}

func newGroup(job runner.Job) *group {
	return &group{job: job, exits: make(chan error, job.Scenario.Instances())}
}

func (g *group) add(cmd *exec.Cmd, start func(*exec.Cmd) error) error {
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	var stderr process.Output
	cmd.Stderr = &stderr
	if err := start(cmd); err != nil {
		return err
	}
	g.members = append(g.members, member{cmd, stdin})
	go func() {
		failure := g.job.Follow(stdout)
		if cmd.Wait() != nil && failure == nil {
			failure = fmt.Errorf("an instance died unasked (%s)", stderr.Explain(cmd.ProcessState))
		}
		g.exits <- failure
	}()
	return nil
}

// wait returns when every member is gone, with the failure that began it all.
// cause is that of a run which has failed already.
func (g *group) wait(ctx context.Context, cause error) error {
	var hearsay error
	var overdue <-chan struct{}
	counting := false
	interrupt, told := ctx.Done(), false
	for running := len(g.members); running > 0; {
		if cause != nil && !told {
			told = true
			g.each(func(m member) {
				_, _ = fmt.Fprintf(m.stdin, "%.*s", maxCauseRunes, cause) // It may be gone.
				_ = m.stdin.Close()
			})
		}
		select {
		case <-interrupt:
			interrupt, cause, told = nil, cmp.Or(cause, context.Cause(ctx)), true
			g.each(func(m member) { _ = m.cmd.Process.Signal(syscall.SIGTERM) })
		case err := <-g.exits:
			running--
			if err != nil && strings.HasPrefix(err.Error(), syncsvc.ErrPeerFailed.Error()) {
				hearsay = err
			} else {
				cause = cmp.Or(cause, err)
			}
		case <-overdue:
			overdue = nil
			cause = cmp.Or(cause, hearsay, fmt.Errorf("%d instances were still there %s after the run, and were killed", running, exitTime))
			g.each(func(m member) { _ = m.cmd.Process.Kill() })
		}
		if !counting {
			exiting, cancel := process.WithTimeout(context.Background(), exitTime)
			defer cancel()
			counting, overdue = true, exiting.Done()
		}
	}
	if len(g.members) < g.job.Scenario.Instances() {
		return cmp.Or(cause, context.Cause(ctx))
	}
	return cmp.Or(cause, hearsay)
}

func (g *group) each(do func(member)) {
	for _, m := range g.members {
		do(m)
	}
}
