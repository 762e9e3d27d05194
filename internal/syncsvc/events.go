package syncsvc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"time"
)

// maxErrorBytes keeps a failure within one request, however it is escaped.
const maxErrorBytes = 4 << 10

// Event is a log message or an instance's outcome, in Testground's form. At
// most one field is set; none is for an event of another kind.
type Event struct {
	Message *Message `json:"message_event,omitempty"`
	Success *Outcome `json:"success_event,omitempty"`
	Failure *Outcome `json:"failure_event,omitempty"`
}

// Message is a line for the run's log.
type Message struct {
	Text string `json:"message"`
}

// Outcome is how one instance ended.
type Outcome struct {
	Group string `json:"group"`
	Error string `json:"error,omitempty"`
}

type eventLine struct {
	Nanoseconds int64  `json:"ts"`
	Event       *Event `json:"event"`
}

// MessageEvent wraps a line for the run's log.
func MessageEvent(text string) Event { return Event{Message: &Message{Text: text}} }

// OutcomeEvent is the success of an instance if err is nil, or else its failure.
func (e Env) OutcomeEvent(err error) Event {
	if err == nil {
		return Event{Success: &Outcome{Group: e.Group}}
	}
	text := err.Error()
	if len(text) > maxErrorBytes {
		text = strings.ToValidUTF8(text[:maxErrorBytes], "") + "..."
	}
	return Event{Failure: &Outcome{Group: e.Group, Error: text}}
}

// Print writes the event as the line that Testground reads from an instance's
// standard output.
func (e Event) Print(w io.Writer) error {
	return json.NewEncoder(w).Encode(eventLine{Nanoseconds: time.Now().UnixNano(), Event: &e})
}

// ParseEvent reads a line that Print wrote. It reports false for any other.
func ParseEvent(line []byte) (Event, bool) {
	var parsed eventLine
	if json.Unmarshal(line, &parsed) != nil || parsed.Event == nil {
		return Event{}, false
	}
	return *parsed.Event, true
}

// Announce publishes an event to the run. An outcome must be both printed and
// announced: Testground's runners differ in which they read.
func (c *Client) Announce(ctx context.Context, event Event) error {
	payload, err := json.Marshal(event)
	if err != nil {
		return err
	}
	return c.publish(ctx, c.env.eventsKey(), payload)
}

// Events yields what the run's instances announce, and ends as Subscribe does.
func (c *Client) Events(ctx context.Context) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		for payload, err := range c.subscribe(ctx, c.env.eventsKey()) {
			var event Event
			if err == nil {
				err = json.Unmarshal(payload, &event)
			}
			if !yield(event, err) || err != nil {
				return
			}
		}
	}
}

// Watch returns a context that also ends when any instance announces a
// failure or the sync service is lost. [context.Cause] then says which.
func (c *Client) Watch(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		err := c.firstFailure(ctx)
		for errors.Is(err, errTopicClosed) {
			err = c.firstFailure(ctx)
		}
		cancel(err)
	}()
	return ctx, func() { cancel(nil) }
}

// ErrPeerFailed is the cause of a failure that began in another instance.
var ErrPeerFailed = errors.New("another instance failed")

func (c *Client) firstFailure(ctx context.Context) error {
	for event, err := range c.Events(ctx) {
		if err != nil {
			return err
		}
		if event.Failure != nil {
			return fmt.Errorf("%w: %s", ErrPeerFailed, event.Failure.Error)
		}
	}
	return nil
}
