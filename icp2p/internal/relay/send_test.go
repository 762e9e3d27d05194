package relay

import (
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

func TestPlanInPlaceOfCopiesLosesNoResend(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	advert := r.send().plan.Advert
	r.Resend(r.Outbox.Get(advert.ID()), r.now)
	r.now += time.Second // The resend is due, and its Tick is yet to come.
	for _, p := range r.peers {
		r.check(p.Feed.Request(&wire.Frame{Kind: wire.Want, Slot: advert.Slot, Version: advert.Version}))
		p.Requested(advert.Slot, r.now)
	}
	r.pass(0)
	r.drain(0)
	r.pass(time.Minute)
	if r.Outbox.Version() == advert.Version {
		t.Error("the message has no new version")
	}
}
