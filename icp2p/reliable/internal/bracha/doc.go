// Package bracha is one member's part in Bracha's broadcast, as a state machine
// without I/O, clock, goroutines or locks. Package reliable runs it on an
// icp2p.Client, and its comment has the protocol and the argument for it. The
// explorer and the simulation in this package's tests run the same code.
//
// The caller restores a State from the validated pool, makes Wants the client's
// bouncer, and passes every delivery to Handle. Then it repeats these steps, one
// round at a time:
//
//  1. It takes an Update.
//  2. It applies the update's Changes to the pool, and calls Redeliver for each ID
//     in Fetch.
//  3. It passes the update to Commit, after which Next has its deliveries.
//
// All other calls may come between those steps. If the Changes cannot be applied,
// the State is ahead of the pool and must not be used again.
package bracha
