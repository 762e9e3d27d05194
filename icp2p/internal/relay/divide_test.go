package relay

import (
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// These tests ask only for what any good tuning gives, and so their bounds are wide.

var allPeers = []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}

func TestThinSenderRelaysAndFatOneDoesNot(t *testing.T) {
	if share := newRig(t, rigRate/4, rigPeers).send().relayedShare(allPeers...); share < 0.8 {
		t.Errorf("a thin sender relays %.2f of a body", share)
	}
	if share := newRig(t, 200*rigRate, rigPeers).send().relayedShare(allPeers...); share > 0.2 {
		t.Errorf("a fat sender relays %.2f of a body", share)
	}
}

func TestEveryReceiverGetsEnoughAndLittleMore(t *testing.T) {
	for _, rate := range []float64{rigRate / 4, rigRate, 4 * rigRate} {
		o := newRig(t, rate, rigPeers).send()
		l := o.plan.Layout()
		for peer := range rigPeers {
			gets, byGroup := map[int]bool{}, make([]int, l.Groups)
			for _, list := range append(o.relayed, o.direct[peer]) {
				for _, i := range list {
					if !gets[i] {
						gets[i] = true
						byGroup[i%l.Groups]++
					}
				}
			}
			for _, count := range byGroup {
				if count < l.Data || count > l.Data*5/4 {
					t.Errorf("at %.0f bytes a second, peer %d gets %v shards of %+v", rate, peer, byGroup, l)
				}
			}
		}
	}
}

func TestSharesFollowSpareRates(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	for _, peer := range allPeers[:4] {
		r.spare(peer, rigRate/5)
	}
	o := r.send()
	if thin, fat := o.relayedShare(allPeers[:4]...), o.relayedShare(allPeers[8:]...); thin == 0 || fat < 2.5*thin {
		t.Errorf("four relays get %.2f of a body, and four with a fifth of their rate %.2f", fat, thin)
	}
}

func TestBoastingWinsNothing(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	for _, peer := range allPeers[:4] {
		r.spare(peer, 1024*wire.MaxSlots)
	}
	plain := newRig(t, rigRate, rigPeers).send().relayedShare(allPeers[:4]...)
	if boasted := r.send().relayedShare(allPeers[:4]...); plain == 0 || boasted > 1.2*plain {
		t.Errorf("a third of the relays get %.2f of a body by boasting, and else %.2f", boasted, plain)
	}
}

// reportWithout has some peers say that they have all shards but those of one relay.
func (r *rig) reportWithout(o outcome, relay int, peers ...int) {
	for _, peer := range peers {
		has := newBitmap(o.plan.Layout().Shards())
		for from, list := range append(o.relayed, o.direct[peer]) {
			for i := 0; i < len(list) && from != relay; i++ {
				has.set(list[i])
			}
		}
		r.hear(peer, wire.Frame{Kind: wire.Have, Tag: o.plan.Tag(r.Self), Body: has})
	}
	r.pass(measureInterval)
}

func TestFailedRelayLosesItsShareAndRegainsIt(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	first := r.send()
	usual := first.relayedShare(0)
	r.pass(time.Second)
	r.reportWithout(first, 0, allPeers[1:]...)
	if repair := r.drain(0); len(repair.relayed[0]) > 0 || len(repair.relayed[1])+len(repair.direct[1]) == 0 {
		t.Errorf("the repair gives the relays %v, and sends %v straight", repair.relayed, repair.direct)
	}
	r.pass(time.Second)
	if share := r.send().relayedShare(0); share > usual/2 || r.stats.Late != 1 {
		t.Errorf("after %d failures its share is %.3f, and was %.3f", r.stats.Late, share, usual)
	}
	r.pass(2 * pardon)
	if share := r.send().relayedShare(0); share < 0.8*usual {
		t.Errorf("long after a failure its share is %.3f, and was %.3f", share, usual)
	}
}

func TestOneReceiverCannotSlanderARelay(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	first := r.send()
	r.pass(time.Second)
	r.reportWithout(first, 0, 1)
	r.drain(0)
	r.pass(time.Second)
	if share, usual := r.send().relayedShare(0), first.relayedShare(0); share < 0.7*usual {
		t.Errorf("its share is %.3f, and was %.3f", share, usual)
	}
}

func TestOneRepairReplacesAllShardsOfAFailedRelay(t *testing.T) {
	r := newRig(t, rigRate, rigPeers)
	first := r.send()
	withheld := first.relayed[0]
	r.pass(r.begun[0].handed[withheld[len(withheld)/2]].due + rigTrip/2 - r.now) // The others are not yet overdue.
	r.reportWithout(first, 0, 1)
	repair := r.drain(0)
	got := len(repair.direct[1])
	for _, shards := range repair.relayed {
		got += len(shards)
	}
	if got < len(withheld) {
		t.Errorf("%d shards replace %d", got, len(withheld))
	}
}
