package compat

import (
	"context"
	"testing"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/internal/testing/compat/driver"
)

// A release dials a node that lists it without an address, and passes a check.
func TestReleaseWithoutAnAddress(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		released := r.build(t)
		for i := range 2 { // Each leads once.
			hosts := newHosts(t, 2)
			awaiting := hosts[i].start(t, current, oneClient, icp2p.Member{Key: hosts[1-i].Key})
			old := hosts[1-i].start(t, released, oneClient, awaiting.Member)
			old.connected(1)
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			_, err := icp2p.CheckMember(ctx, old.Member)
			cancel()
			check(t, err)
			message := driver.Message{Label: "awaited", Size: 100}
			awaiting.do(driver.Broadcast, message)
			old.holds(awaiting, message)
		}
	})
}
