package uplink

import "sync"

// reserveBytes is the end of a congestion window, which is kept for the highest rank. It
// can be no more, since QUIC only grows a window that is within three packets of full.
const reserveBytes = 3 * packetBytes

// A Window shares one connection's congestion window among ranks, for when that is the
// limit and not the uplink. A lower rank fills no packet while a higher one is writing,
// but for the floor. Nor does it fill the window, where a vote would then have to wait.
//
// It is safe for concurrent use.
type Window struct {
	mu           sync.Mutex
	size, flight int
	writers      []writers // by rank
}

// writers are those of one rank.
type writers struct {
	count  int
	credit int           // the bytes that higher ranks have sent while these waited
	opened chan struct{} // nil unless one waits
}

// Portion returns the most that one permit should be for. A connection whose turn comes
// last, with more than its window holds, would take a round trip longer than the link.
func (w *Window) Portion() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return max(2*w.size/3, 8*packetBytes)
}

// Begin says that a write begins. End must follow.
func (w *Window) Begin(rank Rank) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(w.writers) <= int(rank) {
		w.writers = append(w.writers, writers{})
	}
	w.writers[rank].count++
}

// End says that QUIC has taken all of a write, or never will.
func (w *Window) End(rank Rank) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.writers[rank].count--
	w.wake()
}

// Take returns how many of a packet's bytes a write may fill now: all or none.
func (w *Window) Take(rank Rank, bytes int) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.free(rank):
	case w.owes(rank):
		w.writers[rank].credit -= (floorShare - 1) * bytes
	default:
		return 0
	}
	return bytes
}

// Opened returns a channel that is closed when Take is worth calling again.
func (w *Window) Opened(rank Rank) <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.writers[rank].opened == nil {
		w.writers[rank].opened = make(chan struct{})
	}
	opened := w.writers[rank].opened
	w.wake()
	return opened
}

// highest returns the highest rank that is writing, or one below all.
func (w *Window) highest() (rank Rank) {
	for int(rank) < len(w.writers) && w.writers[rank].count == 0 {
		rank++
	}
	return rank
}

func (w *Window) free(rank Rank) bool {
	return rank == 0 || rank <= w.highest() && w.flight <= max(w.size-reserveBytes, w.size/2)
}

func (w *Window) owes(rank Rank) bool { return w.writers[rank].credit >= (floorShare-1)*packetBytes }

func (w *Window) wake() {
	for i := range w.writers {
		if ws := &w.writers[i]; ws.opened != nil && (w.free(Rank(i)) || w.owes(Rank(i))) {
			close(ws.opened)
			ws.opened = nil
		}
	}
}

// measure takes QUIC's window and its bytes in flight. Each is zero if it has not changed.
func (w *Window) measure(size, flight int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if size > 0 {
		w.size = size
	}
	if flight > 0 {
		w.creditWaiting(flight - w.flight)
		w.flight = flight
	}
	w.wake()
}

// creditWaiting counts bytes that have been sent, for the ranks that were passed over.
func (w *Window) creditWaiting(bytes int) {
	for rank := w.highest() + 1; bytes > 0 && int(rank) < len(w.writers); rank++ {
		if w.writers[rank].count > 0 && !w.owes(rank) {
			w.writers[rank].credit += bytes
		}
	}
}

// drain says that the last packet has arrived, which measure cannot tell from no change.
func (w *Window) drain() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.flight = 0
	w.wake()
}
