package icp2p_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

// answering gives every request so many bytes.
func answering(size int) *icp2p.Requests {
	return &icp2p.Requests{Handler: func(context.Context, icp2p.Key, []byte) ([]byte, error) { return make([]byte, size), nil }}
}

// echo answers with the caller's key and its request.
func echo(_ context.Context, from icp2p.Key, request []byte) ([]byte, error) {
	return append(from[:], request...), nil
}

func (n *node) ask(limit time.Duration, member int, request string) ([]byte, error) {
	return n.Request(within(n.t, limit), memberOf(member).Key, []byte(request))
}

func wantKind(t *testing.T, err, kind error, part string) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Errorf("the error is %v, want %v", err, kind)
	}
	wantError(t, err, part)
}

func TestRequestsOfEverySizeAreAnsweredInBothDirections(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n, body := g.startAll(icp2p.ClientConfig{Requests: &icp2p.Requests{Handler: echo}}), block("").Body
		var calls sync.WaitGroup
		for i, size := range []int{0, 0, 1, 4096 - 32, 4095, 4096, 4097, 8192, 64 << 10, 64 << 10, 5, 6, 7, 8} {
			calls.Go(func() {
				from := memberOf(i % 2).Key
				got, err := n[i%2].ask(3*time.Second, 1-i%2, string(body[:size]))
				if err != nil || !bytes.Equal(got, append(from[:], body[:size]...)) {
					t.Errorf("a request of %d bytes got %d and %v", size, len(got), err)
				}
			})
		}
		calls.Wait()
		if sent, received := n[0].metric("requests_total", "sent", "answered"), n[0].metric("requests_total", "received", "answered"); sent != 7 || received != 7 {
			t.Errorf("the metrics count %v and %v", sent, received)
		}
	})
}

func TestRequestTakesOneRoundTripAndWaitsForItsPeer(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		client := icp2p.ClientConfig{Requests: answering(1)}
		asker := g.start(0, client)
		_, err := asker.ask(5*time.Second, 1, "")
		wantKind(t, err, context.DeadlineExceeded, "waiting for a connection")
		g.start(1, client)
		_, err = asker.ask(time.Second, 1, "")
		check(t, err)
		_, err = asker.ask(2*oneWay+time.Millisecond, 1, "")
		check(t, err)
	})
}

func TestRequestsFailByName(t *testing.T) {
	simulate(t, 5, func(t *testing.T, g *group) {
		log := &logbook{}
		g.configure = func(_ int, c *icp2p.Config) { c.Logger = log.logger() }
		asker := g.start(0, icp2p.ClientConfig{Requests: &icp2p.Requests{AnswerBytes: 100}})
		server := g.start(1, icp2p.ClientConfig{Requests: &icp2p.Requests{RequestBytes: 10, Handler: func(_ context.Context, _ icp2p.Key, request []byte) ([]byte, error) {
			switch request[0] {
			case 'n':
				return nil, (*fs.PathError)(nil)
			case 'e':
				return nil, errors.New("no such\nblock" + strings.Repeat("!", 5000))
			}
			return make([]byte, request[0]), nil
		}}})
		plain := g.start(2)
		g.start(3, icp2p.ClientConfig{Requests: &icp2p.Requests{}})
		g.start(4, icp2p.ClientConfig{Name: "other", Requests: answering(1)})
		for _, c := range []struct {
			to      int
			request string
			kind    error
			part    string
		}{
			{0, "", icp2p.ErrNotMember, ""},
			{9, "", icp2p.ErrNotMember, ""},
			{1, "eleven long", icp2p.ErrTooLarge, "the request has 11 bytes, and the limit with this peer is 10"},
			{1, "f", icp2p.ErrTooLarge, "more than the 100 bytes"},
			{1, "e", icp2p.ErrDeclined, `"no such\nblock!`},
			{1, "", icp2p.ErrDeclined, "the handler panicked"},
			{1, "n", icp2p.ErrDeclined, "the handler panicked"},
			{2, "", icp2p.ErrNoRequests, "the peer's client has no Requests"},
			{3, "", icp2p.ErrNoRequests, "no Handler"},
			{4, "", icp2p.ErrNoRequests, `the peer has no client "test"`},
		} {
			_, err := asker.ask(time.Second, c.to, c.request)
			wantKind(t, err, c.kind, c.part)
		}
		if answer, err := asker.ask(time.Second, 1, "d"); len(answer) != 100 || !strings.Contains(log.String(), "index out of range") {
			t.Errorf("the longest answer has %d bytes and %v, and the log is\n%s", len(answer), err, log)
		}
		_, err := plain.ask(time.Second, 1, "d")
		wantKind(t, err, icp2p.ErrNoRequests, "this client has no Requests")
		check(t, server.Client.Close())
		_, err = asker.ask(time.Second, 1, "d")
		wantKind(t, err, icp2p.ErrNoRequests, "closed")
		_, err = server.ask(time.Second, 0, "")
		wantKind(t, err, icp2p.ErrClosed, "")
	})
}

func TestEndOfARequestReachesBothEnds(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(g *group, cancel func())
		want error
	}{
		"cancelled":     {func(_ *group, cancel func()) { cancel() }, context.Canceled},
		"caller closed": {func(g *group, _ func()) { _ = g.nodes[0].Client.Close() }, icp2p.ErrClosed},
		"server closed": {func(g *group, _ func()) { _ = g.nodes[1].Client.Close() }, icp2p.ErrNoRequests},
		"link cut":      {func(g *group, _ func()) { g.setCut(0, 1, true) }, icp2p.ErrInterrupted},
		"member left":   {func(g *group, _ func()) { _ = g.nodes[0].SetMembers(nil) }, icp2p.ErrInterrupted},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 2, func(t *testing.T, g *group) {
				var ended atomic.Int32
				n := g.startAll(icp2p.ClientConfig{Requests: &icp2p.Requests{Handler: func(ctx context.Context, _ icp2p.Key, _ []byte) ([]byte, error) {
					<-ctx.Done()
					ended.Add(1)
					return []byte("late"), nil
				}}})
				ctx, cancel := context.WithCancel(within(t, time.Minute))
				defer cancel()
				time.AfterFunc(time.Second, func() { c.end(g, cancel) })
				_, err := n[0].Request(ctx, memberOf(1).Key, nil)
				wantKind(t, err, c.want, "")
				time.Sleep(15 * time.Second)
				if ended.Load() != 1 {
					t.Errorf("%d handlers have ended", ended.Load())
				}
			})
		})
	}
}

func TestCancelledAnswerStopsAndFreesItsPlace(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.between(0, 1, func(p *path) { p.bytesPerSecond = 200_000 })
		n := g.startAll(icp2p.ClientConfig{Requests: &icp2p.Requests{Open: 1, Handler: func(_ context.Context, _ icp2p.Key, request []byte) ([]byte, error) {
			return make([]byte, len(request)<<20), nil
		}}})
		// The deadlines meet a request at each stage of its way.
		for _, limit := range []time.Duration{0, 10, 60, 110, 1000} {
			_, err := n[0].ask(limit*time.Millisecond, 1, "sixteen long....")
			wantKind(t, err, context.DeadlineExceeded, "")
			_, err = n[0].ask(2*time.Second, 1, "")
			check(t, err)
		}
		if sent := g.carried(1, 0); sent > 1<<20 || n[0].metric("rejections_total")+n[1].metric("rejections_total") > 0 {
			t.Errorf("%d bytes were sent, or somebody was refused", sent)
		}
	})
}

// slowestVote has a node vote again and again for a while, and returns
// the longest that one took to reach another.
func slowestVote(from, to *node, lasting time.Duration) (slowest time.Duration) {
	for end, i := time.Now().Add(lasting), 0; time.Now().Before(end); i++ {
		start, label := time.Now(), fmt.Sprint("vote ", i)
		from.send(message(label, 200))
		to.expect(time.Second, label)
		slowest = max(slowest, time.Since(start))
	}
	return slowest
}

func TestLargeAnswerDelaysNoVoteOnItsConnection(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.setUplink(1, thinUplink)
		g.configure = func(_ int, c *icp2p.Config) { c.UplinkBytesPerSecond = thinUplink }
		n := g.startAll(icp2p.ClientConfig{Requests: answering(2 << 20)})
		var call sync.WaitGroup
		call.Go(func() {
			if answer, err := n[0].ask(6*time.Second, 1, ""); len(answer) != 2<<20 {
				t.Errorf("the answer has %d bytes and %v", len(answer), err)
			}
		})
		time.Sleep(time.Second) // QUIC's slow start holds up all that a connection sends.
		if slowest := slowestVote(n[1], n[0], 3*time.Second); slowest > 2*oneWay {
			t.Errorf("a vote took %v", slowest)
		}
		call.Wait()
	})
}

func TestFloodOfRequestsDelaysNoVote(t *testing.T) {
	long(t)
	for name, takes := range map[string]time.Duration{"large answers": 0, "a handler that hangs": 50 * time.Second} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 3, func(t *testing.T, g *group) {
				g.setUplink(0, thinUplink)
				g.configure = func(_ int, c *icp2p.Config) { c.UplinkBytesPerSecond = thinUplink }
				var running, excess, calls atomic.Int32
				requests := &icp2p.Requests{Open: 3, Handler: func(_ context.Context, from icp2p.Key, _ []byte) ([]byte, error) {
					if from != memberOf(2).Key {
						return nil, nil
					}
					defer running.Add(-1)
					calls.Add(1)
					if running.Add(1) > 3 {
						excess.Add(1)
					}
					time.Sleep(takes)
					return make([]byte, 100_000), nil
				}}
				g.start(0, icp2p.ClientConfig{Requests: requests})
				n := g.startWith(2, hostile.Config{Kind: hostile.FloodRequests, Rate: 400, Size: 10_000}, icp2p.ClientConfig{Requests: &icp2p.Requests{}})
				slowest := slowestVote(n[0], n[1], 6*time.Second)
				t.Logf("the slowest vote took %v", slowest)
				if slowest > oneWay+30*time.Millisecond {
					t.Fail()
				}
				_, err := n[1].ask(4*oneWay, 0, "")
				check(t, err)
				// It came back after each refusal, to find its handlers still running.
				if refused := n[0].metric("rejections_total", "slot_out_of_range"); refused < 2 || calls.Load() < 3 || excess.Load() > 0 {
					t.Errorf("the attacker was refused %v times and had %d calls, %d of them above the limit", refused, calls.Load(), excess.Load())
				}
			})
		})
	}
}

func TestFloodOfRequestsStaysWithinItsShareOfTheBound(t *testing.T) {
	requests := answering(4 << 20)
	requests.AnswerBytes = 4 << 20
	share := boundOf(t, icp2p.ClientConfig{Requests: requests}, 1, 0) - boundOf(t, icp2p.ClientConfig{}, 1, 0)
	simulate(t, 2, func(t *testing.T, g *group) {
		g.between(0, 1, func(p *path) { p.bytesPerSecond = 200_000 })
		g.start(0, icp2p.ClientConfig{Requests: requests})
		idle, peak := liveHeap(), 0.0
		g.attack(1, hostile.Config{Kind: hostile.FloodRequests, Rate: 400, Size: 100}, 0)
		for range 6 {
			time.Sleep(time.Second)
			peak = max(peak, liveHeap()-idle)
		}
		if peak > share || peak < 2*float64(requests.AnswerBytes) {
			t.Errorf("the attacker cost %.0f MiB, and its share is %.0f MiB", peak/(1<<20), share/(1<<20))
		}
	})
}
