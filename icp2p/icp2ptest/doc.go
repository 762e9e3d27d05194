// Package icp2ptest runs an icp2p group on a modelled network, for tests.
//
// Make the group inside a [testing/synctest] bubble. Its nodes run the real
// stack, QUIC included, but no packet leaves the process and the clock is
// virtual, so time.Sleep and timeouts cost nothing:
//
//	synctest.Test(t, func(t *testing.T) {
//		group := icp2ptest.New(t, 4)
//		config := icp2p.Config{Clients: []icp2p.ClientConfig{{Name: "votes"}}}
//		alice := group.Start(0, config).Client("votes")
//		bob := group.Start(1, config).Client("votes")
//
//		group.Isolate(1)
//		alice.Broadcast(icp2p.Message{Body: []byte("yes")})
//		time.Sleep(time.Minute)
//		group.Heal()
//		delivery, err := bob.Receive(t.Context())
//		...
//	})
//
// # Members
//
// Members are numbered from 0, and each is down until it is started.
// [Group.Start] starts a node. [Group.Run] runs a program that starts its own,
// such as a consensus engine or an attacker from package hostile.
//
// [Group.Crash] takes a member down without a word to its peers. Starting it
// again is a restart: it has the same key and address, and finds what it left
// in a PoolPath. When the test ends, the group stops all that it has started.
//
// [Group.Members] is the list that each is started with. [Group.HideAddress]
// lists a member without its address, as if it were behind a NAT. [Group.Follow]
// makes it a follower, which only its feeders list:
//
//	group := icp2ptest.New(t, 5)
//	group.Follow(4, 0, 1) // 0 to 3 are the group, and 0 and 1 feed 4
//
// # Links
//
// Every link delays packets by 50 ms in each direction, and neither loses nor
// limits them. [Group.SetLinks], [Group.SetLink] and [Group.SetUplink] change
// that at any time. [Group.Cut], [Group.CutOneWay] and [Group.Isolate] drop
// everything until [Group.Heal]. All of these outlast a restart.
//
// # Virtual time
//
// The clock advances only while every goroutine of the test waits for a
// channel, a timer or a condition. Work and disk writes take no time, and a
// goroutine that spins, or sleeps with a contended mutex, stops the clock.
// A connection's pings never rest, so a test that waits for something that never
// happens runs on without end: give its context a timeout.
//
// Keys and the draws of loss are the same in every run. The order of goroutines
// and QUIC's own random numbers are not, so two runs can differ in detail.
//
// # The race detector
//
// Go 1.26 gives all timers of a bubble one context in the race detector, and
// can crash if two threads fire timers at once, whatever the network is.
// Under -race, GOMAXPROCS is therefore 1 for as long as any group exists. The
// detector finds races all the same, since it follows synchronization and does
// not need two accesses to coincide.
package icp2ptest
