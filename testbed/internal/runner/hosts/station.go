package hosts

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/testbed/internal/archive"
)

// The paths at which a station is driven, with its token.
const (
	// StatusPath gives a [Status] at GET.
	StatusPath = "/v1/status"
	// StopPath ends the run early at POST, and also gives a [Status].
	StopPath = "/v1/stop"
	// ResultsPath gives the uploaded folders as one archive at GET.
	ResultsPath = "/v1/results"
)

// maxStatusEvents fits every stage and one metrics address for each node.
const maxStatusEvents = maxWorkers

// Status is how a station's run is going.
type Status struct {
	// Events are the instances' news, from the first on.
	Events []syncsvc.Event `json:"events"`
	// Done says that no more will be uploaded, and then Error says why the run
	// failed, if it did.
	Done  bool   `json:"done"`
	Error string `json:"error,omitempty"`
}

// station is a coordinator for a single run that is driven from afar.
type station struct {
	mu     sync.Mutex
	status Status
}

// RunStation coordinates the one run that env describes, keeps its uploads in
// env.OutputsPath, and serves them until ctx ends. It is for a pod, whose user
// is elsewhere.
func RunStation(ctx context.Context, listener net.Listener, env syncsvc.Env, wait time.Duration) error {
	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var s station
	c := &Coordinator{roster: roster{pace: defaultPace()}, wait: wait}
	err := c.serve(listener, env.Token, map[string]http.Handler{
		"GET " + StatusPath: http.HandlerFunc(s.serveStatus),
		"POST " + StopPath: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			stop(errors.New("the runner stopped the run"))
			s.serveStatus(w, r)
		}),
		"GET " + ResultsPath: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			limitTime(w, uploadTimeout)
			if archive.Pack(w, env.OutputsPath) != nil {
				panic(http.ErrAbortHandler) // A cut connection tells the reader.
			}
		}),
	})
	if err != nil {
		return err
	}
	s.finish(c.run(running, env, env.OutputsPath, s.observe))
	c.dismiss()
	<-ctx.Done()
	return c.Close()
}

func (s *station) observe(event syncsvc.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ok := instance.ParseStatus(event); ok && len(s.status.Events) < maxStatusEvents {
		s.status.Events = append(s.status.Events, event)
	}
}

func (s *station) finish(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status.Done = true
	if err != nil {
		s.status.Error = err.Error()
	}
}

func (s *station) serveStatus(w http.ResponseWriter, _ *http.Request) {
	s.mu.Lock()
	status := s.status
	s.mu.Unlock()
	limitTime(w, syncsvc.SilenceLimit)
	_ = json.NewEncoder(w).Encode(status) // The runner asks again.
}
