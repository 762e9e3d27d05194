package syncsvc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
)

// errTopicClosed ends a subscription that Testground's service gave up after
// half an hour without an entry.
var errTopicClosed = errors.New("the sync service closed the topic")

// Signal adds one to a state and returns its new count, so the first caller
// gets 1.
func (c *Client) Signal(ctx context.Context, state string) (int, error) {
	answer, err := c.roundTrip(ctx, request{Signal: &stateRequest{State: c.env.stateKey(state)}})
	if err == nil && (answer.Signal == nil || answer.Signal.Seq < 1) {
		err = errors.New("the answer has no count")
	}
	if err != nil {
		return 0, fmt.Errorf("signalling %q: %w", state, err)
	}
	return answer.Signal.Seq, nil
}

// Barrier waits until a state has been signalled target times. Testground's
// service forgets a state that nobody waits on, so call it soon after Signal.
// [Meet] gives a better error when an instance is missing.
func (c *Client) Barrier(ctx context.Context, state string, target int) error {
	if _, err := c.roundTrip(ctx, request{Barrier: &barrierRequest{State: c.env.stateKey(state), Target: target}}); err != nil {
		return fmt.Errorf("waiting for %q to reach %d: %w", state, target, err)
	}
	return nil
}

// Publish appends payload to a topic. Its numbers are rounded to float64, and
// the request must stay under 32 KiB.
func (c *Client) Publish(ctx context.Context, topic string, payload json.RawMessage) error {
	if err := c.publish(ctx, c.env.topicKey(topic), payload); err != nil {
		return fmt.Errorf("publishing to %q: %w", topic, err)
	}
	return nil
}

func (c *Client) publish(ctx context.Context, key string, payload json.RawMessage) error {
	_, err := c.roundTrip(ctx, request{Publish: &publishRequest{Topic: key, Payload: payload}})
	return err
}

// Subscribe yields a topic's entries from the first one on. Unless the caller
// stops, it ends with one error, when ctx or the connection ends.
func (c *Client) Subscribe(ctx context.Context, topic string) iter.Seq2[json.RawMessage, error] {
	return c.subscribe(ctx, c.env.topicKey(topic))
}

func (c *Client) subscribe(ctx context.Context, key string) iter.Seq2[json.RawMessage, error] {
	return func(yield func(json.RawMessage, error) bool) {
		call, err := c.begin(request{Subscribe: &topicRequest{Topic: key}})
		if err != nil {
			yield(nil, err)
			return
		}
		defer c.abandon(call)
		for {
			answer, err := c.next(ctx, call)
			if err == nil && answer.Entry == "" {
				err = errTopicClosed
			}
			if err != nil {
				yield(nil, err)
				return
			}
			if !yield(json.RawMessage(answer.Entry), nil) {
				return
			}
		}
	}
}
