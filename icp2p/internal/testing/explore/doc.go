// Package explore runs package engine through every interleaving of a
// few small cases, and checks the guarantees in each state. It consists of
// tests. docs/testing.md says what the cases cover.
//
// A member is the engine that ships, and does only what its hooks and its deadline
// ask for. An event is what one member does while it holds its lock. A member's state is known by its
// fingerprint, and is rebuilt by replaying the events that first led to it, so
// nothing is ever copied. The real code runs once for each state of a member and
// each event. A state of the group is then only a few numbers, for its members'
// states and for what is on the wire, and millions of those are cheap.
//
// A member writes, asks its bouncer or gets a tick only if its engine has asked for that,
// so a forgotten wake-up shows as a message that never arrives. Updates, body streams and
// shards overtake each other as they can over QUIC, and a cut loses what is on its way. A
// clock jumps past all its timeouts at once, so G1 is checked as "can always still happen".
//
//	cases_test.go        the cases and their bounds
//	relaycases_test.go   those in which bodies are relayed
//	order_test.go        those in which messages are ordered, and their checks
//	script_test.go       what a case consists of
//	lies_test.go         what a Byzantine member can send
//	forgeries_test.go    its plans and shards
//	sights_test.go       what a case must reach
//	member_test.go       a member and its connections
//	events_test.go       what can happen to it
//	send_test.go         its client and its writers
//	receive_test.go      its readers
//	checks_test.go       the guarantees
//	fingerprint_test.go  which states count as one
//	abstraction_test.go  what it leaves out of the library's state
//	local_test.go        the states of members
//	network_test.go      what is on the wire
//	group_test.go        the steps of the group
//	search_test.go       the search, forwards and backwards
//	story_test.go        a trace as a script
//	bugs_test.go         bugs that must be found
//	planted_test.go      how they are planted
package explore
