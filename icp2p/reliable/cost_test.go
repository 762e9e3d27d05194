package reliable_test

import (
	"cmp"
	"context"
	"encoding/binary"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/icp2ptest"
)

var all = flag.Bool("all", false, "measure on every network, and attack for longer")

const mbit = 125_000 // in bytes a second

// A network is where plain and reliable broadcast are compared. What it leaves out is
// as in the first: 16 members, one sender of 1 MB, 50 ms and uplinks of 50 Mbit/s.
type network struct {
	name                         string
	members, down, senders, size int
	uplink                       func(member int) int64
	link                         func(a, b int) icp2ptest.Link
	// quick ones run without -all.
	quick bool
	// unchecked ones are measured only: they miss a target, or their times vary by more than a trip.
	unchecked bool
}

func uplinks(rates ...int64) func(int) int64 {
	return func(member int) int64 { return rates[member%len(rates)] * mbit }
}

func lossy(loss float64) func(a, b int) icp2ptest.Link {
	return func(int, int) icp2ptest.Link { return icp2ptest.Link{Delay: oneWay, Loss: loss} }
}

// uneven puts the members on a line, 10 to 94 ms apart.
func uneven(a, b int) icp2ptest.Link {
	return icp2ptest.Link{Delay: time.Duration(4+6*(b-a)) * time.Millisecond}
}

var networks = []network{
	{name: "even"},
	{name: "10 Mbit", uplink: uplinks(10)},
	{name: "500 Mbit", uplink: uplinks(500)},
	{name: "mixed uplinks", uplink: uplinks(50, 10, 200, 25)},
	{name: "uneven latency", link: uneven},
	{name: "0.2% loss", link: lossy(0.002), unchecked: true},
	{name: "1% loss", link: lossy(0.01), unchecked: true},
	{name: "one down", down: 1, unchecked: true},
	{name: "five down", down: 5, unchecked: true},
	{name: "4 senders", senders: 4, unchecked: true},
	{name: "16 senders", senders: 16, unchecked: true},
	{name: "4 senders at 10 Mbit", senders: 4, uplink: uplinks(10), unchecked: true},
	{name: "4 MB", size: 4_000_000},
	{name: "100 kB", size: 100_000},
	{name: "1 kB", size: 1000, unchecked: true},
	{name: "6 members", members: 6, size: 150_000, uplink: uplinks(10), quick: true},
}

func (n network) withDefaults() network {
	if n.uplink == nil {
		n.uplink = uplinks(50)
	}
	if n.link == nil {
		n.link = lossy(0)
	}
	n.members, n.senders, n.size = cmp.Or(n.members, 16), cmp.Or(n.senders, 1), cmp.Or(n.size, 1_000_000)
	return n
}

// An end is one member's use of either kind of broadcast.
type end struct {
	send    func(number uint64, body []byte) error
	receive func(context.Context) error
	// forget makes the instances below a number obsolete.
	forget func(below uint64) error
	// hearsItself says that a sender receives its own body.
	hearsItself bool
}

func plainEnd(g *group, i int) end {
	config := g.broadcaster(i).ClientConfig()
	config.Bouncer = nil
	_, client := g.startNode(i, config)
	return end{
		send: func(_ uint64, body []byte) error {
			_, err := client.Broadcast(icp2p.Message{Body: body, Push: true})
			return err
		},
		receive: func(ctx context.Context) error {
			_, err := client.Receive(ctx)
			return err
		},
		forget: func(uint64) error {
			return client.Apply(icp2p.Changes{AbortIf: func(icp2p.Message) bool { return true }})
		},
	}
}

func reliableEnd(g *group, i int) end {
	m := g.start(i)
	return end{
		send: m.Broadcast,
		receive: func(ctx context.Context) error {
			_, err := m.Receive(ctx)
			return err
		},
		forget: func(below uint64) error {
			checkpoint := map[icp2p.Key]uint64{}
			for _, sender := range g.Members() {
				checkpoint[sender.Key] = below
			}
			return m.Retire(checkpoint)
		},
		hearsItself: true,
	}
}

// A cost is the median time until the last member has all bodies of a round, and the mean
// bytes of UDP payload that all members send for one, up to and with the aborts and with
// what idle connections cost meanwhile.
type cost struct {
	time  time.Duration
	bytes int64
}

func (n network) measure(t *testing.T, start func(*group, int) end) (c cost) {
	rounds := 9
	switch {
	case !*all:
		rounds = 1
	case n.senders*n.size > 1_000_000:
		rounds = 3
	}
	simulate(t, n.members, func(t *testing.T, g *group) {
		g.config.BodyBytes, g.config.Window, g.node.NoProbe = n.size, 0, !*all
		for a := range n.members {
			g.SetUplink(a, n.uplink(a))
			for b := a + 1; b < n.members; b++ {
				g.SetLink(a, b, n.link(a, b))
			}
		}
		var ends []end
		for i := range n.members - n.down {
			ends = append(ends, start(g, i))
		}
		sent := func() (bytes int64) {
			for i := range ends {
				bytes += g.Sent(i)
			}
			return bytes
		}
		time.Sleep(2 * quiet)
		n.round(t, ends, 0) // opens the congestion windows
		before := sent()
		var times []time.Duration
		for number := range uint64(rounds) {
			times = append(times, n.round(t, ends, number+1))
		}
		slices.Sort(times)
		c = cost{times[rounds/2], (sent() - before) / int64(rounds)}
	})
	return c
}

func (n network) round(t *testing.T, ends []end, number uint64) time.Duration {
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	defer cancel()
	began := time.Now()
	for i, e := range ends[:n.senders] {
		body := make([]byte, n.size)
		binary.BigEndian.PutUint64(body, number<<16|uint64(i))
		check(t, e.send(number, body))
	}
	for i, e := range ends {
		for sender := range n.senders {
			if sender != i || e.hearsItself {
				check(t, e.receive(ctx))
			}
		}
	}
	took := time.Since(began)
	time.Sleep(time.Second)
	for _, e := range ends {
		check(t, e.forget(number+1))
	}
	time.Sleep(time.Second)
	return took
}

func TestCostBesidePlainBroadcast(t *testing.T) {
	for _, n := range networks {
		t.Run(n.name, func(t *testing.T) {
			if !n.quick && !*all {
				t.Skip("needs -all")
			}
			n = n.withDefaults()
			plain, ours := n.measure(t, plainEnd), n.measure(t, reliableEnd)
			trips := float64(ours.time-plain.time) / float64(n.link(0, n.members-1).Delay)
			ratio := float64(ours.bytes) / float64(plain.bytes)
			row := fmt.Sprintf("| %s | %d ms | %d ms | %+.1f | %.2f |", n.name, plain.time.Milliseconds(), ours.time.Milliseconds(), trips, ratio)
			t.Log(row, plain.bytes, "and", ours.bytes, "bytes")
			if !n.unchecked && (trips > 2 || ratio > 1.1) {
				t.Error("it takes more than two of the longest trips longer, or more than 1.1 times the bytes")
			}
		})
	}
}
