package reliable_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/icp2ptest"
	"github.com/slotcast/slotcast/icp2p/reliable"
	"github.com/slotcast/slotcast/internal/virtual"
)

const (
	oneWay = 50 * time.Millisecond
	// quiet is how long a member must deliver nothing for a test to take it that nothing will come.
	quiet = 3 * time.Second
	// patience is how long a test waits for a delivery.
	patience = 30 * time.Second
)

// A group is real nodes in virtual time.
type group struct {
	*icp2ptest.Group
	t *testing.T
	// config is for all that are started from now on. Unless it says InMemory, each gets a pool in dir.
	config reliable.Config
	node   icp2p.Config
	dir    string
}

func simulate(t *testing.T, size int, test func(*testing.T, *group)) {
	t.Helper()
	virtual.Test(t, func(t *testing.T) {
		g := &group{dir: t.TempDir(), Group: icp2ptest.New(t, size), t: t, node: icp2p.Config{NoProbe: true}}
		g.config = reliable.Config{Name: "test", Members: g.Members(), Window: 2, BodyBytes: 64 << 10, InMemory: true}
		test(t, g)
	})
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("the error is %v, and should say %q", err, text)
	}
}

func wantIs(t *testing.T, err, target error) {
	t.Helper()
	if !errors.Is(err, target) {
		t.Errorf("the error is %v, and should be %v", err, target)
	}
}

// A member is an honest one.
type member struct {
	*reliable.Broadcaster
	g      *group
	number int
	node   *icp2p.Node
	client *icp2p.Client
}

func (g *group) broadcaster(i int) *reliable.Broadcaster {
	g.t.Helper()
	config := g.config
	config.Self = g.Key(i)
	if !config.InMemory {
		config.PoolPath = filepath.Join(g.dir, fmt.Sprint(i))
	}
	b, err := reliable.New(config)
	check(g.t, err)
	return b
}

func (g *group) startNode(i int, client icp2p.ClientConfig) (*icp2p.Node, *icp2p.Client) {
	g.t.Helper()
	config := g.node
	config.Clients = []icp2p.ClientConfig{client}
	node := g.Start(i, config)
	return node, node.Client(client.Name)
}

func (g *group) start(i int) *member {
	g.t.Helper()
	m := &member{Broadcaster: g.broadcaster(i), g: g, number: i}
	m.node, m.client = g.startNode(i, m.ClientConfig())
	check(g.t, m.Start(m.node))
	return m
}

// startFirst starts the members from 0 up to count.
func (g *group) startFirst(count int) (members []*member) {
	g.t.Helper()
	for i := range count {
		members = append(members, g.start(i))
	}
	return members
}

func (m *member) restart() *member {
	m.g.t.Helper()
	m.g.Crash(m.number)
	return m.g.start(m.number)
}

func (m *member) send(number uint64, body string) {
	m.g.t.Helper()
	check(m.g.t, m.Broadcast(number, []byte(body)))
}

func (m *member) retire(sender int, below uint64) {
	m.g.t.Helper()
	check(m.g.t, m.Retire(map[icp2p.Key]uint64{m.g.Key(sender): below}))
}

type instance struct {
	sender int
	number uint64
}

// outcomes are bodies by their instances.
type outcomes map[instance]string

func (m *member) receiveWithin(limit time.Duration) (reliable.Delivery, error) {
	ctx, cancel := context.WithTimeout(m.g.t.Context(), limit)
	defer cancel()
	return m.Receive(ctx)
}

// expect checks that each of the members delivers that, and nothing else.
func expect(want outcomes, members ...*member) {
	t := members[0].g.t
	t.Helper()
	for _, m := range members {
		got := outcomes{}
		for range want {
			d, err := m.receiveWithin(patience)
			if err != nil {
				t.Fatalf("member %d has delivered %d of %d instances: %v", m.number, len(got), len(want), err)
			}
			sender := slices.IndexFunc(m.g.Members(), func(other icp2p.Member) bool { return other.Key == d.Sender })
			got[instance{sender, d.Number}] = string(d.Body)
		}
		if !maps.Equal(got, want) {
			t.Fatalf("member %d has delivered %.20v, and not %.20v", m.number, got, want)
		}
	}
	time.Sleep(quiet)
	for _, m := range members {
		if d, err := m.receiveWithin(time.Nanosecond); err == nil {
			t.Fatalf("member %d has also delivered %.20q as number %d", m.number, d.Body, d.Number)
		}
	}
}

// large returns a body that is advertised, where a short one would be pushed.
func large(text string) string { return text + strings.Repeat(".", 2<<10) }

// A liar is a Byzantine member. It writes its labels as docs/reliable.md describes them.
type liar struct {
	*icp2p.Client
	g      *group
	number int
}

const (
	body byte = iota + 1
	echo
	ready
)

func (g *group) startLiar(i int) *liar {
	g.t.Helper()
	config := g.broadcaster(i).ClientConfig()
	config.Bouncer, config.PoolPath = func(icp2p.Advert) bool { return false }, ""
	_, client := g.startNode(i, config)
	return &liar{client, g, i}
}

// place returns the number that labels give a member.
func (g *group) place(i int) (place uint16) {
	key := g.Key(i)
	for _, other := range g.config.Members {
		if bytes.Compare(other.Key[:], key[:]) < 0 {
			place++
		}
	}
	return place
}

func (g *group) head(kind byte, in instance) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint16([]byte{1, kind}, g.place(in.sender)), in.number)
}

func (g *group) body(in instance, text string) icp2p.Message {
	return icp2p.Message{Label: g.head(body, in), Body: []byte(text)}
}

func (g *group) vote(kind byte, in instance, voter int, text string) icp2p.Message {
	id := icp2p.IDOf(g.body(in, text))
	return icp2p.Message{Label: append(binary.BigEndian.AppendUint16(g.head(kind, in), g.place(voter)), id[:]...)}
}

// offer adds a message for some members, or for all if none is given.
func (l *liar) offer(m icp2p.Message, to ...int) {
	l.g.t.Helper()
	for _, i := range to {
		m.To = append(m.To, l.g.Key(i))
	}
	_, err := l.Broadcast(m)
	check(l.g.t, err)
}

// propose offers a body of its own and its echo.
func (l *liar) propose(number uint64, text string, to ...int) {
	l.g.t.Helper()
	in := instance{l.number, number}
	l.offer(l.g.body(in, text), to...)
	l.offer(l.g.vote(echo, in, l.number, text), to...)
}

func (l *liar) abortAll() {
	l.g.t.Helper()
	check(l.g.t, l.Apply(icp2p.Changes{AbortIf: func(icp2p.Message) bool { return true }}))
}
