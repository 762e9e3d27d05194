package node

import (
	"encoding/json"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/tc"
)

// A guest is a node that shares its process with the rest of a run, in virtual
// time. It is the same node and takes the same orders. Only the signals need
// stand-ins, since goroutines can be neither stopped nor killed.
type guest struct {
	conn         *tc.Conn
	freezeSocket func(bool)
	// unplug ends the orders, which ends the node.
	unplug func() error
	// backend is nil on an attacker, and until the node has started it.
	backend broadcast.Broadcaster
	// stuck is set if the backend would not end.
	stuck error

	mu             sync.Mutex
	changed        *sync.Cond
	frozen, killed bool
}

// StartGuest starts a node within this process, on a socket of the network.
func StartGuest(config Config, network *tc.Loopback) (*Child, error) {
	conn, freeze, err := network.Listen(config.Group[config.Node].Addr)
	if err != nil {
		return nil, fmt.Errorf("start the node: %w", err)
	}
	orders, stdin := io.Pipe()
	stdout, reports := io.Pipe()
	g := &guest{conn: conn, freezeSocket: freeze, unplug: orders.Close}
	g.changed = sync.NewCond(&g.mu)
	c := newChild(g, stdin)

	ended := make(chan struct{})
	go func() {
		defer close(ended)
		serve(config, g, json.NewDecoder(orders), &reporter{to: json.NewEncoder(reports)})
		_ = g.unplug() // A node that failed takes no more orders.
		_ = reports.Close()
		g.stuck = g.release()
	}()
	go func() {
		failure := c.listen(stdout)
		<-ended
		c.end(failure)
	}()
	return c, nil
}

// release frees the node's address. After a crash the backend must be gone too,
// or the next incarnation would find its pool locked. At the end of a run it is
// left to end with the process.
func (g *guest) release() error {
	g.freezeSocket(true)
	if !g.dead() {
		return nil
	}
	defer g.conn.Close()
	if g.backend == nil {
		return nil
	}
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		_ = g.backend.Close() // A killed process reports nothing.
	}()
	select {
	case <-closed:
		return nil
	case <-time.After(stopTime):
		return fmt.Errorf("its backend's Close did not return within %s, so it cannot crash in virtual time", stopTime)
	}
}

// freeze silences the node and holds up its client. The backend's timers run on.
func (g *guest) freeze(frozen bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.frozen = frozen
	g.freezeSocket(frozen)
	g.changed.Broadcast()
}

// kill silences the node first, so that its peers hear no goodbye.
func (g *guest) kill() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.killed = true
	g.freezeSocket(true)
	g.changed.Broadcast()
	_ = g.unplug()
}

func (g *guest) err() error { return g.stuck }

func (g *guest) dead() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.killed
}

// awake waits while the node is frozen, and fails once it is killed.
func (g *guest) awake() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.frozen && !g.killed {
		g.changed.Wait()
	}
	if g.killed {
		return broadcast.ErrClosed
	}
	return nil
}

func (g *guest) socket() (*tc.Conn, error) { return g.conn, nil }

// usage knows nothing, since the CPU and the heap are the whole run's.
func (g *guest) usage() (*journal.ProcessSample, int64) { return nil, 0 }

func (g *guest) adopt(backend broadcast.Broadcaster) broadcast.Broadcaster {
	g.backend = backend
	return gated{backend, g}
}

// gated holds up the calls by which a frozen node's client would act.
type gated struct {
	broadcast.Broadcaster
	guest *guest
}

func (g gated) Broadcast(m broadcast.Message) (broadcast.ID, error) {
	if err := g.guest.awake(); err != nil {
		return broadcast.ID{}, err
	}
	return g.Broadcaster.Broadcast(m)
}

func (g gated) Abort(id broadcast.ID) error {
	if err := g.guest.awake(); err != nil {
		return err
	}
	return g.Broadcaster.Abort(id)
}
