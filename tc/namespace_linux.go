package tc

import (
	"fmt"
	"runtime"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// A namespace is a network namespace with a thread inside it. It has no name
// in any file system, so the kernel removes it, with its interfaces, when the
// last process in it ends, however that happens.
type namespace struct {
	handle netns.NsHandle
	work   chan func()
	done   chan struct{}
}

func newNamespace() (*namespace, error) {
	ns := &namespace{work: make(chan func()), done: make(chan struct{})}
	started := make(chan error)
	go ns.serve(started)
	if err := <-started; err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoNamespace, err)
	}
	return ns, nil
}

func (ns *namespace) serve(started chan<- error) {
	runtime.LockOSThread()
	if unix.Gettid() == unix.Getpid() {
		// The main thread never ends, and /proc/self shows its namespace. Keep
		// it occupied until another thread has taken the job.
		defer runtime.UnlockOSThread()
		elsewhere := make(chan error)
		go ns.serve(elsewhere)
		started <- <-elsewhere
		return
	}
	// The thread stays locked, so that it ends with this goroutine.
	defer close(ns.done)
	var err error
	ns.handle, err = netns.New()
	started <- err
	if err != nil {
		return
	}
	defer ns.handle.Close()
	for f := range ns.work {
		f()
	}
}

// do runs f inside the namespace. Sockets that f opens and processes that it
// starts stay there.
func (ns *namespace) do(f func() error) error {
	result := make(chan error, 1)
	ns.work <- func() { result <- f() }
	return <-result
}

func (ns *namespace) close() {
	close(ns.work)
	<-ns.done
}
