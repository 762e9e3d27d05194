package uplink

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// A packet has left the uplink by the time it was sent plus its delay, and so has
// every packet before it, to whichever peer. The bytes of a burst up to that
// packet, over the time from the burst's start until then, are thus a rate that
// the link has carried: a proof. Whatever else delays the packet or its
// acknowledgement only makes the proof lower.
//
// A proof is too high only if its path's shortest round trip is. So the estimate
// is the rate that several bursts have proven.
//
// Jitter can drown what a burst would show. But while the pacer is busy, one packet
// on time says that the link is faster, if not by how much. The estimate then rises
// in steps that double, so it overshoots by no more than it was short.

const (
	// The estimate starts at firstRate and stays within minRate and Unlimited, in
	// bytes a second.
	firstRate = 2e6 / 8
	minRate   = 64 << 10
	// tolerance is added to every delay. It keeps the estimate a little below the
	// link, and bounds what one burst can prove.
	tolerance = 150 * time.Microsecond
	// A rate must be proven by so many of the last keptProofs trains.
	confirmations = 3
	keptProofs    = 12
	// Proofs agree with the estimate if they differ by less than this share.
	agreement = 0.03
	// Over less than shortestProof, the tolerance alone lowers a proof by more than that.
	shortestProof = time.Duration(float64(tolerance) / agreement)
	// Steps double from firstStep, or from searchStep if the gauge has not settled,
	// up to lastStep.
	firstStep, searchStep, lastStep = 0.01, 0.08, 0.64
	// A rate that is within nearly of another is no news.
	nearly = 0.8
)

// A gauge estimates the uplink's rate, in bytes a second. It has no clock.
type gauge struct {
	told     float64 // zero if it was not
	trusted  bool    // nothing has contradicted that
	measured float64
	best     float64       // of the proofs
	rose     time.Duration // when that last grew by much
	fell     time.Duration // when it was last lowered
	agreed   time.Duration // when proofs last agreed with it
	settled  bool          // since then proofs have agreed with it, or a queue has shown it

	step    float64 // the share by which spare raises it next
	stepped time.Duration

	train  train
	last   time.Duration // when its last packet was sent
	mark   train         // a recent instant, and the train's bytes until then
	proofs [keptProofs]proof
}

// A train is packets that were sent faster than the measured rate.
type train struct {
	start time.Duration
	bytes int64
	// ahead is those that are surely in the queue. Packets that QUIC makes at one
	// moment for different peers can reach it in any order.
	ahead int64
}

// A proof is the best of one train.
type proof struct {
	train time.Duration // its start
	rate  float64
}

func newGauge(told float64) gauge {
	told = min(told, Unlimited)
	return gauge{told: told, trusted: told > 0, measured: min(firstRate, cmp.Or(told, Unlimited))}
}

func (g *gauge) rate() float64 {
	if g.trusted {
		return g.told
	}
	return g.measured
}

// hoped returns a rate that may well be true. Bursts of that size stand out from jitter.
func (g *gauge) hoped() float64 { return min(max(g.best, g.measured), 2*g.measured) }

// send counts a packet, and returns its train so far. A train ends before it could
// overflow the queue, since bytes that were dropped would count as carried.
func (g *gauge) send(bytes int64, now time.Duration, newBurst bool) train {
	length := timeFor(g.train.bytes, g.measured)
	if newBurst || now >= g.train.start+length || timeFor(g.train.bytes, g.hoped()) > 2*burst {
		g.train, g.mark = train{start: now}, train{start: now}
	}
	if now-g.last >= tolerance {
		g.mark.bytes = g.train.bytes
	}
	if now-g.mark.start >= tolerance {
		g.train.ahead, g.mark = g.mark.bytes, train{start: now, bytes: g.train.bytes}
	}
	g.train.bytes += bytes
	g.last = now
	return g.train
}

// prove takes a rate that a packet of a train has proven.
func (g *gauge) prove(p proof) {
	i := slices.IndexFunc(g.proofs[:], func(q proof) bool { return q.train == p.train })
	switch {
	case p.rate < g.measured/2: // It would only push out better ones.
		return
	case i < 0:
		copy(g.proofs[1:], g.proofs[:])
		g.proofs[0] = p
	case p.rate > g.proofs[i].rate:
		g.proofs[i] = p
	default:
		return
	}
	sorted := g.proofs
	slices.SortFunc(sorted[:], func(a, b proof) int { return cmp.Compare(b.rate, a.rate) })
	g.raise(sorted[confirmations-1].rate)
	g.best = sorted[0].rate
	agreeing := 0
	for _, q := range g.proofs {
		if q.train > g.rose && agree(q.rate, g.measured) {
			agreeing++
		}
	}
	if agreeing > confirmations && agree(p.rate, g.measured) || g.measured == g.told {
		g.settled, g.agreed, g.step = true, g.last, 0
	}
	// Thin downlinks add the time of a permit to every proof.
	if g.settled && g.measured+minPermitBytes/burst.Seconds() < nearly*g.told {
		g.trusted = false
	}
}

// spare takes a packet that was sent while the pacer was busy, as it had been since
// the given time. If it found less of a queue than the pacer keeps, the link is faster
// than the pace.
func (g *gauge) spare(sent, excess, busySince time.Duration) {
	trial, onTime, step := queueTime, slack/4, max(g.step, firstStep)
	switch {
	case !g.settled:
		onTime, step = lateBy, max(g.step, searchStep)
	case sent-g.agreed < baseLife: // It takes longer to tell so close a pace from the link.
		trial, step = drainTime, firstStep
	case g.stepped <= busySince:
		step = firstStep
	}
	if excess < onTime && sent-max(busySince, g.stepped, g.rose) >= trial {
		g.raise(g.measured * (1 + step))
		g.step, g.stepped = min(2*step, lastStep), g.last
	}
}

func agree(a, b float64) bool { return math.Abs(a/b-1) < agreement }

func (g *gauge) raise(rate float64) {
	rate = min(rate, cmp.Or(g.told, Unlimited))
	if nearly*rate > g.measured {
		g.rose, g.settled = g.last, false
	}
	g.measured = max(g.measured, rate)
}

// lower takes the rate at which a growing queue was served, as a packet has shown that
// was sent at the given time. What has been measured is at most halved in a round trip.
func (g *gauge) lower(rate float64, sent time.Duration) {
	if rate = max(rate, minRate, g.measured/2); rate < g.rate() && sent >= g.fell {
		g.measured, g.trusted, g.settled = rate, false, true
		g.fell, g.stepped, g.agreed = g.last, g.last, g.last
		g.proofs, g.best, g.step = [keptProofs]proof{}, 0, 0
	}
}
