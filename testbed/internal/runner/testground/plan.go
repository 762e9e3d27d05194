// Package testground runs an instance as a Testground plan. It turns a test
// case into a scenario, shapes the link through the sidecar, and makes a broken
// guarantee the run's outcome.
package testground

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
)

// announceTime bounds the attempt to tell the sync service of a failure.
const announceTime = 5 * time.Second

// Run is one instance of the run that env describes. It prints and announces
// its outcome, which it also returns.
func Run(ctx context.Context, env syncsvc.Env, stdout io.Writer) error {
	s, err := readSettings(env)
	if err == nil {
		// cluster:k8s names no temporary folder, and an image that is made from
		// scratch has none.
		env.TempPath = cmp.Or(env.TempPath, os.TempDir())
		err = os.MkdirAll(env.TempPath, 0o755)
	}
	if err == nil && env.Sidecar {
		err = awaitNetwork(ctx, env, s.wait)
	}
	if err != nil {
		return errors.Join(err, failEarly(ctx, env, stdout, err))
	}
	config := instance.Config{Env: env, Params: s.Params, Stdout: stdout, Arrival: s.wait}
	if s.note != "" {
		_ = syncsvc.MessageEvent(s.note).Print(stdout) // The outcome will not be heard either.
	}
	if s.Shaper == shaperSidecar {
		if warning := queueWarning(s.Scenario, s.Backend); warning != "" {
			_ = syncsvc.MessageEvent(warning).Print(stdout) // The outcome will not be heard either.
		}
		config.OpenLink = func(_ context.Context, client *syncsvc.Client) (instance.Link, error) { return newSidecar(client) }
	}
	if s.check {
		config.AfterRun = func(_ context.Context, result instance.Result) error {
			if result.Err != nil {
				return result.Err
			}
			return judge(ctx, result)
		}
	}
	return instance.Run(ctx, config)
}

// awaitNetwork comes before anything else, because on a cluster the sidecar
// makes the interface whose address the node takes.
func awaitNetwork(ctx context.Context, env syncsvc.Env, wait time.Duration) error {
	waiting, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	client, err := syncsvc.Dial(waiting, env)
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	defer client.Close()
	err = client.Barrier(waiting, networkReadyState, env.Instances)
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("the sidecar did not set up the networks of all %d instances within %v: either one never started, or the sidecar failed, as it does on a kernel without netem (see its log, and try modprobe sch_netem)", env.Instances, wait)
	}
	return err
}

// failEarly reports a failure that came before the instance could.
func failEarly(ctx context.Context, env syncsvc.Env, stdout io.Writer, cause error) error {
	event := env.OutcomeEvent(cause)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), announceTime)
	defer cancel()
	if client, err := syncsvc.Dial(ctx, env); err == nil {
		_ = client.Announce(ctx, event) // Testground fails an instance that has no outcome, too.
		client.Close()
	}
	return event.Print(stdout)
}
