package analysis_test

import (
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// chain has two sites. Node 2 has a thin uplink, and sends a block at 2.1 s and at 6.1 s.
func chain(t *testing.T) *scenario.Scenario {
	return blocksAndVotes(t, "name=chain", `network.matrix=[["10ms","50ms"], ["50ms","10ms"]]`, "network.bandwidth=800Mbit",
		`node_classes=[{nodes=[2], bandwidth="80Mbit"}]`)
}

func slowLeader(send scenario.Send, from, to int) time.Duration {
	if send.Class == 0 && from == 2 {
		return 500*ms + time.Duration(to)*100*ms - send.At/100
	}
	return 100 * ms
}

func TestLatencyIsBrokenDownBySenderSiteAndLink(t *testing.T) {
	out := t.TempDir()
	fixture.Run{Spec: chain(t), Delay: slowLeader}.Write(t, out)
	results := analyze(t, out)
	fixture.Check(t, results.Err())
	fixture.Check(t, results.Write(out))

	var got []string
	for _, p := range results.Runs[0].Classes[0].Breakdown {
		got = append(got, fmt.Sprintf("%s %s: %d messages, %.0f ms of %.0f", p.By, p.Name, p.Timed, p.Latency.Max, p.Limit))
	}
	// A copy takes 10.7 ms on a fat uplink and 107 ms on the thin one.
	if want := []string{
		"sender node 0: 3 messages, 100 ms of 82", "sender node 1: 3 messages, 100 ms of 82",
		"sender node 2: 2 messages, 779 ms of 207", "sender node 3: 2 messages, 100 ms of 82",
		"sender's link 800Mbit/s up: 8 messages, 100 ms of 82", "sender's link 80Mbit/s up: 2 messages, 779 ms of 207",
		"sender's site site 0: 5 messages, 779 ms of 207", "sender's site site 1: 5 messages, 100 ms of 82",
		"receiver's link 800Mbit/s up: 10 messages, 779 ms of NaN", "receiver's link 80Mbit/s up: 10 messages, 100 ms of NaN",
		"receiver's site site 0: 10 messages, 479 ms of NaN", "receiver's site site 1: 10 messages, 779 ms of NaN",
	}; !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	near(t, "the class's limit", results.Runs[0].Classes[0].Limit, 207)
	mentions(t, table(t, results), "the worst p99 of blocks is 779 ms† from node 2 (site 0, 80Mbit/s up)")
	mentions(t, read(t, out, journal.ReportFile), "<dt>Slowest</dt><dd><div>779 ms† from node 2 (site 0, 80Mbit/s up)</div></dd>")
	mentions(t, read(t, out, "figures", "chain.senders-0.csv"), "y_margin95,legend,time\n"+`,icp2p,"p99 (ms, logarithmic)",779,node,"node 2: site 0, 80Mbit/s up",`)
	mentions(t, read(t, out, "figures", "chain.latency.csv"), "blocks,the links' limit,latency (ms),207,")
}

func TestATimelineShowsTheQueuesAndDropsBesideTheArrivals(t *testing.T) {
	traffic := func(node int, events []journal.Event) []journal.Event {
		if node != 2 {
			return events
		}
		// From 2 s to 2.5 s, which is from -100 ms to 400 ms of the slowest block.
		return append(events, journal.Event{Time: fixture.Start.Add(2500 * ms), Traffic: &journal.Traffic{
			Step: 100 * ms, Steps: 5, SentBytes: []int64{1e6, 1e6, 1e6, 1e5}, QueueMicros: []int64{90_000, 0, 60_000}, Congested: []int64{9, 0, 0, 4},
		}})
	}
	out := t.TempDir()
	fixture.Run{Spec: chain(t), Delay: slowLeader, Events: traffic}.Write(t, out)
	fixture.Run{Spec: chain(t), Backend: scenario.GossipSub, Delay: slowLeader, Records: func(node, _ int, records []journal.Record) []journal.Record {
		return slices.DeleteFunc(records, func(r journal.Record) bool { return node == 3 && r.Size > 200 && r.Sender == 1 })
	}}.Write(t, out)
	fixture.Check(t, analyze(t, out).Write(out))

	rows, err := csv.NewReader(strings.NewReader(read(t, out, "figures", "chain.timeline-icp2p-1.csv"))).ReadAll()
	fixture.Check(t, err)
	var got []string
	for _, row := range rows[3:] { // after the head and the limit
		name, _, _ := strings.Cut(row[5], ":")
		got = append(got, name+" "+row[1]+" "+row[3])
	}
	if want := []string{
		"SENDER 2 uplink over half busy begins 0", "SENDER 2 uplink over half busy ends 200",
		"SENDER 2 its queue over 10 ms begins 100", "SENDER 2 its queue over 10 ms ends 200",
		"SENDER 2 over 50 ms begins 100", "SENDER 2 over 50 ms ends 200",
		"SENDER 2 dropped at a full queue begins 250", "SENDER 2 dropped at a full queue ends 260",
		"node 0 arrived 479", "node 1 arrived 579", "node 3 arrived 779",
	}; !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	mentions(t, read(t, out, "figures", "chain.timeline-icp2p-2.csv"), `arrived,time since it was due (ms),739,node,"node 3`)
	mentions(t, read(t, out, "figures", "chain.timeline-gossipsub-1.csv"), `never arrived,time since it was due (ms),never,node,"node 3`)
	mentions(t, read(t, out, journal.ReportFile), "This run has no record of the links&#39; queues.")
}

func TestExportHasARowForEachMessageAndReceiver(t *testing.T) {
	spec := fixture.Small(t, `workload={name="blocks", size=100, rate=0.2, phase=0.2, senders=[0], lifetime="5s", warmup="2s"}`)
	dir := fixture.Run{Spec: spec, Backend: scenario.GossipSub, Seed: 7, Delay: func(_ scenario.Send, _, to int) time.Duration {
		return []time.Duration{1: 50500 * time.Microsecond, 2: 6 * time.Second, 3: fixture.Lost}[to]
	}}.Write(t, t.TempDir())
	var out strings.Builder
	results, err := analysis.Export(t.Context(), &out, dir)
	fixture.Check(t, err)
	equal(t, "runs", len(results.Runs), 1)
	equal(t, "the CSV", strings.ReplaceAll(out.String(), dir, "DIR"), strings.TrimPrefix(`
scenario,backend,seed,class,sender,seq,size,receiver,outcome,due_ms,latency_ms,abort_after_ms,warmup,sender_site,sender_link,receiver_site,receiver_link,time,folder
small,gossipsub,7,blocks,0,0,100,1,arrived,1000.000,50.500,5000.000,true,,,,,real,DIR
small,gossipsub,7,blocks,0,1,100,1,arrived,6000.000,50.500,,false,,,,,real,DIR
small,gossipsub,7,blocks,0,0,100,2,after-abort,1000.000,6000.000,5000.000,true,,,,,real,DIR
small,gossipsub,7,blocks,0,1,100,2,arrived,6000.000,6000.000,,false,,,,,real,DIR
small,gossipsub,7,blocks,0,0,100,3,withdrawn,1000.000,,5000.000,true,,,,,real,DIR
small,gossipsub,7,blocks,0,1,100,3,missing,6000.000,,,false,,,,,real,DIR
`, "\n"))

	if _, err := analysis.Export(t.Context(), fullDisk{}, dir); !errors.Is(err, errFull) {
		t.Errorf("got %v on a full disk", err)
	}
}

var errFull = errors.New("no space left")

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }
