// Package engine is one client of a node with its connections, as a state machine.
// It has no I/O, clock, goroutines or locks. Calls of the client, frames and the
// time go in, and frames and a deadline come out. A running node, the explorer
// and the simulations all drive this object, so what they check is what ships.
//
// The caller has four duties:
//
//   - It makes one call at a time, and tells the engine the time with [Engine.Advance].
//   - After each call it reads [Engine.Deadline], and calls [Engine.Tick] by the
//     earliest that it has read since the last tick.
//   - It does what the [Hooks] and each connection's [Link] ask for, but later: a
//     hook is called from within the engine, and must not block or call back.
//   - It does the slow work itself, so that it needs no lock for that: hashing, coding,
//     writing to disk, and asking the bouncer.
//
// The decisions are in package slots, and for large bodies in package relay. The
// files here connect those, and follow section 5 of "A New Broadcast Primitive for
// BFT Protocols" (arXiv:2410.22080):
//
//	engine.go    the engine, its peers and its clock
//	pools.go     what the client does with its pools (4.1)
//	conn.go      what goes to and comes from one peer (5.2 and 5.3)
//	bouncer.go   when the bouncer is asked (5.3)
//	expiry.go    aborts that take effect later
//	receipts.go  when receipts leave, and what peers lack
//	order.go     the stamps of an ordered client
//	relaying.go  the optional layer for large bodies
//	stats.go     the figures for metrics
package engine
