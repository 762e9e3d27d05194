package uplink

import (
	"sync"
	"time"
)

const (
	// burst is how far the pacer runs ahead of the link, and so the queue that it
	// keeps there. It goes on when slack is left, which covers a timer's lateness.
	burst = 10 * time.Millisecond
	slack = 4 * time.Millisecond
	// A flow asks for its next permit only when it has used the last. So a lower rank
	// does not go on where a higher one has stopped until just handover is left. While
	// it expects a higher one, it keeps the queue between that and slack.
	handover = slack / 2
	// It also leaves a share of the link unused, which drains what an estimate that is a
	// little too high would build up, here or before a peer's downlink.
	headroom = 0.05
	// A permit is what the link carries in slack, or then in handover, but at least
	// minPermitBytes. QUIC acknowledges two packets at once.
	minPermitBytes = 2 * packetBytes
	// Bodies of the highest rank get a leastShare'th of the link, whatever else is sent.
	leastShare = 4
	// longestQueue is the most that the pacer takes the link's queue to hold.
	longestQueue = 100 * time.Millisecond
)

// A pacer gives permits to flows: by rank, and within one evenly by the byte.
type pacer struct {
	uplink *Uplink

	mu sync.Mutex
	ranks
	timer *time.Timer
	tail  bool // the timer is set for the last permit of a burst

	// Each is when the link will have carried something: the permits that have been
	// given, those and all that others may take beside them, and the packets that
	// have really been sent. Only the last has acknowledgements, small messages
	// and what QUIC sends again, but it lags behind the permits.
	given, yielded, sent time.Duration
	tailed               time.Duration // when the last tail was given
	counted              time.Duration // when sent was brought up to date
}

// A Flow is what has one share of a rank, such as the bodies for one peer.
type Flow struct {
	pacer *pacer
	rank  Rank
	ended <-chan struct{}
	place int64 // of its next permit; under pacer.mu
}

// NewFlow returns a flow that stops waiting once ended is closed.
func (u *Uplink) NewFlow(rank Rank, ended <-chan struct{}) *Flow {
	p := &u.pacer
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.queues) <= int(rank) {
		p.queues = append(p.queues, queue{})
	}
	return &Flow{pacer: p, rank: rank, ended: ended}
}

// BodyBytes returns the running total of what has asked for a permit, at a rank or above.
func (u *Uplink) BodyBytes(rank Rank) (bytes int64) {
	p := &u.pacer
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, q := range p.queues[:min(int(rank)+1, len(p.queues))] {
		bytes += q.asked
	}
	return bytes
}

// PermitBytes returns how much to send in a permit, and at most limit.
func (f *Flow) PermitBytes(limit int) int {
	length := slack
	if f.rank > 0 && f.expectsHigher() {
		length = handover
	}
	return int(min(int64(limit), max(minPermitBytes, f.pacer.uplink.Pace()/int64(time.Second/length))))
}

func (f *Flow) expectsHigher() bool {
	f.pacer.mu.Lock()
	defer f.pacer.mu.Unlock()
	return f.pacer.expectsHigher(f.rank, f.pacer.uplink.now())
}

// Charge is for bytes that have been sent without a permit. It returns at once, with
// a channel that is closed when Wait would have returned, or nil if that is now.
func (f *Flow) Charge(bytes int) <-chan struct{} {
	if t := f.ask(bytes); t != nil {
		return t.given
	}
	return nil
}

// ask returns a permit to wait for, or nil if the bytes may be sent now.
func (f *Flow) ask(bytes int) *permit {
	p := f.pacer
	p.mu.Lock()
	defer p.mu.Unlock()
	q := &p.queues[f.rank]
	q.asked += int64(bytes)
	place := max(f.place, q.place)
	f.place = place + int64(bytes)
	if p.waiting == 0 || f.rank < p.highest() {
		p.count()
		if p.admit(f.rank, place, bytes, false) {
			return nil
		}
	}
	return p.push(f.rank, place, bytes)
}

// Wait returns when so many bytes may be sent, the flow has ended, or something
// can be received from cancel.
func (f *Flow) Wait(bytes int, cancel <-chan struct{}) {
	p, t := f.pacer, f.ask(bytes)
	if t == nil {
		return
	}
	select {
	case <-t.given:
		return
	case <-cancel:
	case <-f.ended:
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if t.index >= 0 {
		p.remove(f.rank, t)
		f.place -= int64(bytes)
	}
}

// idle reports whether the link has carried all that asked for a permit.
func (p *pacer) idle() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.waiting == 0 && p.given <= p.uplink.now()
}

// holdsBack reports whether the rank that has the link leaves headroom. It then does not try
// for a higher rate either, which would build a queue. The bursts of the higher rank do that.
func (p *pacer) holdsBack(now time.Duration) bool {
	return p.uplink.settled.Load() && p.expectsHigher(p.leader, now)
}

// count brings sent up to date.
func (p *pacer) count() {
	now := p.uplink.now()
	pace := float64(p.uplink.Pace())
	if p.holdsBack(now) {
		pace *= 1 - headroom
	}
	cost := timeFor(p.uplink.sent.Swap(0), pace)
	p.sent, p.counted = min(max(p.sent, p.counted)+cost, now+longestQueue), now
}

// ahead returns how long the link needs for what it has been given.
func (p *pacer) ahead() time.Duration { return max(p.given, min(p.sent, p.yielded)) - p.counted }

// first returns the rank that has the link, if this one asks for it.
func (p *pacer) first(rank Rank) Rank {
	if p.waiting > 0 {
		rank = min(rank, p.highest())
	}
	if p.ahead() > handover {
		rank = min(rank, p.leader)
	}
	return rank
}

// admit books a permit if it is due. Otherwise it sets the timer for it.
func (p *pacer) admit(rank Rank, place int64, bytes int, tail bool) bool {
	now, ahead, cost := p.counted, p.ahead(), timeFor(int64(bytes), float64(p.uplink.Pace()))
	first := p.first(rank)
	fromFloor := first < rank
	if fromFloor && p.credit <= 0 || p.expectsHigher(first, now) && ahead > handover && ahead+cost > slack {
		p.tail = false
		p.wakeIn(ahead - handover)
		return false
	}
	if !tail && ahead > slack && ahead+cost > burst {
		// One more follows when the burst is surely in the queue, to time it.
		p.tail = ahead <= burst && ahead+cost <= burst+slack && now-p.tailed >= slack
		if p.tail {
			p.wakeIn(tolerance)
		} else {
			p.wakeIn(ahead - slack)
		}
		return false
	}
	if ahead < 0 && p.waiting == 0 || p.holdsBack(now) {
		p.uplink.busySince.Store(int64(now))
	}
	// A trickle of updates keeps no queue, and must not keep the paths' bases from ageing.
	if rank == 0 || max(ahead, 0)+cost > handover {
		p.uplink.busyUntil.Store(int64(now + max(slack, cost)))
	}
	share := time.Duration(leastShare)
	if rank > 0 {
		share = floorShare
	}
	start := max(p.given, now)
	p.given, p.yielded = start+cost, max(start, now+slack)+share*cost
	p.queues[rank].use(cost, now)
	p.gave(rank, place, bytes, fromFloor)
	return true
}

// give gives the permits that are due.
func (p *pacer) give() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.count()
	tail := p.tail
	if tail {
		p.tailed = p.counted
	} else {
		p.uplink.woke.Store(true)
	}
	for ; p.waiting > 0; tail = false {
		rank := p.highest()
		if lower, due := p.floor(p.first(rank)); due {
			rank = lower
		}
		t := p.queues[rank].permits[0]
		if !p.admit(rank, t.place, t.bytes, tail) {
			return
		}
		p.remove(rank, t)
		close(t.given)
	}
}

func (p *pacer) wakeIn(wait time.Duration) {
	if p.timer == nil {
		p.timer = time.AfterFunc(wait, p.give)
	} else {
		p.timer.Reset(wait)
	}
}
