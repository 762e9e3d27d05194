package bracha

import (
	"cmp"

	"github.com/slotcast/slotcast/icp2p"
)

// echo puts a body and the vote for it in the pool together, so that whoever counts
// the vote can fetch the body. Only the sender pushes it.
func (s *State) echo(in *instance, id icp2p.ID, body []byte) {
	in.echoed, in.body = chosen(id), body
	m := label{kind: kindBody, name: in.name}.message()
	m.Body, m.Push = body, in.sender == s.self
	s.add(m)
	s.vote(in, kindEcho, id)
}

func (s *State) vote(in *instance, k kind, id icp2p.ID) {
	l := label{k, in.name, s.self, id}
	s.add(l.message())
	s.count(in, l)
}

func (s *State) count(in *instance, vote label) {
	in.tally(vote.kind).add(vote.voter, s.group.Weights[vote.voter], vote.id)
}

// advance does all that follows from an instance's votes.
func (s *State) advance(in *instance) {
	if !s.group.Consistent && !in.readied.made {
		in.readied = cmp.Or(in.echoes.reaching(s.needs.quorum), in.readies.reaching(s.needs.oneHonest))
		if in.readied.made {
			s.vote(in, kindReady, in.readied.id)
		}
	}
	if !in.decided.made {
		in.decided = s.decision(in)
		if in.decided.made && in.decided != in.echoed {
			s.pending.missing = append(s.pending.missing, in)
		}
	}
	if in.decided.made && in.decided == in.echoed && !in.complete {
		s.finish(in, in.body)
	}
}

func (s *State) decision(in *instance) choice {
	if s.group.Consistent {
		return in.echoes.reaching(s.needs.quorum)
	}
	// If everybody has echoed one body, the honest members alone bring it through
	// the round of readies, and there is no need to wait for that.
	return cmp.Or(in.readies.reaching(s.needs.quorum), in.echoes.reaching(s.needs.all))
}

// finish takes the decided body. Its delivery waits for Commit, because the decision
// may rest on a vote of this member's that a crash would still undo.
func (s *State) finish(in *instance, body []byte) {
	in.complete, in.result = true, body
	s.pending.finished = append(s.pending.finished, in)
}
