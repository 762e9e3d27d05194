package bracha

import (
	"errors"
	"fmt"

	"github.com/slotcast/slotcast/icp2p"
)

// The errors of Broadcast, beside icp2p.ErrTooLarge.
var (
	ErrRetired  = errors.New("the instance is retired")
	ErrWindow   = errors.New("the instance is beyond the window")
	ErrConflict = errors.New("the instance has another body")
)

// A Proposal is a body of this member's, with its number and its ID.
type Proposal struct {
	name
	id   icp2p.ID
	body []byte
}

// Prepare hashes a body. It reads nothing that changes, and so may run beside other calls.
func (s *State) Prepare(number uint64, body []byte) (Proposal, error) {
	if len(body) > s.group.BodyBytes {
		return Proposal{}, fmt.Errorf("%w: the body has %d bytes, and BodyBytes is %d", icp2p.ErrTooLarge, len(body), s.group.BodyBytes)
	}
	n := name{s.self, number}
	id := icp2p.IDOf(icp2p.Message{Label: label{kind: kindBody, name: n}.encode(), Body: body})
	return Proposal{n, id, body}, nil
}

// Broadcast begins an instance, unless that has the same body already.
func (s *State) Broadcast(p Proposal) error {
	switch retired := s.windows[s.self].retired; {
	case s.isRetired(p.name):
		return fmt.Errorf("%w: its number is %d, and the first open one is %d", ErrRetired, p.number, retired)
	case !s.inWindow(p.name):
		return fmt.Errorf("%w: its number is %d, and only %d are open from %d", ErrWindow, p.number, s.group.Window, retired)
	}
	in := s.open(p.name)
	switch {
	case !in.echoed.made:
		s.echo(in, p.id, p.body)
		s.advance(in)
	case in.echoed.id != p.id:
		return fmt.Errorf("%w: the number %d has been used", ErrConflict, p.number)
	}
	return nil
}
