package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/backend"
	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/mockclient"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/tc"
)

// rejoinTime is the longest that a restarted node holds its messages back until
// its backend is connected. Only a backend that promises delivery would
// deliver what was sent before that.
const rejoinTime = time.Second

// A home is where a node runs: in a process of its own, or as a guest.
type home interface {
	socket() (*tc.Conn, error)
	// usage returns what the node alone has used, or nil if that is unknown.
	usage() (process *journal.ProcessSample, liveHeapBytes int64)
	// adopt returns the backend as the node's client is to call it.
	adopt(broadcast.Broadcaster) broadcast.Broadcaster
}

// A node is one incarnation.
type node struct {
	Config
	scenario *scenario.Scenario
	home     home
	out      *reporter

	log      *journal.Log
	conn     *tc.Conn
	backend  backend.Node
	promises backend.Promises
	habits   backend.Habits
	client   *mockclient.Client // nil on an attacker
	sampler  *sampler

	// backendMetrics are the backend's own, and registry has the rest.
	registry, backendMetrics *prometheus.Registry

	tasks sync.WaitGroup
	stop  context.CancelCauseFunc
}

// open builds the node. What it leaves open after an error goes with the process.
func open(config Config, home home, out *reporter) (n *node, err error) {
	n = &node{Config: config, home: home, out: out, registry: prometheus.NewRegistry(), backendMetrics: prometheus.NewRegistry()}
	if n.scenario, err = scenario.Parse(journal.ScenarioFile, config.Scenario); err != nil {
		return nil, err
	}
	if n.log, err = journal.CreateNodeLog(n.Dir, n.Incarnation); err != nil {
		return nil, err
	}
	if n.conn, err = n.openSocket(); err != nil {
		return nil, fmt.Errorf("open the socket: %w", err)
	}
	n.sampler = newSampler(n)
	if err := n.startBackend(); err != nil {
		return nil, fmt.Errorf("start %s: %w", n.Backend, err)
	}
	if n.backend.MemoryBound > 0 {
		if err := n.log.Write(journal.Event{MemoryBoundBytes: n.backend.MemoryBound}); err != nil {
			return nil, err
		}
	}
	if n.scenario.Honest(n.Node) {
		if n.client, err = mockclient.New(n.clientConfig()); err != nil {
			return nil, err
		}
	}
	if n.Metrics {
		if err := n.serveMetrics(); err != nil {
			return nil, fmt.Errorf("serve metrics: %w", err)
		}
	}
	return n, nil
}

func (n *node) clientConfig() mockclient.Config {
	s := n.scenario
	config := mockclient.Config{
		Backend: n.home.adopt(n.backend.Broadcaster), Durable: n.PoolPath != "", Restored: n.backend.Restored,
		Node: n.Node, Seed: n.Seed, MaxSeq: s.MostSends(), PassOn: !n.habits.IgnoresRelays,
		Dir: n.Dir, Incarnation: n.Incarnation, From: n.From, Until: n.Until,
		Schedule: func(node int) iter.Seq[mockclient.Send] {
			return func(yield func(mockclient.Send) bool) {
				for send := range s.Sends(n.Seed, node) {
					if !yield(mockclient.Send(send)) {
						return
					}
				}
			}
		},
	}
	for i, peer := range n.Group[:s.Nodes] {
		config.Group = append(config.Group, mockclient.Peer{Key: peer.Key, Attacker: !s.Honest(i)})
	}
	for _, i := range s.FollowersOf(n.Node) {
		config.Followers = append(config.Followers, mockclient.Peer{Key: n.Group[i].Key, Attacker: !s.Honest(i)})
	}
	if r := s.Rounds; r != nil && n.Node < s.Nodes {
		config.Rounds = &mockclient.Rounds{
			First: s.FirstLeader(n.Seed), Votes: r.Votes, Size: r.Size, VoteSize: r.VoteSize, Push: r.Push,
			Timeout: r.Timeout, MinInterval: r.MinInterval, TimeoutQuorum: r.TimeoutQuorum, Rebroadcast: n.habits.Rebroadcasts,
			End: s.Duration, FirstSeq: s.MostScheduled(), Rank: slices.Index(s.Priorities(), 0),
		}
	}
	if n.Metrics {
		config.Latency = n.latencyMetric()
	}
	return config
}

// spawn runs a task whose failure is the node's.
func (n *node) spawn(ctx context.Context, task func(context.Context) error) {
	n.tasks.Go(func() {
		if err := task(ctx); err != nil {
			n.stop(err)
		}
	})
}

func (n *node) obey(ctx context.Context, o order) {
	switch o.Kind {
	case orderStart:
		n.start(ctx, o.Start)
	case orderCut:
		n.conn.SetCut(Addrs(n.Group, o.Cut))
	case orderHalt:
		if err := n.sampler.halt(); err != nil {
			n.stop(err)
		}
		n.out.send(Report{Kind: halted})
	case orderResume:
		n.sampler.resume()
	case orderAwait:
		n.spawn(ctx, func(ctx context.Context) (err error) {
			if n.client != nil {
				err = n.client.Await(ctx, o.Owed)
			}
			return n.report(Report{Kind: Complete}, err)
		})
	}
}

// report sends the report unless the wait for it ended with an error.
func (n *node) report(report Report, err error) error {
	if err == nil {
		n.out.send(report)
	}
	return err
}

func (n *node) connect(ctx context.Context) error {
	return n.report(Report{Kind: Ready}, n.ready(ctx))
}

func (n *node) start(ctx context.Context, start time.Time) {
	n.sampler.recordTraffic(start)
	n.spawn(ctx, func(ctx context.Context) error { return n.sampler.run(ctx, start) })
	if limit := n.scenario.MemoryCap(n.Node); limit > 0 {
		n.spawn(ctx, func(ctx context.Context) error { return n.guardMemory(ctx, limit) })
	}
	if n.Profile {
		n.spawn(ctx, func(ctx context.Context) error { return n.profile(ctx, start) })
	}
	if n.client == nil {
		n.out.send(Report{Kind: Sent})
		n.spawn(ctx, func(ctx context.Context) error {
			if !SleepUntil(ctx, start) {
				return nil
			}
			return n.backend.Attack(ctx)
		})
		return
	}
	ready := make(chan struct{})
	n.spawn(ctx, func(ctx context.Context) error { return n.client.Run(ctx, start, ready) })
	n.spawn(ctx, func(ctx context.Context) error {
		if n.Incarnation > 0 && !n.promises.Delivery {
			rejoining, cancel := context.WithTimeout(ctx, rejoinTime)
			_ = n.ready(rejoining) // Some peers may be down.
			cancel()
		}
		close(ready)
		owed, err := n.client.Sent(ctx)
		return n.report(Report{Kind: Sent, Owed: owed}, err)
	})
}

// close completes the journals. The backend is left to end with the process: a
// goodbye to its peers would take time, and nobody is listening any more.
func (n *node) close(cause error) error {
	err := n.sampler.halt()
	n.tasks.Wait()
	if n.client != nil {
		err = errors.Join(err, n.client.Close())
	}
	return cmp.Or(cause, err, n.log.Close())
}

// SleepUntil reports false if ctx ends before the given time.
func SleepUntil(ctx context.Context, when time.Time) bool {
	select {
	case <-time.After(time.Until(when)):
		return true
	case <-ctx.Done():
		return false
	}
}
