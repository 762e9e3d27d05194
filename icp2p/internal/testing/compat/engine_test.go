package compat

import (
	"errors"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/internal/testing/compat/driver"
)

// useWhatTheReleaseLacks has a node in this process use the newer calls on two
// members of a release.
func useWhatTheReleaseLacks(t *testing.T, released version) {
	hosts := newHosts(t, 3)
	own := hosts[0]
	node, err := icp2p.Start(icp2p.Config{
		Key: own.private, Conn: own.conn, Members: []icp2p.Member{hosts[1].Member, hosts[2].Member},
		Clients: []icp2p.ClientConfig{{Name: driver.Client, PerSender: true, Requests: &icp2p.Requests{}}},
	})
	check(t, err)
	defer node.Close()
	client := node.Client(driver.Client)
	addressee, bystander := hosts[1].start(t, released, oneClient, own.Member), hosts[2].start(t, released, oneClient, own.Member)
	check(t, node.WaitForPeers(within(t)))

	if _, err := client.Request(within(t), addressee.Key, nil); !errors.Is(err, icp2p.ErrNoRequests) {
		t.Errorf("a request gave %v", err)
	}

	send := func(m driver.Message, to ...icp2p.Key) {
		add := icp2p.Message{Label: []byte(m.Label), Body: m.Body(), Push: m.Push, To: to}
		check(t, client.Apply(icp2p.Changes{Add: []icp2p.Message{add}, Resend: true}))
	}
	private, public := everyKind("private")[:6], driver.Message{Label: "public", Size: 10}
	for _, m := range private {
		send(m, addressee.Key)
	}
	send(public)
	addressee.awaitPool(own.Key, append(private, public))
	bystander.awaitPool(own.Key, []driver.Message{public})

	for range 10 {
		bystander.do(driver.Discard, public)
		send(public)
		bystander.awaitPool(own.Key, []driver.Message{public})
	}

	voters := map[icp2p.Key]bool{}
	for _, voter := range []*process{addressee, bystander} {
		voter.do(driver.Broadcast, public)
		d, err := client.Receive(within(t))
		check(t, err)
		voters[d.From] = true
	}
	if len(voters) != 2 {
		t.Errorf("two equal votes came from %v", voters)
	}
}

// offerOrderTo has a second client ordered, which a release has under the same name.
func offerOrderTo(t *testing.T, released version) {
	hosts := newHosts(t, 2)
	own := hosts[0]
	peer := hosts[1].start(t, released, []icp2p.ClientConfig{{Name: driver.Client}, {Name: "log"}}, own.Member)
	peer.expected = "config_mismatch"
	node, err := icp2p.Start(icp2p.Config{
		Key: own.private, Conn: own.conn, Members: []icp2p.Member{hosts[1].Member},
		Clients: []icp2p.ClientConfig{{Name: "log", Ordered: true}, {Name: driver.Client}},
	})
	check(t, err)
	defer node.Close()
	if err := node.WaitForPeers(within(t)); !errors.Is(err, icp2p.ErrUnordered) || !strings.Contains(err.Error(), "too old") {
		t.Errorf("the error is %v", err)
	}
	m := driver.Message{Label: "beside", Size: 10}
	for _, client := range []string{"log", driver.Client} {
		_, err := node.Client(client).Broadcast(icp2p.Message{Label: []byte(m.Label), Body: m.Body()})
		check(t, err)
	}
	peer.awaitPool(own.Key, []driver.Message{m})
}

// resendTo resends a body many times in the time that it takes to reach a release.
func resendTo(t *testing.T, released version) {
	hosts := newHosts(t, 2)
	own := hosts[0]
	node, err := icp2p.Start(icp2p.Config{
		Key: own.private, Conn: own.conn, Members: []icp2p.Member{hosts[1].Member},
		Clients: []icp2p.ClientConfig{{Name: driver.Client}}, UplinkBytesPerSecond: 4_000_000,
	})
	check(t, err)
	defer node.Close()
	receiver, m := hosts[1].start(t, released, oneClient, own.Member), driver.Message{Label: "resent", Size: 1_200_000}
	check(t, node.WaitForPeers(within(t)))
	resend := icp2p.Changes{Add: []icp2p.Message{{Label: []byte(m.Label), Body: m.Body()}}, Resend: true}
	receiver.await("the body", func(s driver.State) bool {
		check(t, node.Client(driver.Client).Apply(resend))
		return len(s.Unvalidated) > 0
	})
}

// shutDownBefore has a node shut down just after its last broadcasts. The release would
// reject a Receipts or Hurry frame.
func shutDownBefore(t *testing.T, released version) {
	hosts := newHosts(t, 2)
	own := hosts[0]
	node, err := icp2p.Start(icp2p.Config{
		Key: own.private, Conn: own.conn, Members: []icp2p.Member{hosts[1].Member}, Clients: []icp2p.ClientConfig{{Name: driver.Client}},
	})
	check(t, err)
	defer node.Close()
	client, receiver := node.Client(driver.Client), hosts[1].start(t, released, oneClient, own.Member)
	check(t, node.WaitForPeers(within(t)))
	receiver.do(driver.Broadcast, driver.Message{Label: "owed a receipt", Size: 10})
	_, err = client.Receive(within(t))
	check(t, err)

	send := func(m driver.Message) icp2p.ID {
		id, err := client.Broadcast(icp2p.Message{Label: []byte(m.Label), Body: m.Body(), Push: m.Push})
		check(t, err)
		return id
	}
	last := everyKind("last")[:6]
	id := send(last[0])
	receiver.awaitPool(own.Key, last[:1])
	if stage := client.Progress(id)[0].Stage; stage != icp2p.StageUnknown {
		t.Errorf("a message that the release has is %v", stage)
	}
	for _, m := range last[1:] {
		send(m)
	}
	check(t, node.Shutdown(within(t)))
	receiver.awaitPool(own.Key, last)
}
