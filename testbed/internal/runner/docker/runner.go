// Package docker runs each instance in a container of its own.
//
// A run has an internal network, one container for the sync service and one for
// each node. The image holds the slotcast binary and nothing that would have to
// be pulled. No folder of the host is mounted and no port is published, so the
// engine may be in a virtual machine or on another host.
//
// Containers have a read-only root and no capabilities, and run as user 65534. Under
// netem a node's container runs as root with NET_ADMIN alone. Every object has the
// label slotcast.owner, by which those of a killed run are found.
//
// Docker puts all containers below one control group, which shares the processors with
// each other busy program as if it were one. So other work delays the nodes more than
// on the local runner. The runner does not move them, since that is the administrator's
// decision.
package docker

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/testbed/internal/runner"
)

// Name is the runner's name.
const Name = "docker"

// Config holds the user's choices. The zero value sets no limits.
type Config struct {
	// Binary is a static Linux build of slotcast to use in place of the running
	// program.
	Binary string
	runner.Limits
	Notify runner.Notify
}

// A Runner is the [runner.Runner] for a Docker engine.
type Runner struct {
	config Config
	engine engine
	files  map[string]string
	owner  string

	// image is empty until a container needs it.
	image string
	// noNetem says, once probed is set, why containers cannot use netem.
	probed  bool
	noNetem error
	// arpLimit is nil until a container has been asked.
	arpLimit *int
}

// New finds the engine and checks the configuration against it. It makes nothing.
func New(ctx context.Context, config Config) (*Runner, error) {
	e, err := findEngine(ctx)
	if err != nil {
		return nil, err
	}
	if config.CPUs > float64(e.NCPU) {
		return nil, fmt.Errorf("the CPU limit is %v, and the engine has %d cores", config.CPUs, e.NCPU)
	}
	files, err := imageFiles(config.Binary, e.Architecture)
	if err != nil {
		return nil, err
	}
	config.Notify.Say(binaryNotice(config.Binary))
	return &Runner{config: config, engine: e, files: files, owner: newOwner()}, nil
}

// Name implements [runner.Runner].
func (*Runner) Name() string { return Name }

// Check implements [runner.Runner].
func (r *Runner) Check(job runner.Job) error {
	if err := cmp.Or(job.CheckRemoteMetrics(), job.Scenario.CheckMemory(job.Backend, r.engine.MemTotal)); err != nil {
		return err
	}
	defer r.config.Notify.Wait("Docker to tell the size of its host's ARP table").End()
	return r.checkARP(job.Scenario.Instances())
}

func (r *Runner) makeImage() (err error) {
	if r.image == "" {
		r.image, err = importImage(r.files, r.owner)
	}
	return err
}

// Run implements [runner.Runner].
func (r *Runner) Run(ctx context.Context, job runner.Job) (err error) {
	wait := r.config.Notify.Wait("Docker to make the image and to start the containers")
	defer wait.End()
	if err := r.makeImage(); err != nil {
		return runner.Unfit{Reason: err}
	}
	job.Observe = wait.Following(job.Observe)
	g := &group{Runner: r, job: job, wait: wait}
	err = g.run(ctx)
	if !g.started && errors.Is(err, errOutage) {
		err = runner.Unfit{Reason: err}
	}
	wait.For("Docker to hand over the journals and to remove the containers")
	if g.started {
		if saveErr := saveAll(g.nodes, job.Dir); saveErr != nil {
			// They hold the only copy.
			r.owner, r.image = newOwner(), ""
			_, stopErr := docker("stop", g.name("sync"))
			return errors.Join(err, stopErr, fmt.Errorf("%w; the containers are kept, and `slotcast clean` will try again", saveErr))
		}
	}
	if _, removeErr := remove(r.owner, containers, volumes, networks); removeErr != nil {
		return runner.Untidy{Outcome: err, Removal: fmt.Errorf("%w; `slotcast clean` removes what is left", removeErr)}
	}
	return err
}

// chooseShaper resolves auto by asking a container on the network, whose kernel
// may not be ours.
func (r *Runner) chooseShaper(asked, network string) (string, error) {
	if asked == instance.ShaperSocket {
		return asked, nil
	}
	if !r.probed {
		r.probed = true
		_, r.noNetem = docker(append(r.confine("run", true), "--rm", "--network", network, r.image, "container", "netem")...)
	}
	switch {
	case r.noNetem == nil:
		return instance.ShaperNetem, nil
	case asked == instance.ShaperAuto:
		return instance.ShaperSocket, nil
	}
	return "", runner.Unfit{Reason: fmt.Errorf("containers cannot use netem here, so use --shaper socket (%w)", r.noNetem)}
}

// confine begins the command for a container with the least that it needs.
func (r *Runner) confine(verb string, netem bool) []string {
	args := []string{
		verb, "--label", ownerLabel + "=" + r.owner, "--pull", "never", "--log-driver", "json-file",
		"--read-only", "--security-opt", "no-new-privileges", "--cap-drop", "ALL",
	}
	if netem {
		// Docker gives capabilities to root alone.
		return append(args, "--cap-add", "NET_ADMIN")
	}
	return append(args, "--user", "65534:65534")
}

// Close removes the image.
func (r *Runner) Close() error {
	if r.image == "" {
		return nil
	}
	defer r.config.Notify.Wait("Docker to remove the image").End()
	_, err := remove(r.owner, everything...)
	return err
}
