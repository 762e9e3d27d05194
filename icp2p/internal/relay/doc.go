// Package relay sends a large body through the uplinks of the whole group, and
// not n times through its sender's. Like package slots it has no I/O, clock,
// goroutines or locks.
//
// The body is coded into shards, and any so many of them rebuild it. The sender tells
// every member a plan in place of an advert, against which each shard can be checked.
// It gives some shards to relays, which pass them on to everybody, and sends the rest
// straight to each receiver. How many go which way follows from what has been
// measured, so that all ways end at the same time: a thin sender relays nearly all,
// and a fat one nearly nothing.
//
// A receiver whose shards stop coming tells the sender which it has. The sender then
// divides what is missing in the same way, without the relays that have failed.
//
// All of that only saves time. To the slot tables it is a [slots.Detour], which
// ends at a deadline whatever the relays do. The sender is then asked for what
// is missing, as it would have been at once. And what a member holds or passes
// on of a body ends with the sender's slot, so an abort stops it everywhere.
//
// A resend waits until the body should have arrived, and members then rebuild it from the
// shards that they hold, or get a new plan. A member that loses its connection to the sender
// drops its plans, and keeps what it can use for a copy. When a relay's connection ends, the
// sender divides anew what it had yet to give it, and the receivers' reports cover the rest.
//
//	measure.go  what a member knows of its uplink, its paths and its peers
//	divide.go   how many shards go which way
//	estimate.go whether a body gets a plan
//	send.go     and when
//	spread.go   the sender's account of one body's shards
//	queue.go    which of them wait for which connection
//	repair.go   what it makes of the receivers' reports
//	resend.go   a body that is sent again
//	receive.go  a receiver's shards
//	watch.go    what it does when they stop coming
//	early.go    what overtakes its plan
//	serve.go    what each connection sends next
//	fairness.go and for which sender
package relay

import (
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// MinBodyBytes is the smallest body that is coded.
	MinBodyBytes = 32 << 10
	// minRelays is the fewest peers among whom that is tried.
	minRelays = 4

	// MaxBlocks bounds the plans of one sender that a member keeps, its own too.
	MaxBlocks = 64
	// minBudgetBytes is what Budget allows for at least.
	minBudgetBytes = 8 << 20
	// linger is how long a plan is kept after its last use, since a bouncer may want
	// the body late.
	linger = 3 * time.Second
	// silence is how long a receiver waits while nothing comes, and beyond the time of copies.
	silence = 2 * linger

	// TickInterval is how often a Hub that is busy needs a Tick.
	TickInterval = 10 * time.Millisecond
)

// Time is the time since some fixed moment. It never goes back.
type Time = slots.Time

// Budget returns the bytes of one sender's shards that a member holds, beside its
// mirror of that sender's table. They are enough for the largest body, and for what
// the member relays of that and of the next.
func Budget(accept wire.Limits) int64 {
	return min(accept.Bytes, max(int64(accept.MessageBytes), minBudgetBytes)) * 3 / 2
}

func seconds(s float64) Time { return Time(min(s, wire.MaxPlanTime.Seconds()) * float64(time.Second)) }
