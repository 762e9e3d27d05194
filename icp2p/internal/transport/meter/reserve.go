package meter

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/slotcast/slotcast/broadcast"
)

const (
	// stepBytes is the unit in which a connection draws on a reserve, so that most
	// packets take no shared lock. It draws less than two more than it holds.
	stepBytes = 32 << 10
	// SlackBytes is how far a reserve may be overdrawn while connections close.
	SlackBytes = 8 << 20
)

// A Reserve is the memory that the connections of some peers may hold together.
//
// When it is overdrawn, the peer that holds most loses its largest connection. So if
// the reserve has a share for each peer, none that keeps within its share is ever
// closed, and any may use what the others leave.
type Reserve struct {
	mu       sync.Mutex
	capacity int
	drawn    int
	closing  int // the part of drawn that evicted accounts have yet to return
	accounts map[*Account]struct{}
	changed  chan struct{} // nil unless somebody waits
}

// An Account is one connection's part of a reserve. It is safe for concurrent use.
type Account struct {
	reserve *Reserve
	peer    broadcast.Key
	ended   <-chan struct{}
	evict   func(error)

	drawn   atomic.Int64 // changes under reserve.mu
	evicted bool         // under reserve.mu
}

// NewReserve returns a reserve of so many bytes.
func NewReserve(bytes int) *Reserve {
	return &Reserve{capacity: bytes, accounts: map[*Account]struct{}{}}
}

// Grow adds so many bytes, which may be negative.
func (r *Reserve) Grow(bytes int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.capacity += bytes
	r.settle()
}

// Open returns the account of a peer's connection, which closes ended when it ends.
// evict must have the connection closed, and must not wait for that.
func (r *Reserve) Open(peer broadcast.Key, ended <-chan struct{}, evict func(error)) *Account {
	r.mu.Lock()
	defer r.mu.Unlock()
	a := &Account{reserve: r, peer: peer, ended: ended, evict: evict}
	r.accounts[a] = struct{}{}
	return a
}

// Hold says that the connection now holds so many bytes. If that is more than before
// and the slack is used up, it waits until evicted connections have been let go of.
func (a *Account) Hold(bytes int) {
	drawn := int(a.drawn.Load())
	if bytes <= drawn && bytes > drawn-2*stepBytes {
		return
	}
	a.draw((bytes/stepBytes + 1) * stepBytes)
	for bytes > drawn {
		changed := a.blocked()
		if changed == nil {
			return
		}
		select {
		case <-changed:
		case <-a.ended:
			return
		}
	}
}

func (a *Account) draw(bytes int) {
	r := a.reserve
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, open := r.accounts[a]; open && !a.evicted {
		r.drawn += bytes - int(a.drawn.Swap(int64(bytes)))
		r.settle()
	}
}

// blocked returns what to wait for, or nil if the connection may go on.
func (a *Account) blocked() <-chan struct{} {
	r := a.reserve
	r.mu.Lock()
	defer r.mu.Unlock()
	if a.evicted || r.drawn <= r.capacity+SlackBytes {
		return nil
	}
	if r.changed == nil {
		r.changed = make(chan struct{})
	}
	return r.changed
}

// Close returns all that was drawn. Call it once, when nothing keeps the connection.
func (a *Account) Close() {
	r := a.reserve
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.accounts, a)
	r.drawn -= int(a.drawn.Load())
	if a.evicted {
		r.closing -= int(a.drawn.Load())
	}
	r.settle()
}

// settle evicts until the connections that stay fit, and has those who wait look again.
func (r *Reserve) settle() {
	for r.drawn-r.closing > r.capacity {
		a, total := r.heaviest()
		a.evicted = true
		r.closing += int(a.drawn.Load())
		a.evict(fmt.Errorf("the peers' connections hold more than their %d kB, and this peer's hold the most, %d kB", r.capacity/1000, total/1000))
	}
	if r.changed != nil {
		close(r.changed)
		r.changed = nil
	}
}

// heaviest returns the largest account of the peer that has drawn most, and that peer's total.
func (r *Reserve) heaviest() (heaviest *Account, total int64) {
	totals := map[broadcast.Key]int64{}
	for a := range r.accounts {
		if !a.evicted {
			totals[a.peer] += a.drawn.Load()
		}
	}
	for a := range r.accounts {
		own := totals[a.peer]
		if !a.evicted && (heaviest == nil || own > total || own == total && a.drawn.Load() > heaviest.drawn.Load()) {
			heaviest, total = a, own
		}
	}
	return heaviest, total
}
