// Package locked gives an engine the lock, the clock and the timer that it lacks.
// The client's calls and the goroutines of its connections all reach it through Do.
package locked

import (
	"sync"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/engine"
)

// An Engine is an engine that is safe for concurrent use, and ticks by itself.
type Engine struct {
	start time.Time

	mu     sync.Mutex
	engine *engine.Engine
	timer  *time.Timer
	due    engine.Time // of the timer
}

// New takes over an engine.
func New(e *engine.Engine) *Engine {
	l := &Engine{start: time.Now(), engine: e, due: engine.Never}
	l.timer = time.AfterFunc(time.Hour, l.tick)
	l.timer.Stop()
	return l
}

// Now returns the engine's time. It takes no lock.
func (l *Engine) Now() engine.Time { return time.Since(l.start) }

// TimeOf returns a moment of the engine's as a time of day.
func (l *Engine) TimeOf(t engine.Time) time.Time { return l.start.Add(t) }

// Do calls f under the lock. Only f may use the engine and what belongs to it, and
// it must not wait, hash a body or call the user's code.
func (l *Engine) Do(f func(*engine.Engine)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.Now()
	l.engine.Advance(now)
	f(l.engine)
	switch at := l.engine.Deadline(); {
	case at < l.due:
		l.due = at
		l.timer.Reset(at - now)
	case at == engine.Never && l.due != at:
		l.due = at
		l.timer.Stop()
	}
}

func (l *Engine) tick() {
	l.Do(func(e *engine.Engine) {
		l.due = engine.Never
		e.Tick()
	})
}
