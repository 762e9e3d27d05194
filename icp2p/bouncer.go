package icp2p

import (
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/locked"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

const (
	// A batch is the messages that are judged between two takes of the engine's
	// lock. It grows to maxQuestions of each kind, new and old, while it takes
	// less than batchTime. So a slow bouncer's answers count one by one.
	maxQuestions = 128
	batchTime    = time.Millisecond
)

// An Advert is what the bouncer knows of one peer's offer of a message. The peer chose
// the label and the size, but a message is only delivered if they are its own.
//
// The answer holds for that offer alone. A body is taken only from a peer whose offer
// has been accepted, and the other peers' offers are judged when they are needed.
type Advert struct {
	ID    ID
	Label []byte // must not be changed
	Size  int    // of the body
	From  Key    // the peer that offers it
}

// Reconsider says that the client's state has changed, and has the bouncer
// asked again, without delay, about every message that has not been delivered.
// It does not wait for the answers.
//
// That also happens once a second and after each call that Drive makes, so
// Reconsider only saves time. But those routine passes leave out a peer for as
// long as its messages would take more than a tenth of the bouncer's time.
func (c *Client) Reconsider() {
	c.engine.Do(func(e *engine.Engine) { e.Reconsider(true) })
}

// runBouncer is the goroutine that calls the client's Bouncer.
func (c *Client) runBouncer(wants func(Advert) bool, asked locked.Signal) {
	for size := 1; ; {
		select {
		case <-c.done:
			return
		case <-asked:
		}
		var questions []slots.Question
		c.engine.Do(func(e *engine.Engine) { questions = e.Questions(size) })
		began, answers := c.engine.Now(), make([]engine.Answer, len(questions))
		for i, q := range questions {
			if c.closed() {
				return
			}
			want := wants(Advert{ID: q.ID, Label: q.Label, Size: q.Size, From: q.From})
			answers[i] = engine.Answer{Question: q, Want: want, At: c.engine.Now()}
		}
		c.engine.Do(func(e *engine.Engine) { e.Answer(began, answers) })
		size = 1
		if c.engine.Now()-began < batchTime {
			size = min(1+2*len(questions), maxQuestions)
		}
	}
}
