package main

import (
	"iter"

	"github.com/slotcast/slotcast/icp2p"
)

// pools is the part of an icp2p.Client that a replica reads.
type pools interface {
	Validated() iter.Seq2[icp2p.ID, icp2p.Message]
	Unvalidated() iter.Seq[icp2p.Delivery]
}

// A view is the signed statements in both pools during one step, and the
// changes that the step has decided on.
//
// Others' statements stay in the unvalidated pool, which icp2p bounds for each
// peer, until they are part of a quorum. So no Byzantine replica can fill the
// validated pool, however much it signs.
type view struct {
	quorum     int
	signatures map[statement]map[uint8]held
	byHeight   map[uint64][]statement
	// verified spares the next step from checking the same signatures again.
	verified map[icp2p.ID]signed
	changes  icp2p.Changes
}

type held struct {
	signed
	validated bool
}

func readPools(p pools, group []icp2p.Member, known map[icp2p.ID]signed) *view {
	faulty := (len(group) - 1) / 3
	v := &view{
		quorum:     len(group) - faulty,
		signatures: map[statement]map[uint8]held{},
		byHeight:   map[uint64][]statement{},
		verified:   map[icp2p.ID]signed{},
	}
	read := func(id icp2p.ID, label, body []byte, validated bool) {
		s, ok := known[id]
		if !ok {
			s, ok = verify(label, body, group)
		}
		if !ok {
			v.changes.Discard = append(v.changes.Discard, id)
			return
		}
		v.verified[id] = s
		v.put(held{s, validated})
	}
	for d := range p.Unvalidated() {
		read(d.ID, d.Label, d.Body, false)
	}
	for id, m := range p.Validated() { // last, so that these take precedence
		read(id, m.Label, m.Body, true)
	}
	return v
}

func (v *view) put(h held) {
	s := h.Statement
	if v.signatures[s] == nil {
		v.signatures[s] = map[uint8]held{}
		v.byHeight[s.Height] = append(v.byHeight[s.Height], s)
	}
	v.signatures[s][h.Signer] = h
}

// add puts a message in the validated pool: on disk first, then to every peer.
func (v *view) add(s signed) {
	v.put(held{s, true})
	v.changes.Add = append(v.changes.Add, s.message())
}

// relay validates every signature on s, so that all replicas get to see what
// this one has acted on, even if the signers fail or told only some.
func (v *view) relay(s statement) {
	for _, h := range v.signatures[s] {
		if !h.validated {
			v.add(h.signed)
		}
	}
}

// find returns a statement of that kind and height that passes the test.
func (v *view) find(k kind, height uint64, test func(statement) bool) (statement, bool) {
	for _, s := range v.byHeight[height] {
		if s.Kind == k && test(s) {
			return s, true
		}
	}
	return statement{}, false
}

func (v *view) certified(s statement) bool { return len(v.signatures[s]) >= v.quorum }

// certificate returns the statement of that kind and height that a quorum signed.
func (v *view) certificate(k kind, height uint64) (statement, bool) {
	return v.find(k, height, v.certified)
}

// latest returns the highest certificate of a kind, or else the zero statement.
func (v *view) latest(k kind) (top statement) {
	for s := range v.signatures {
		if s.Kind == k && s.Height > top.Height && v.certified(s) {
			top = s
		}
	}
	return top
}

func (v *view) signedBy(signer int, k kind, height uint64) bool {
	_, ok := v.find(k, height, func(s statement) bool {
		_, ok := v.signatures[s][uint8(signer)]
		return ok
	})
	return ok
}
