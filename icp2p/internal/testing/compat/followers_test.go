package compat

import (
	"testing"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/internal/testing/compat/driver"
)

// A release does not understand that it is a follower, and sends its table as a member does.
func TestReleaseAsAFollower(t *testing.T) {
	small := icp2p.Limits{Slots: 16, Bytes: 8 << 20, MessageBytes: 4 << 20}
	forEachRelease(t, func(t *testing.T, r release) {
		released, hosts := r.build(t), newHosts(t, 3)
		silent, heard, own := hosts[0], hosts[2], []icp2p.ClientConfig{{Name: driver.Client, Limits: small}}
		feeder := hosts[1].start(t, current, []icp2p.ClientConfig{{Name: driver.Client, Limits: small, Accept: icp2p.Limits{Slots: 32}, FollowerLimits: small}},
			icp2p.Member{Key: silent.Key, Follower: true}, icp2p.Member{Key: heard.Key, Follower: true})
		tooLarge := []icp2p.ClientConfig{{Name: driver.Client, Limits: icp2p.Limits{Slots: 32, Bytes: small.Bytes, MessageBytes: small.MessageBytes}}}
		followers := []*process{silent.start(t, released, tooLarge, feeder.Member), heard.start(t, released, own, feeder.Member)}

		// What a follower adds first is on the wire before its requests for the feeder's bodies.
		fed, sent := everyKind("feeder"), everyKind("heard")[:6]
		followers[0].connected(1)
		followers[0].do(driver.Broadcast, everyKind("silent")[:6]...)
		followers[1].do(driver.Broadcast, sent...)
		feeder.do(driver.Broadcast, fed...)
		for _, follower := range followers {
			follower.holds(feeder, fed...)
		}
		feeder.holds(followers[1], sent...)
	})
}
