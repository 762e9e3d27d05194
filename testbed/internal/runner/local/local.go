// Package local runs every instance as a process of this host: in a network
// namespace of its own under netem, and on loopback under the socket shaper.
//
// The instances are this executable, so the program must call instance.Dispatch.
package local

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"

	"github.com/slotcast/slotcast/internal/process"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/tc"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// Name is the runner's name.
const Name = "local"

// A Runner runs jobs on this host.
type Runner struct {
	// probe says why netem does not work, or is nil.
	probe func() error
}

// New returns a runner.
func New() *Runner { return &Runner{probe: sync.OnceValue(tc.Probe)} }

// Name returns Name.
func (*Runner) Name() string { return Name }

// Close does nothing, as a runner keeps nothing between jobs.
func (*Runner) Close() error { return nil }

// Shaper returns the shaper that serves when the named one is asked for, and if
// that is not netem, the reason why netem does not work here.
func (r *Runner) Shaper(asked string) (shaper string, noNetem error) {
	if asked == instance.ShaperSocket {
		return asked, nil
	}
	if err := r.probe(); err != nil {
		return instance.ShaperSocket, err
	}
	return instance.ShaperNetem, nil
}

// Check refuses a job that needs more memory than the host has free, a shaper
// that it lacks, or an address for metrics that is not the host's.
func (r *Runner) Check(job runner.Job) error {
	if _, err := r.Shaper(job.Shaper); err != nil && job.Shaper == instance.ShaperNetem {
		return fmt.Errorf("cannot shape with netem: %w; use --shaper socket, or see slotcast doctor", err)
	}
	if job.Metrics != "" {
		socket, err := instance.ListenForMetrics(job.Metrics)
		if err != nil {
			return err
		}
		_ = socket.Close()
	}
	return job.Scenario.CheckMemory(job.Backend, AvailableMemory())
}

// Run starts one process for each node, and returns when all have ended.
func (r *Runner) Run(ctx context.Context, job runner.Job) (err error) {
	job.Shaper, _ = r.Shaper(job.Shaper)
	env, err := job.Env()
	if err != nil {
		return err
	}
	// Pools go beside the results, since the system's temporary folder may be
	// memory, where persistence would cost nothing.
	env.OutputsPath, env.TempPath, env.Token = job.Dir, filepath.Join(job.Dir, "scratch"), rand.Text()
	defer func() { err = errors.Join(err, os.RemoveAll(env.TempPath)) }()

	start := func(_ int, cmd *exec.Cmd) error { return cmd.Start() }
	var listener net.Listener
	if job.Shaper == instance.ShaperNetem {
		network, err := tc.NewNetwork(job.Scenario.Instances())
		if err != nil {
			return err
		}
		defer network.Close()
		start, env.Subnet = network.Start, tc.Subnet
		if listener, err = listenOnPath(job.Scenario.Instances()); err != nil {
			return err
		}
	} else if listener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
		return err
	}
	server, err := syncsvc.Serve(listener, syncsvc.ServerConfig{Token: env.Token})
	if err != nil {
		return err
	}
	defer server.Close()
	env.Address = server.Address()
	variables, err := env.Environ()
	if err != nil {
		return err
	}

	g := newGroup(job)
	for i := 0; i < job.Scenario.Instances() && err == nil && ctx.Err() == nil; i++ {
		err = launch(g, variables, func(cmd *exec.Cmd) error { return start(i, cmd) })
	}
	return g.wait(ctx, err)
}

func launch(g *group, variables []string, start func(*exec.Cmd) error) error {
	cmd, err := process.Self(instance.Argument)
	if err != nil {
		return err
	}
	// In a process group of its own, an instance hears of Ctrl-C only from here.
	cmd.SysProcAttr.Setpgid = true
	cmd.Env = append(append(os.Environ(), variables...), instance.ChildVariable+"=1")
	if g.job.Metrics != "" {
		// Made here, the socket is within reach even if the node's network is not.
		socket, err := instance.ListenForMetrics(g.job.Metrics)
		if err != nil {
			return err
		}
		defer socket.Close()
		cmd.ExtraFiles = []*os.File{socket}
	}
	if err := g.add(cmd, start); err != nil {
		return fmt.Errorf("start an instance: %w", err)
	}
	return nil
}
