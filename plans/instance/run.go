package instance

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/process"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/internal/node"
	"github.com/slotcast/slotcast/tc"
)

// announceTime bounds the wait for the sync service to take an event.
const announceTime = 5 * time.Second

// A run is one instance's part of a run.
type run struct {
	Config
	sync  *syncsvc.Client
	index int
	dir   string
	log   *journal.Log

	stalls stalls
	// stopWatching ends the watch for stalls of the instance.
	stopWatching func()

	key   ed25519.PrivateKey
	group []node.Peer
	// link is nil when the node shapes its own socket.
	link  Link
	place place
	// probe is the node's socket until the link is measured.
	probe   *tc.Conn
	scratch string

	// cores is the least that any instance has.
	cores int

	offset syncsvc.Offset
	start  time.Time
	// child is nil while the node is down.
	child        *node.Child
	incarnations int
}

// Run is one instance, from joining the run to announcing its outcome. It
// leaves no process behind, and its folder says what went wrong if anything
// did. When ctx ends, or another instance fails, so does this one.
func Run(ctx context.Context, config Config) error { return runAt(ctx, config, newMachine()) }

func runAt(ctx context.Context, config Config, place place) (err error) {
	config.Arrival, config.Patience = cmp.Or(config.Arrival, DefaultPatience), cmp.Or(config.Patience, DefaultPatience)
	r := &run{Config: config, place: place, stopWatching: func() {}}
	if !config.Virtual {
		r.stopWatching = r.stalls.watch(systemClocks())
		defer r.stopWatching()
	}
	defer func() {
		// Each runner has its own way to hear of the outcome, and one is enough.
		r.tell(context.WithoutCancel(ctx), r.Env.OutcomeEvent(err))
		if r.sync != nil {
			_ = r.sync.Close()
		}
	}()
	if err := r.join(ctx); err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	err = r.takePart(ctx)
	if err != nil && !errors.Is(err, syncsvc.ErrPeerFailed) {
		err = fmt.Errorf("node %d: %w", r.index, err)
	}
	if r.AfterRun != nil {
		err = cmp.Or(err, r.AfterRun(context.WithoutCancel(ctx), Result{Client: r.sync, Index: r.index, Dir: r.dir, Err: err}))
	}
	return err
}

func (r *run) join(ctx context.Context) (err error) {
	joining, cancel := process.WithTimeout(ctx, r.Arrival)
	defer cancel()
	if r.sync, err = syncsvc.Dial(joining, r.Env); err != nil {
		return err
	}
	if r.Env.Instances != r.Scenario.Instances() {
		return fmt.Errorf("the scenario has %d nodes, but the run has %d instances", r.Scenario.Instances(), r.Env.Instances)
	}
	if err := r.Scenario.Supports(r.Backend); err != nil {
		return err
	}
	r.index, err = r.sync.Join(joining)
	r.dir = filepath.Join(r.Env.OutputsPath, fmt.Sprint("node-", r.index))
	return err
}

// takePart fills the instance's folder.
func (r *run) takePart(ctx context.Context) error {
	watched, stop := r.sync.Watch(ctx)
	defer stop()
	var err error
	for _, step := range []func(context.Context) error{r.prepare, r.meet, r.shapeAndMeasure, r.launch, r.supervise} {
		if err = step(watched); err != nil {
			err = cmp.Or(context.Cause(watched), err)
			break
		}
	}
	end := time.Now()
	r.stopWatching()
	if r.child != nil {
		err = cmp.Or(err, r.child.Stop())
	}
	if r.log != nil {
		last := journal.Event{Time: end, End: true}
		if err != nil {
			interrupted := errors.Is(err, context.Cause(ctx)) && !errors.Is(err, syncsvc.ErrPeerFailed)
			last = journal.Event{Time: end, Failure: &journal.Failure{Cause: err.Error(), Interrupted: interrupted}}
		}
		err = cmp.Or(err, r.sampleHost(), r.log.Write(last), r.log.Close())
	}
	return cmp.Or(err, r.release())
}

func (r *run) release() error {
	var errs []error
	if r.link != nil {
		errs = append(errs, r.link.Close())
	}
	if r.probe != nil {
		errs = append(errs, r.probe.Close())
	}
	if r.MetricsSocket != nil {
		errs = append(errs, r.MetricsSocket.Close())
	}
	return errors.Join(append(errs, r.place.Close(), os.RemoveAll(r.scratch))...)
}

// tell prints and announces an event. If nobody hears it, the run goes on.
func (r *run) tell(ctx context.Context, event syncsvc.Event) {
	if r.Stdout != nil {
		_ = event.Print(r.Stdout)
	}
	if r.sync != nil {
		ctx, cancel := process.WithTimeout(ctx, announceTime)
		defer cancel()
		_ = r.sync.Announce(ctx, event)
	}
}

func (r *run) enter(ctx context.Context, stage Stage) {
	if r.index == 0 {
		r.tell(ctx, Status{Stage: stage}.event())
	}
}

func (r *run) showClock() {
	if elapsed := time.Since(r.start); r.Virtual && r.Stdout != nil && r.index == 0 && elapsed > 0 {
		_ = Status{Elapsed: elapsed}.event().Print(r.Stdout) // If nobody hears it, the run goes on.
	}
}
