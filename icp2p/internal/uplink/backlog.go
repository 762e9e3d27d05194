package uplink

import "time"

// A queue before the uplink delays the packets to every peer, while a slow peer
// delays only its own. So the packets are divided into rounds, each of which has
// some for nearly all peers, and only a round's least delay counts.
//
// A longer route makes every round late too, but only a link that gets more than
// it carries makes them later and later, or drops much of them. Such a link is
// never idle, so what leaves it meanwhile is its rate. Busy hosts also make rounds
// later and later, but they let packets through in fits.

const (
	// A round is late by more than lateBy beyond what its own burst explains.
	lateBy = 6 * time.Millisecond
	// minPeers is the fewest whose queues are not taken for their own.
	minPeers = 3
	// A round has at least roundBytes, and a queue must grow by as much to count.
	roundBytes = 8 * packetBytes
	// A queue must also be served evenly for queueTime, or drop overflowShare.
	queueTime     = 80 * time.Millisecond
	overflowShare = 0.04
	// The pace is lowered so that a queue would be gone after drainTime.
	drainTime = 400 * time.Millisecond
	// maxRounds bounds those that wait for acknowledgements.
	maxRounds = 256
)

// A passage is one packet's way through the queue.
type passage struct {
	sent, delay time.Duration
	excess      time.Duration // the part of the delay that its train does not explain
	count       int64         // of all bytes sent, up to it
}

// since returns how much later than another it left the queue.
func (p passage) since(other passage) time.Duration {
	return p.sent + p.delay - other.sent - other.delay
}

// rate returns that at which bytes left the queue since another, with those it dropped.
func (p passage) rate(other passage) float64 {
	return float64(p.count-other.count) / p.since(other).Seconds()
}

// grown reports whether the queue has grown since another.
func (p passage) grown(other passage) bool {
	by := p.delay - other.delay
	return by > lateBy && by.Seconds()*p.rate(other) >= roundBytes
}

type round struct {
	sentTo, passed int // the paths with packets in it, and those with later ones acknowledged
	bytes          int64
	quickest       passage // zero if none was timed
}

// A tally is the bytes of packets whose fate is known.
type tally struct{ arrived, lost int64 }

func (t *tally) add(bytes int64, arrived bool) {
	if arrived {
		t.arrived += bytes
	} else {
		t.lost += bytes
	}
}

func (t *tally) share() float64 { return float64(t.arrived) / float64(t.arrived+t.lost) }

// overflows reports whether more is lost than chance explains.
func (t *tally) overflows() bool { return t.lost >= roundBytes && t.share() < 1-overflowShare }

// A stretch is late rounds in a row.
type stretch struct {
	first passage // zero if the last round was on time
	// From steady to last, so many parts of it have left at the same rate.
	steady, last passage
	agreed       int
	full         bool  // the queue has been found to be the link's, and need grow no more
	packets      tally // since first
}

// A backlog watches for a queue before the uplink. It has no clock.
type backlog struct {
	peers census
	count int64 // of all bytes sent

	rounds       [maxRounds]round
	oldest, open int64 // the numbers of the first round not yet judged, and of the last

	late  stretch
	queue time.Duration // that stands now
}

// A place is how far one path has come: one more than the last round in which it has
// sent, and the round of its last acknowledged packet.
type place struct{ sent, acked int64 }

func (b *backlog) quorum() int {
	peers := b.peers.measured()
	return max(minPeers, peers-peers/5)
}

// at returns a round, or nil if it has been judged.
func (b *backlog) at(number int64) *round {
	if number < b.oldest {
		return nil
	}
	return &b.rounds[number%maxRounds]
}

// send counts a packet, and returns the number of its round.
func (b *backlog) send(path *place, bytes int64, elicits bool) int64 {
	r := b.at(b.open)
	if r.sentTo >= b.quorum() && r.bytes >= roundBytes && b.open-b.oldest < maxRounds-1 {
		b.open++
		r = b.at(b.open)
		*r = round{}
	}
	r.bytes += bytes
	if elicits && path.sent <= b.open {
		path.sent = b.open + 1
		r.sentTo++
	}
	return b.open
}

// pass takes the last packet of an acknowledgement. It returns the link's rate if a
// queue has now shown that, and otherwise zero.
func (b *backlog) pass(path *place, number int64, p passage) (rate float64) {
	if r := b.at(number); r != nil && (r.quickest.count == 0 || p.excess < r.quickest.excess) {
		r.quickest = p
		b.queue = min(b.queue, max(p.excess-lateBy, 0))
	}
	for path.acked = max(path.acked, b.oldest); path.acked < number; path.acked++ {
		b.at(path.acked).passed++
	}
	for ; b.oldest < b.open && b.at(b.oldest).passed >= b.quorum(); b.oldest++ {
		rate = max(rate, b.judge(b.at(b.oldest).quickest))
	}
	return rate
}

// judge takes the quickest packet of a round.
func (b *backlog) judge(p passage) float64 {
	if p.count == 0 {
		return 0
	}
	b.queue = max(p.excess-lateBy, 0)
	s := &b.late
	if b.queue == 0 {
		*s = stretch{}
		return 0
	}
	var rate float64
	if s.first.count > 0 {
		rate = s.served(p)
	}
	// What is long past would water down what happens now.
	if s.first.count == 0 || rate > 0 || p.since(s.first) > 3*drainTime {
		*s = stretch{first: p, steady: p, last: p, full: s.full || rate > 0}
	}
	return rate
}

// served returns the rate at which the stretch has left until p, or zero if it is no
// sign of a full link.
func (s *stretch) served(p passage) float64 {
	if s.packets.arrived == 0 || p.since(s.first) < burst {
		return 0
	}
	arrived := s.packets.share()
	if s.packets.overflows() {
		return arrived * p.rate(s.first)
	}
	// The parts get longer, until jitter no longer keeps them from agreeing.
	if p.since(s.last) < max(queueTime, s.steady.since(s.first))/confirmations {
		return 0
	}
	if s.steady != s.last && !agree(p.rate(s.last), s.last.rate(s.steady)) {
		s.steady = s.last
		s.agreed = 0
	}
	s.last = p
	s.agreed++
	if s.agreed >= confirmations && (s.full || p.grown(s.steady)) {
		return arrived * p.rate(s.steady)
	}
	return 0
}

// share returns how much of the link's rate may be used. Half is always left, since
// what looks like a queue can be a longer route.
func (b *backlog) share() float64 { return max(1-float64(b.queue)/float64(drainTime), 0.5) }
