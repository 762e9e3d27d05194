// Package slots is the state machine of abortable broadcast for one client.
// It has no I/O, clock, goroutines or locks: the caller serialises all calls,
// passes in the time, and moves the frames.
//
// # Beside the paper
//
// This is Algorithm 1 of "A New Broadcast Primitive for BFT Protocols"
// (arXiv:2410.22080, section 3.3), with the design of its sections 4 and 5:
//
//	SS and V                    Outbox            outbox.go
//	broadcast and abort         Add, Abort        outbox.go
//	RS                          Mirror            mirror.go
//	on_receive                  Mirror.update     session.go
//	retransmit (4.3)            the resync        resync.go
//	bounding the pools (4.4)    claims            mirror.go, pool.go
//	replication manager (5.2)   Feed              feed.go, lane.go
//	download manager (5.3)      Inbox             inbox.go, request.go, transfer.go
//	whom to ask for a body      turns, standing   download.go, standing.go
//	FIFO broadcast (9)          the list          order.go, inorder.go
//
// # Sending
//
// An [Outbox] is the send-side slot table, and with that the validated pool.
// Each connection has a [Feed], a queue of the slots whose current state the
// peer has yet to hear. A slot is in a queue at most once and is read only
// when it leaves, so a slow peer costs a few bytes a slot, and never hears of
// a message that was aborted while it waited. A [Draft] makes several changes
// as one, and is all that knows of aborts that take effect later. A [Progress] is how
// far each message has come on its way to a peer, going by the feed and by that
// peer's receipts.
//
// # Receiving
//
// An [Inbox] keeps a [Mirror] of each peer's table, which a [Session] updates
// for as long as one connection lasts. An occupied slot is a claim: the peer's
// word that it has a message. All claims to one message share an entry, which
// has at most one copy of the body, and which ends with its last claim. Each
// claim has the bouncer's verdict. The entries whose body has come under a wanted
// claim are the unvalidated pool.
//
// A large body comes in pieces, which its claim keeps across connections.
// They may take a detour through other members, which is package relay's work.
//
// A claim is charged to its peer's byte budget, or deferred until it fits. A
// body is kept or downloaded only under a charged claim, which is the whole
// of the memory bound.
//
// Every event changes a few facts about an entry and then calls settle, which
// derives the rest: whose turn it is to serve the body, and in which queue
// each claim waits.
//
// Hooks are called from within these calls. They must not block or call back.
package slots

import (
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// PushBelowBytes is the size from which a message is advertised, unless
	// its client flags it. See passon.go for a smaller one that is.
	PushBelowBytes = 1 << 10

	// InlineBytes is the largest body that shares the update stream. A stream
	// of its own costs more CPU, but can be reset and holds up no advert.
	InlineBytes = 16 << 10

	// mediumBytes splits the bodies that have their own streams into two
	// lanes, so that a block need not wait for a snapshot.
	mediumBytes = 1 << 20

	// runPieces bounds what one body stream carries, so that a stream's window
	// never holds up a large body.
	runPieces = (1 << 20) / wire.PieceBytes

	// trialBytes is the largest body that is worth fetching twice to learn
	// whether a peer serves.
	trialBytes = InlineBytes

	// requestWindowBytes bounds what is asked of one peer at once. The rest
	// waits here, where another advertiser can still take it over.
	requestWindowBytes = 8 << 20

	// requestBytes is what a request weighs beyond its body.
	requestBytes = 256

	// basePatience and patienceBytesPerSecond give the time that an advertiser
	// has before the next one is asked as well.
	basePatience           = time.Second
	patienceBytesPerSecond = 2 << 20
)

// Time is the time since some fixed moment. It never goes back.
type Time = time.Duration
