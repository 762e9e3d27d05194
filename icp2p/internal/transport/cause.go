package transport

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// refuse closes a connection because of err, which both ends get to see.
func (p *peer) refuse(conn *quic.Conn, err error) {
	if err == nil {
		err = errors.New("done with the connection")
	}
	hangUp(conn, codeRefused, err.Error())
	p.backOffIfRefused(err)
	p.failed(err)
}

// failed records why there is no connection.
func (p *peer) failed(err error) {
	if superseded(err) || p.ctx.Err() != nil {
		return
	}
	if violation, ok := errors.AsType[*wire.Violation](err); ok {
		p.reject(violation.Reason)
	} else if errors.Is(err, wire.ErrVersion) {
		p.reject(WrongVersion)
	}
	if turnedAwayAsTwin(err) {
		err = fmt.Errorf("%w: %w", errSpare, err)
		p.err.Store(&err)
		p.sawTwin(err)
	} else if !p.connected() && !errors.Is(p.recentTwin(0), errSpare) {
		err = explain(err)
		p.err.Store(&err)
		p.unconnected.raise(err)
	}
}

// reject counts a rejection. A follower's has a reason of its own, which raises no alert.
func (p *peer) reject(reason wire.Reason) {
	if p.follower {
		reason = "follower_" + reason
	}
	p.transport.config.Rejected(reason)
}

// A warning is one sort of complaint about one peer. A new cause is logged at
// once, within limits, so that a passing one does not hide the real one.
type warning struct {
	log     *slog.Logger
	level   slog.Level
	message string

	mu     sync.Mutex
	budget *rate.Limiter
	cause  string
	at     time.Time
}

func newWarning(log *slog.Logger, level slog.Level, message string) *warning {
	return &warning{log: log, level: level, message: message, budget: rate.NewLimiter(rate.Every(warningInterval), warningBurst)}
}

func (w *warning) raise(cause error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if (cause.Error() != w.cause || time.Since(w.at) >= warningInterval) && w.budget.Allow() {
		w.cause, w.at = cause.Error(), time.Now()
		w.log.Log(context.Background(), w.level, w.message, "cause", cause)
	}
}
