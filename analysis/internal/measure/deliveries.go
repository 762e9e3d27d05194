package measure

import (
	"iter"
	"slices"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/limit"
	"github.com/slotcast/slotcast/plans/scenario"
)

const (
	// lastMoments is the end of the drain in which a delivery suggests that
	// more were on their way.
	lastMoments = time.Second
	// cappedGrace is how long before a node reached its memory cap a message
	// must have fallen due for its delivery to be promised.
	cappedGrace = 5 * time.Second
)

// A Delivery is a message and one honest receiver, and what became of them.
// Times count from the start of production.
type Delivery struct {
	Class, Sender, Receiver int
	Seq                     uint64
	Size                    int
	// Arrival and Abort are Forever if there was none.
	Due, Arrival, Abort time.Duration
	Accepted, Warmup    bool
}

// Forever is the time of what never happened.
const Forever = time.Duration(1<<63 - 1)

func (d Delivery) owed() bool { return d.Accepted && d.Abort == Forever }

// deliveries accumulates the statistics of (message, receiver) pairs.
type deliveries struct {
	// ledgers has one for each class and then, if there are several, one for all.
	ledgers     []*ledger
	lastArrival time.Duration
	slowest     slowest

	yardstick *limit.Yardstick
	floor     *limit.Floor
	haste     haste
	// early counts the arrivals before their message was due, within the clocks' error.
	early int64
}

// Overdue returns how long after it is sent a message counts as missing rather
// than as on its way: two of the longest round trips.
func Overdue(s *scenario.Scenario) time.Duration {
	_, longest := limit.Delays(s, s.HonestNodes())
	return 4 * longest
}

func (a *analyzer) prepareDeliveries() {
	span, overdue := min(a.end(), 2*(a.spec.Duration+a.spec.Drain)), Overdue(a.spec)
	windows := a.spec.Windows(a.run.Seed)
	faultEnds := make([][]time.Duration, a.spec.Nodes)
	for node, in := range a.members() {
		for _, w := range windows {
			if in != nil && w.End() <= in.end && slices.Contains(w.Nodes, node) {
				faultEnds[node] = append(faultEnds[node], in.faultEnd(w.End()))
			}
		}
	}
	a.yardstick, a.floor = limit.NewYardstick(a.spec), limit.NewFloor(a.spec)
	a.slowest = slowest{nodes: a.spec.Nodes, receivers: len(a.spec.HonestNodes()) - 1, open: map[pair]*Trace{}}
	for class := range a.workloads {
		a.slowest.classes = append(a.slowest.classes, a.spec.ClassName(class))
		ends := faultEnds
		// What a node missed of the rounds is aborted soon, so there is no catching up.
		if a.workloads[class].Closed {
			ends = make([][]time.Duration, a.spec.Nodes)
		}
		a.ledgers = append(a.ledgers, newLedger(OnlyClass(a.spec, class), span, overdue, ends))
	}
	if len(a.workloads) > 1 {
		a.ledgers = append(a.ledgers, newLedger(a.spec, span, overdue, faultEnds))
	}
}

// ledgersOf returns those in which a class counts.
func (a *analyzer) ledgersOf(class int) iter.Seq[*ledger] {
	return func(yield func(*ledger) bool) {
		if yield(a.ledgers[class]) && len(a.ledgers) > 1 {
			yield(a.ledgers[len(a.ledgers)-1])
		}
	}
}

func (a *analyzer) delivery(p pair, m *message, arrival time.Duration) Delivery {
	w := &a.workloads[m.class]
	d := Delivery{
		Class: int(m.class), Sender: p.sender, Receiver: p.receiver, Seq: p.seq, Size: int(m.size),
		Due: m.due, Arrival: arrival, Abort: Forever, Accepted: m.state&accepted != 0, Warmup: m.state&warmup != 0,
	}
	if m.state&aborted != 0 && w.Closed {
		d.Abort = a.aborts[pair{sender: p.sender, seq: p.seq}]
	} else if m.state&aborted != 0 {
		d.Abort = m.due + w.Lifetime
	}
	return d
}

// count takes a pair's first sound delivery, or its lack.
func (a *analyzer) count(p pair, m *message, arrival time.Duration) {
	if p.receiver >= a.spec.Nodes {
		a.countAtFollower(p, m, arrival)
		return
	}
	d := a.delivery(p, m, arrival)
	if arrival != Forever {
		m.holders++
		a.lastArrival = max(a.lastArrival, arrival)
		a.checkSpeed(d)
	}
	for l := range a.ledgersOf(int(m.class)) {
		l.addPair(&d, int(m.holders))
	}
	a.slowest.add(&d)
	if a.observe != nil {
		a.observe(a.run, d)
	}
}

// countSent goes through the messages once all deliveries are in, and counts
// the pairs that never arrived.
func (a *analyzer) countSent() {
	honest, promisedUntil := a.spec.HonestNodes(), Forever
	for _, in := range a.instances {
		if in != nil && in.capped {
			promisedUntil = min(promisedUntil, in.cappedAt-cappedGrace)
		}
	}
	for sender := range a.tables {
		for seq, m := range a.tables[sender].all() {
			for l := range a.ledgersOf(int(m.class)) {
				l.addMessage(sender, m)
			}
			promised := m.owed() && m.state&excused == 0 && m.due <= promisedUntil
			a.countMissedByFollowers(sender, seq, promised)
			if int(m.holders) == len(honest)-1 {
				continue
			}
			_, receipts := a.tables[sender].find(seq)
			for _, node := range honest {
				if node == sender || receipts[node].ever.has(seq) {
					continue
				}
				p := pair{sender: sender, seq: seq, receiver: node}
				a.count(p, m, Forever)
				if promised {
					a.lost.add(p)
				}
			}
		}
	}
}

func (a *analyzer) reportDeliveries() {
	r, places := a.run, PlacesOf(a.spec)
	for class := range a.workloads {
		c := a.ledgers[class].result(a.end())
		c.Name = a.spec.ClassName(class)
		c.Limit, c.Breakdown = a.ledgers[class].breakdown(a.yardstick, places)
		r.Classes, r.ClassDistributions = append(r.Classes, c), append(r.ClassDistributions, c.Distribution)
	}
	r.take(a.ledgers[len(a.ledgers)-1].result(a.end()))
	r.StillArriving = r.Delivered < r.Owed && a.atLastMoment(a.lastArrival)
}

func (a *analyzer) atLastMoment(arrival time.Duration) bool {
	return arrival > max(a.end()-lastMoments, a.spec.Duration)
}
