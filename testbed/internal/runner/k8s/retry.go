package k8s

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/util/wait"
)

const (
	// outageTime is how long the cluster may fail a call. It outlasts a restart of
	// the API server, and a laptop's search for its network.
	outageTime = 5 * time.Minute
	// greetingTime is the same for the first call, before anything is at stake.
	greetingTime = 10 * time.Second
	// stallTime is how long a connection may be silent before it counts as broken.
	stallTime = 30 * time.Second
)

// retry calls do, with growing waits, until it succeeds, fails for good or has
// failed for the given time. By itself client-go repeats neither a refusal
// without a Retry-After nor a write whose connection broke.
func retry(ctx context.Context, limit time.Duration, do func() error) error {
	delay := wait.Backoff{Duration: 250 * time.Millisecond, Factor: 2, Cap: 15 * time.Second, Steps: math.MaxInt}.DelayFunc()
	var since time.Time
	for {
		err := do()
		if err == nil || !passing(err) {
			return err
		}
		// Counting from the first failure gives a laptop that slept all of its time.
		if since.IsZero() {
			since = time.Now()
		}
		if time.Since(since) >= limit {
			return fmt.Errorf("after trying for %v: %w", limit, err)
		}
		if !sleep(ctx, delay()) {
			return fmt.Errorf("%w: %w", context.Cause(ctx), err)
		}
	}
}

// final marks an error of our own that no retry will mend.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

// passing reports whether a failure may go away by itself. Any may, except a
// refusal that finds fault with the request.
func passing(err error) bool {
	refusal, refused := errors.AsType[*apierrors.StatusError](err)
	if !refused {
		return !errors.As(err, new(final))
	}
	switch code := refusal.Status().Code; code {
	case http.StatusUnauthorized: // A credential plugin renews its token only after one.
		return true
	case http.StatusConflict: // A quota's count was changed by somebody else meanwhile.
		return !apierrors.IsAlreadyExists(err)
	default:
		return code == http.StatusRequestTimeout || code == http.StatusTooManyRequests || code >= http.StatusInternalServerError
	}
}

// A stallGuard breaks off an exchange in which nothing arrives for stallTime.
// Unlike a deadline, it lets a large download take as long as it needs, and
// does not count a login or the wait for a Retry-After.
type stallGuard struct{ base http.RoundTripper }

// WrappedRoundTripper lets client-go close idle connections.
func (g stallGuard) WrappedRoundTripper() http.RoundTripper { return g.base }

func (g stallGuard) RoundTrip(r *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(r.Context())
	timer := time.AfterFunc(stallTime, func() { cancel(fmt.Errorf("no answer for %v", stallTime)) })
	release := func() {
		timer.Stop()
		cancel(nil)
	}
	response, err := g.base.RoundTrip(r.WithContext(ctx))
	if err != nil {
		release()
		return nil, err
	}
	response.Body = guardedBody{response.Body, timer, release}
	return response, nil
}

type guardedBody struct {
	io.ReadCloser
	timer   *time.Timer
	release func()
}

func (b guardedBody) Read(p []byte) (int, error) {
	b.timer.Reset(stallTime)
	return b.ReadCloser.Read(p)
}

func (b guardedBody) Close() error {
	defer b.release()
	return b.ReadCloser.Close()
}
