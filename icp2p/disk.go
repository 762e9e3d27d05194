package icp2p

import (
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/store"
)

// A disk commits a client's changes in groups: all that arrived during one
// write share the next. Only its goroutine changes the client's outbox, and it
// writes without the client's lock, so no connection waits for the disk.
type disk struct {
	client  *Client
	file    *store.Store
	changes chan *change
	stopped chan struct{}
}

type change struct {
	abort []ID
	add   []slots.Message
	done  chan error
}

const (
	// maxGroup bounds the calls that share a write.
	maxGroup = 4096
	// restDelay is the pause after which the last write is marked as complete.
	// In a busy pool the next write does that at no cost.
	restDelay = time.Second
)

func startDisk(c *Client, file *store.Store) *disk {
	d := &disk{client: c, file: file, changes: make(chan *change), stopped: make(chan struct{})}
	go d.run()
	return d
}

// commit returns when the change is durable and has been made.
func (d *disk) commit(abort []ID, add []slots.Message) error {
	ch := &change{abort, add, make(chan error, 1)}
	select {
	case d.changes <- ch:
		return <-ch.done
	case <-d.client.done:
		return ErrClosed
	}
}

func (d *disk) run() {
	defer close(d.stopped)
	quiet := time.NewTimer(restDelay)
	defer quiet.Stop()
	for {
		select {
		case first := <-d.changes:
			d.write(d.gather(first))
			quiet.Reset(restDelay)
		case <-quiet.C:
			d.file.Rest()
		case <-d.client.done:
			return
		}
	}
}

func (d *disk) gather(first *change) []*change {
	group := []*change{first}
	for len(group) < maxGroup {
		select {
		case next := <-d.changes:
			group = append(group, next)
		default:
			return group
		}
	}
	return group
}

func (d *disk) write(group []*change) {
	c := d.client
	var accepted []*change
	c.mu.Lock()
	draft := c.outbox.Draft()
	for _, ch := range group {
		err := ErrClosed
		if !c.closed {
			err = draft.Try(ch.abort, ch.add)
		}
		if err != nil {
			ch.done <- err
		} else {
			accepted = append(accepted, ch)
		}
	}
	abort, add := draft.Net()
	c.mu.Unlock()

	if len(accepted) == 0 {
		return
	}
	// Even a call that changes nothing promises that its message is on disk.
	err := d.file.Commit(abort, add)
	if err == nil {
		c.mu.Lock()
		c.enact(abort, add)
		c.mu.Unlock()
	}
	for _, ch := range accepted {
		ch.done <- err
	}
}

// close waits for the write under way. The client's done is closed already.
func (d *disk) close() error {
	<-d.stopped
	return d.file.Close()
}
