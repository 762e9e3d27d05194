package main

import (
	"encoding/binary"
	"slices"

	"github.com/nspcc-dev/dbft"
)

// maxCarried is a preparation, a change of view and a commit of each replica.
const maxCarried = 3 * replicas

var (
	headingBytes    = binary.Size(heading{})
	statementBytes  = binary.Size(signedStatement{})
	maxPayloadBytes = (1 + maxCarried) * statementBytes
)

// A heading begins every encoded payload, and says whether it is of any use.
type heading struct {
	Height uint32 // from 1
	View   byte
	Kind   dbft.MessageType
	Signer uint8
}

// headingOf returns the zero heading, which nobody awaits, for other bytes.
func headingOf(data []byte) heading {
	if headings, ok := decode[heading](data); ok && len(headings) == 1 {
		return headings[0]
	}
	return heading{}
}

// A statement is what a replica signs. Each kind uses only some of the fields.
type statement struct {
	Heading heading
	// Time is in proposals, changes of view and requests for recovery.
	Time uint64
	// Salt is a proposal's nonce.
	Salt uint64
	// Subject is a proposal's entry, the proposal that a response accepts, or
	// the digest of what a recovery message carries.
	Subject hash
	Why     dbft.ChangeViewReason
	// Seal is a commit's signature of the block.
	Seal signature
}

type signedStatement struct {
	Statement statement
	Proof     signature
}

// A payload is any of dbft's messages, and also the body of each.
type payload struct {
	statement
	proof signature
	// carried are others' payloads in a recovery message.
	carried []*payload
}

func (p *payload) encode() []byte {
	return append(encode(signedStatement{p.statement, p.proof}), p.encodeCarried()...)
}

func (p *payload) encodeCarried() (data []byte) {
	for _, inner := range p.carried {
		data = append(data, inner.encode()...)
	}
	return data
}

// decodePayload checks the form of a payload, and none of its signatures.
func decodePayload(data []byte) (*payload, bool) {
	parts, ok := decode[signedStatement](data)
	if !ok || len(parts) == 0 || len(parts) > 1+maxCarried {
		return nil, false
	}
	p := &payload{statement: parts[0].Statement, proof: parts[0].Proof}
	for _, part := range parts[1:] {
		inner := &payload{statement: part.Statement, proof: part.Proof}
		if !p.Heading.mayCarry(inner.Heading) {
			return nil, false
		}
		p.carried = append(p.carried, inner)
	}
	switch p.Type() {
	case dbft.RecoveryMessageType:
		return p, p.Subject == digest("carried", data[statementBytes:])
	case dbft.PrepareRequestType, dbft.PrepareResponseType, dbft.CommitType, dbft.ChangeViewType, dbft.RecoveryRequestType:
		return p, len(p.carried) == 0
	default:
		return nil, false
	}
}

// mayCarry keeps a recovery message from smuggling in what dbft would cache.
func (h heading) mayCarry(inner heading) bool {
	switch inner.Kind {
	case dbft.PrepareRequestType, dbft.PrepareResponseType, dbft.CommitType:
		return inner.Height == h.Height && inner.View <= h.View
	default:
		return inner.Height == h.Height && inner.Kind == dbft.ChangeViewType
	}
}

// forged says whether any signature in p is not its signer's. The member that a
// payload came from proves nothing, since replicas relay each other's.
func (g group) forged(p *payload) bool {
	return !g.signed(int(p.Heading.Signer), p.Hash(), p.proof) || slices.ContainsFunc(p.carried, g.forged)
}
