package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
)

// stopPatience is how long a replica has to end before it is killed.
const stopPatience = 5 * time.Second

// supervise runs each replica as a process until ctx ends. One that is killed
// is started again. One that fails ends them all, since it would fail again.
func supervise(ctx context.Context, o options, args []string) error {
	if _, err := loadConfig(o); err != nil { // so that it is reported only once
		return err
	}
	children, ctx := errgroup.WithContext(ctx)
	for i := range replicas {
		children.Go(func() error {
			for {
				if err := runChild(ctx, i, args); ctx.Err() != nil {
					return nil //nolint:nilerr // It was told to stop.
				} else if err != nil {
					return fmt.Errorf("replica %d: %w", i, err)
				}
				fmt.Printf("replica %d is down for %v\n", i, o.restartAfter)
				select {
				case <-time.After(o.restartAfter):
				case <-ctx.Done():
					return nil
				}
			}
		})
	}
	return children.Wait()
}

// runChild runs one life of a replica. Death by a signal is no error.
func runChild(ctx context.Context, index int, args []string) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	child := exec.CommandContext(ctx, program, slices.Concat(args, []string{"-supervised", "-replica", strconv.Itoa(index)})...)
	child.Stdout, child.Stderr = os.Stdout, os.Stderr
	lifeline, err := child.StdinPipe()
	if err != nil {
		return err
	}
	child.Cancel, child.WaitDelay = lifeline.Close, stopPatience
	if err := child.Start(); err != nil {
		return err
	}
	fmt.Printf("replica %d is process %d\n", index, child.Process.Pid)
	if err := child.Wait(); child.ProcessState.ExitCode() > 0 {
		return err
	}
	return nil
}
