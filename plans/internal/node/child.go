package node

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/slotcast/slotcast/internal/process"
	"github.com/slotcast/slotcast/mockclient"
)

const (
	// haltTime is how long a crash or a pause waits for the node's last sample.
	haltTime = 250 * time.Millisecond
	// stopTime is how long a node gets to complete its journal.
	stopTime = 20 * time.Second
	// maxReports is more than a node sends in its life, apart from halted.
	maxReports = 8
)

// A Child is a node's process, as its instance sees it. Its methods are for one
// goroutine. Those that give an order return no error, since only a node that
// has ended fails to take one, and Reports tells of that.
type Child struct {
	// Reports is closed when the process has ended, and Err then says why.
	Reports <-chan Report

	cmd    *exec.Cmd
	stdin  io.WriteCloser
	halted chan struct{}
	ended  chan struct{}
	err    error
}

// Start starts a node on the given UDP socket. metrics is a listening socket,
// or nil.
func Start(config Config, socket, metrics *os.File) (*Child, error) {
	cmd, err := process.Self(Argument)
	if err != nil {
		return nil, err
	}
	process.DieWithParent(cmd)
	cmd.ExtraFiles = []*os.File{socket}
	if config.Metrics = metrics != nil; config.Metrics {
		cmd.ExtraFiles = append(cmd.ExtraFiles, metrics)
	}
	reports := make(chan Report, maxReports)
	c := &Child{Reports: reports, cmd: cmd, halted: make(chan struct{}, 1), ended: make(chan struct{})}
	if c.stdin, err = cmd.StdinPipe(); err != nil {
		return nil, err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	var stderr process.Output
	cmd.Stderr = &stderr

	started := make(chan error)
	go func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		if started <- err; err != nil {
			return
		}
		failure := c.listen(stdout, reports)
		if cmd.Wait() != nil && failure == nil {
			failure = fmt.Errorf("its process died unasked (%s)", stderr.Explain(cmd.ProcessState))
		}
		if text := stderr.Bytes(); len(text) > 0 {
			path := filepath.Join(config.Dir, fmt.Sprintf("node-%d.log", config.Incarnation))
			_ = os.WriteFile(path, text, 0o644) // Only for people, and the journal tells of a full disk.
		}
		c.err = failure
		close(c.ended)
		close(reports)
	}()
	if err := <-started; err != nil {
		return nil, fmt.Errorf("start the node: %w", err)
	}
	_ = json.NewEncoder(c.stdin).Encode(config)
	return c, nil
}

// listen passes reports on until there are no more, and returns the failure
// that the node told of, if any.
func (c *Child) listen(stdout io.Reader, reports chan<- Report) (failure error) {
	for in := json.NewDecoder(stdout); ; {
		var report Report
		if in.Decode(&report) != nil {
			_, _ = io.Copy(io.Discard, stdout)
			return failure
		}
		switch report.Kind {
		case failed:
			failure = errors.New(report.Error)
		case halted:
			select {
			case c.halted <- struct{}{}:
			default:
			}
		default:
			reports <- report
		}
	}
}

// Err says why the process ended, once Reports is closed.
func (c *Child) Err() error { return cmp.Or(c.err, errors.New("its process ended unasked")) }

func (c *Child) order(o order) { _ = json.NewEncoder(c.stdin).Encode(o) }

// Begin tells the node when production starts, or started.
func (c *Child) Begin(start time.Time) { c.order(order{Kind: orderStart, Start: start}) }

// Cut replaces the set of peers to which the node's socket sends nothing.
func (c *Child) Cut(peers []int) { c.order(order{Kind: orderCut, Cut: peers}) }

// Await has the node report Complete once it holds all that it is owed.
func (c *Child) Await(owed mockclient.Tally) { c.order(order{Kind: orderAwait, Owed: owed}) }

// halt has the node journal its counters, which would otherwise be up to a
// second old when it is killed.
func (c *Child) halt() {
	select {
	case <-c.halted: // a late answer to the last halt
	default:
	}
	c.order(order{Kind: orderHalt})
	select {
	case <-c.halted:
	case <-c.ended:
	case <-time.After(haltTime):
	}
}

// Pause stops the process with SIGSTOP.
func (c *Child) Pause() {
	c.halt()
	_ = c.cmd.Process.Signal(syscall.SIGSTOP)
}

// Resume undoes Pause.
func (c *Child) Resume() {
	c.order(order{Kind: orderResume})
	_ = c.cmd.Process.Signal(syscall.SIGCONT)
}

// Crash kills the process with SIGKILL, and returns when it is gone. The error
// is that of a process which had failed before.
func (c *Child) Crash(paused bool) error {
	if !paused {
		c.halt()
	}
	select {
	case <-c.ended:
		return c.err
	default:
	}
	_ = c.cmd.Process.Kill()
	<-c.ended
	return nil
}

// Stop ends the node in good order, even a paused one, and returns when it is
// gone.
func (c *Child) Stop() error {
	_ = c.stdin.Close()
	_ = c.cmd.Process.Signal(syscall.SIGCONT)
	select {
	case <-c.ended:
		return c.err
	case <-time.After(stopTime):
		_ = c.cmd.Process.Kill()
		<-c.ended
		return fmt.Errorf("its process did not stop within %s, and was killed", stopTime)
	}
}
