package wire

import "fmt"

// A Reason is a kind of protocol violation. It labels a metric.
type Reason string

// The ways in which a peer can break the protocol.
const (
	Malformed Reason = "malformed"
	BadSlot   Reason = "slot_out_of_range"
	Oversized Reason = "oversized"
	WrongBody Reason = "wrong_body"
)

// A Violation is something that no honest peer sends.
type Violation struct {
	Reason Reason
	Detail string
}

func (v *Violation) Error() string {
	return fmt.Sprintf("protocol violation (%s): %s", v.Reason, v.Detail)
}

// Violate returns a Violation.
func Violate(reason Reason, detail string) error { return &Violation{reason, detail} }
