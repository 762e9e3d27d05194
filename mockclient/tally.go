package mockclient

import "sync"

// A Tally stands for a set of messages in a few bytes. Different sets have
// different tallies, but for a chance of 2^-64.
type Tally struct {
	Count uint64 `json:"count"`
	Sum   uint64 `json:"sum"`
}

// Plus returns the tally of the union of two sets that share no message.
func (t Tally) Plus(other Tally) Tally { return Tally{t.Count + other.Count, t.Sum + other.Sum} }

func (t *Tally) add(sender int, seq uint64) {
	*t = t.Plus(Tally{1, mix(uint64(sender+1)<<48 ^ seq)})
}

// A seqSet is a set of one sender's messages, at a bit each.
type seqSet []uint64

func (s seqSet) has(seq uint64) bool { return seq < s.end() && s[seq/64]&(1<<(seq%64)) != 0 }

// end is above every member.
func (s seqSet) end() uint64 { return uint64(len(s)) * 64 }

func (s *seqSet) add(seq uint64) {
	for seq >= s.end() {
		*s = append(*s, 0)
	}
	(*s)[seq/64] |= 1 << (seq % 64)
}

// An inbox knows which messages have arrived.
type inbox struct {
	maxSeq uint64

	mu   sync.Mutex
	seen []seqSet // by sender
	// have tallies those that are never aborted.
	have, want Tally
	complete   chan struct{} // nil unless someone waits
}

func newInbox(nodes int, maxSeq uint64) *inbox {
	return &inbox{seen: make([]seqSet, nodes), maxSeq: maxSeq}
}

// possible reports whether any schedule can hold such a message.
func (in *inbox) possible(sender int, seq uint64) bool {
	return sender < len(in.seen) && seq <= in.maxSeq
}

// add reports whether this is the first arrival of a possible message.
func (in *inbox) add(h header) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	if !in.possible(h.sender, h.seq) || in.seen[h.sender].has(h.seq) {
		return false
	}
	in.seen[h.sender].add(h.seq)
	if h.abortAt == 0 {
		in.have.add(h.sender, h.seq)
		in.notify()
	}
	return true
}

func (in *inbox) expect(want Tally) <-chan struct{} {
	in.mu.Lock()
	defer in.mu.Unlock()
	complete := make(chan struct{})
	in.want, in.complete = want, complete
	in.notify()
	return complete
}

func (in *inbox) notify() {
	if in.complete != nil && in.have == in.want {
		close(in.complete)
		in.complete = nil
	}
}
