package tc

import (
	"container/heap"
	"sync"
	"time"
)

// A delayLine holds parcels and releases each when it is due, never earlier.
// A write wakes no goroutine: it only moves the timer, and only if its parcel
// is the next one due.
type delayLine struct {
	release func(write)
	origin  time.Time
	timer   *time.Timer

	mu        sync.Mutex
	held      parcelHeap
	heldBytes int
	order     uint64
	running   bool
	closed    bool

	stop    chan struct{}
	stopped sync.WaitGroup
}

func newDelayLine(release func(write)) *delayLine {
	l := &delayLine{release: release, origin: time.Now(), timer: time.NewTimer(time.Hour), stop: make(chan struct{})}
	l.timer.Stop()
	return l
}

func (l *delayLine) now() time.Duration { return time.Since(l.origin) }

// hold takes p, unless the line is full or closed.
func (l *delayLine) hold(p *parcel) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || l.heldBytes+p.memoryBytes() > maxHeldBytes {
		return false
	}
	if !l.running {
		l.running = true
		l.stopped.Go(l.run)
	}
	l.heldBytes += p.memoryBytes()
	l.order++
	p.order = l.order
	heap.Push(&l.held, p)
	if l.held[0] == p {
		l.timer.Reset(p.due - l.now())
	}
	return true
}

func (l *delayLine) run() {
	var due []*parcel
	for {
		select {
		case <-l.stop:
			return
		case <-l.timer.C:
		}
		due = l.takeDue(due[:0])
		for _, p := range due {
			l.release(p.write)
			p.free()
		}
		clear(due)
	}
}

// takeDue appends the parcels that are due, and sets the timer for the next.
func (l *delayLine) takeDue(due []*parcel) []*parcel {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.now()
	for len(l.held) > 0 && l.held[0].due <= now {
		p := heap.Pop(&l.held).(*parcel)
		l.heldBytes -= p.memoryBytes()
		due = append(due, p)
	}
	if len(l.held) > 0 {
		l.timer.Reset(l.held[0].due - now)
	}
	return due
}

func (l *delayLine) close() {
	l.mu.Lock()
	l.closed = true
	l.held = nil
	l.timer.Stop()
	l.mu.Unlock()
	close(l.stop)
	l.stopped.Wait()
}
