package instance

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/internal/node"
)

// The arguments with which the executable is started as an instance, and by an
// instance as its node.
const (
	Argument     = "instance"
	NodeArgument = node.Argument
	// SimulationArgument makes it all the instances of a run, in virtual time.
	SimulationArgument = "simulation"
)

// ChildVariable marks an instance that is the child process of its runner. Such
// an instance ends with its standard input, on which the runner may first write
// why the run failed, and it inherits Config.MetricsSocket as descriptor 3.
const ChildVariable = "SLOTCAST_CHILD"

// maxCauseBytes bounds what an instance reads from its runner.
const maxCauseBytes = 4 << 10

// ErrInterrupted is the cause of a run that a signal ended.
var ErrInterrupted = errors.New("interrupted")

// Dispatch runs this process as an instance, a node or a simulation, and exits,
// if it was started as one. Otherwise it returns. A program that starts runs, or a test
// of one, calls it first of all.
func Dispatch() {
	if len(os.Args) == 2 && os.Args[1] == Argument {
		os.Exit(Main())
	}
	if len(os.Args) == 2 && os.Args[1] == NodeArgument {
		os.Exit(NodeMain())
	}
	if len(os.Args) == 2 && os.Args[1] == SimulationArgument {
		simulationMain()
	}
}

// NodeMain is the node's process. It returns the exit status.
func NodeMain() int { return node.Main() }

// Main is the process of an instance that its environment describes. It returns
// the exit status.
func Main() int {
	ctx, stop := Interruptible(context.Background())
	defer stop()
	config, err := ConfigFromEnv(os.Getenv)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 2
	}
	if os.Getenv(ChildVariable) != "" {
		ctx = followRunner(ctx, os.Stdin)
		if config.Metrics != "" {
			config.MetricsSocket = os.NewFile(3, "metrics")
		}
	}
	if err := Run(ctx, config); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}

// Interruptible returns a context that ends with ErrInterrupted on SIGINT,
// on SIGTERM, and on SIGHUP except under nohup. Until stop is called, a closed
// standard output or error makes writes fail, and does not kill the process
// before it has cleaned up. A second Ctrl-C does.
func Interruptible(parent context.Context) (ctx context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(parent)
	signals, pipes := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(signals, syscall.SIGHUP)
	}
	signal.Notify(pipes, syscall.SIGPIPE)
	go func() {
		select {
		case <-signals:
			cancel(ErrInterrupted)
			// Some programs send a signal twice at once. A person takes longer.
			time.AfterFunc(time.Second, func() { signal.Reset(syscall.SIGINT) })
		case <-ctx.Done():
		}
	}()
	return ctx, func() {
		signal.Stop(signals)
		signal.Stop(pipes)
		cancel(nil)
	}
}

func followRunner(ctx context.Context, stdin io.Reader) context.Context {
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		cause, _ := io.ReadAll(io.LimitReader(stdin, maxCauseBytes)) // An error is an end too.
		if len(cause) == 0 {
			cancel(errors.New("the runner died"))
		}
		cancel(fmt.Errorf("%w: %s", syncsvc.ErrPeerFailed, cause))
	}()
	return ctx
}
