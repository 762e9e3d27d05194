package icp2p_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"errors"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// A device signs with a key that it does not show, one message at a time.
type device struct {
	key         ed25519.PrivateKey
	busy        chan struct{}
	delay       atomic.Int64
	broken      atomic.Bool
	calls, open atomic.Int32
}

func newDevice(member int) *device { return &device{key: keyOf(member), busy: make(chan struct{}, 1)} }

func (d *device) Public() crypto.PublicKey { return d.key.Public() }

func (d *device) Sign(random io.Reader, message []byte, opts crypto.SignerOpts) ([]byte, error) {
	d.calls.Add(1)
	d.open.Add(1)
	defer d.open.Add(-1)
	d.busy <- struct{}{}
	defer func() { <-d.busy }()
	time.Sleep(time.Duration(d.delay.Load()))
	if d.broken.Load() {
		return nil, errors.New("the token is unplugged")
	}
	return d.key.Sign(random, message, opts)
}

// stick makes every call wait until the test ends.
func (d *device) stick(t *testing.T) {
	d.busy <- struct{}{}
	t.Cleanup(func() { <-d.busy })
}

func (g *group) startSigning(i int, signer crypto.Signer, changes ...func(*icp2p.Config)) loggedNode {
	g.t.Helper()
	return g.startLogged(i, func(config *icp2p.Config) {
		config.Key, config.Signer, config.NoProbe = nil, signer, true
		for _, change := range changes {
			change(config)
		}
	})
}

// inEachRole has member 0 only dial, and then only accept.
func inEachRole(t *testing.T, test func(t *testing.T, g *group)) {
	for hidden, role := range []string{"dialling", "accepting"} {
		t.Run(role, func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) {
				g.members = g.relisted("", hidden)
				test(t, g)
			})
		})
	}
}

func TestSignerSignsOnlyHandshakes(t *testing.T) {
	inEachRole(t, func(t *testing.T, g *group) {
		peer, d := g.start(1), newDevice(0)
		n := g.startSigning(0, d)
		converse(2*time.Second, n.node, peer)
		time.Sleep(time.Minute)
		converse(time.Second, n.node, peer)
		if calls := d.calls.Load(); calls != 3 {
			t.Errorf("%d signatures, want two at the start and one for the handshake", calls)
		}
	})
}

func TestSignerTakesOverTheKeysPool(t *testing.T) {
	withEachPool(t, 2, func(_ *testing.T, g *group, client icp2p.ClientConfig) {
		before := g.start(0, client)
		kept := before.sendMany("kept", 1, 10, true)
		before.stop()
		if client.PoolPath == "" {
			kept = nil
		}
		n := g.startSigning(0, newDevice(0), func(config *icp2p.Config) { config.Clients[0].PoolPath = client.PoolPath })
		g.start(1).expect(time.Second, append(kept, n.sendMany("new", 1, 10, true)...)...)
	})
}

func TestSlowSignerConnects(t *testing.T) {
	for _, delay := range []time.Duration{300 * time.Millisecond, 2 * time.Second} {
		inEachRole(t, func(_ *testing.T, g *group) {
			d := newDevice(0)
			d.delay.Store(int64(delay))
			n := g.startSigning(0, d)
			converse(time.Second+delay, n.node, g.start(1))
		})
	}
}

func TestStuckSignerHoldsUpOnlyHandshakes(t *testing.T) {
	simulate(t, 4, func(t *testing.T, g *group) {
		d := newDevice(0)
		n, peer := g.startSigning(0, d), g.start(1)
		converse(time.Second, n.node, peer)
		d.stick(t)
		g.start(2)
		g.start(3)
		time.Sleep(time.Minute)
		converse(time.Second, n.node, peer)
		if open := d.open.Load(); open == 0 || open > 8 || !n.warned("signer has not answered") {
			t.Errorf("%d calls wait, and the log is\n%s", open, n.logbook)
		}
		start := time.Now()
		check(t, n.SetMembers(g.members[:3]))
		n.stop()
		if took := time.Since(start); took > 0 {
			t.Errorf("removing a member and closing took %v", took)
		}
	})
}

func TestStrangersCannotUseUpASigner(t *testing.T) {
	const strangers = 20
	simulate(t, 2+strangers, func(t *testing.T, g *group) {
		all, d := g.members, newDevice(0)
		d.delay.Store(int64(200 * time.Millisecond))
		g.members = all[:2]
		n := g.startSigning(0, d)
		for i := 2; i < len(all); i++ {
			g.members = []icp2p.Member{all[0], all[i]}
			g.start(i)
		}
		time.Sleep(3 * time.Second)
		if open := d.open.Load(); open < 3 || open > 4 {
			t.Errorf("strangers have %d calls under way, want their 4", open)
		}
		g.members = all[:2]
		converse(2*time.Second, n.node, g.start(1))
	})
}

func TestFailingSignerIsNamedAndMayRecover(t *testing.T) {
	inEachRole(t, func(t *testing.T, g *group) {
		d := newDevice(0)
		n := g.startSigning(0, d)
		d.broken.Store(true)
		peer := g.start(1)
		time.Sleep(5 * time.Second)
		if !n.warned("the token is unplugged") {
			t.Errorf("the log is\n%s", n.logbook)
		}
		if g.members[0].Addr == "" {
			wantError(t, n.Peers()[0].Err, "this node's signer failed: the token is unplugged")
		} else {
			wantError(t, peer.Peers()[0].Err, "the peer could not sign")
		}
		d.broken.Store(false)
		converse(2*time.Second, n.node, peer)
	})
}

// A mixedUp signer shows one key and signs with another.
type mixedUp struct {
	crypto.Signer
	shown crypto.PublicKey
}

func (m mixedUp) Public() crypto.PublicKey { return m.shown }

func TestBadSignersFailTheStart(t *testing.T) {
	simulate(t, 1, func(t *testing.T, g *group) {
		curve, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		check(t, err)
		broken, stuck, conn := newDevice(0), newDevice(0), g.listen(0)
		defer conn.Close()
		broken.broken.Store(true)
		stuck.stick(t)
		for want, config := range map[string]icp2p.Config{
			"both Key and Signer":                   {Key: keyOf(0), Signer: newDevice(0)},
			"*ecdsa.PublicKey, not an Ed25519 key":  {Signer: curve},
			"not an Ed25519 private key":            {Signer: ed25519.PrivateKey(nil)},
			"not valid for its public key":          {Signer: mixedUp{keyOf(0), keyOf(1).Public()}},
			"signer failed: the token is unplugged": {Signer: broken},
			"signer has not answered in 10s":        {Signer: stuck},
		} {
			config.Conn, config.Clients = conn, []icp2p.ClientConfig{{Name: "test"}}
			_, err := icp2p.Start(config)
			wantError(t, err, want)
		}
	})
}

func TestRestartedSignerResetsItsOldConnections(t *testing.T) {
	eitherWay(t, func(_ *testing.T, g *group, a, b int) {
		g.members = g.relisted("", b)
		n, peer := g.startSigning(a, newDevice(a)), g.start(b)
		time.Sleep(2 * time.Second)
		n.crash()
		n = g.startSigning(a, newDevice(a))
		peer.send(message("m", 100))
		n.expect(11*oneWay, "m") // sooner than silence is noticed
	})
}
