package icp2p

import (
	"time"
)

const (
	// questionBatch is how many messages are judged between two takes of the
	// client's lock.
	questionBatch = 128
	// reconsiderInterval is the longest time between two rounds over the
	// messages that the bouncer may have changed its mind on.
	reconsiderInterval = time.Second
	// restFactor is how many times its own length a round is followed by
	// rest. A peer that fills its table with unwanted messages can thus keep
	// the bouncer busy for a tenth of the time at most.
	restFactor = 9
)

// Reconsider says that the client's state has changed, and has the bouncer
// asked again about every message that has not been delivered. That also
// happens once a second and after each call that Drive makes, so Reconsider
// only saves time. It does not wait for the answers.
func (c *Client) Reconsider() {
	if c.bouncer != nil {
		c.bouncer.reconsider.raise()
	}
}

// A bouncer is the goroutine that calls a client's Bouncer.
type bouncer struct {
	client     *Client
	wants      func(Advert) bool
	fresh      signal
	reconsider signal
}

func (b *bouncer) run() {
	ticker := time.NewTicker(reconsiderInterval)
	defer ticker.Stop()
	var resting <-chan time.Time
	for {
		reconsider := b.reconsider
		if resting != nil {
			reconsider = nil
		}
		select {
		case <-b.client.done:
			return
		case <-ticker.C:
			b.reconsider.raise()
		case <-resting:
			resting = nil
		case <-b.fresh:
			if b.ask(0) {
				b.fresh.raise()
			}
		case <-reconsider:
			start := time.Now()
			b.round()
			resting = time.After(restFactor * time.Since(start))
		}
	}
}

func (b *bouncer) round() {
	b.client.mu.Lock()
	open := b.client.inbox.Open()
	b.client.mu.Unlock()
	for ; open > 0; open -= questionBatch {
		b.ask(min(open, questionBatch))
	}
}

// ask judges a batch of new messages and up to again old ones. It reports
// whether more new ones may be waiting.
func (b *bouncer) ask(again int) bool {
	c := b.client
	c.mu.Lock()
	questions := c.inbox.OpenQuestions(nil, again)
	old := len(questions)
	questions = c.inbox.Questions(questions, questionBatch)
	c.mu.Unlock()

	answers := make([]bool, len(questions))
	for i, q := range questions {
		select {
		case <-c.done:
			return false
		default:
			answers[i] = b.wants(Advert(q))
		}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	for i, q := range questions {
		c.inbox.Answer(q.ID, answers[i])
	}
	return len(questions)-old == questionBatch
}
