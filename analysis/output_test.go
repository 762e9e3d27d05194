package analysis_test

import (
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	fixture.Check(t, err)
	return string(data)
}

func table(t *testing.T, results *analysis.Results) string {
	t.Helper()
	var b strings.Builder
	fixture.Check(t, results.WriteTable(&b))
	return b.String()
}

var saturate = fixture.EachEvent(func(_ int, _ float64, e *journal.Event) {
	if e.Host != nil {
		e.Host.Busy = e.Host.Total
	}
})

func TestOutputFolder(t *testing.T) {
	out := t.TempDir()
	fixture.Run{Spec: fixture.Small(t, crashOfNode1), Seed: 7, Recovery: 640 * ms}.Write(t, out)
	fixture.Run{Spec: fixture.Small(t, crashOfNode1), Seed: 7, Recovery: fixture.Lost, Backend: scenario.GossipSub, Events: saturate}.Write(t, out)
	results := analyze(t, out)
	fixture.Check(t, results.Write(out))

	t.Run("summary", func(t *testing.T) {
		var summary struct {
			Format int
			Runs   []map[string]json.RawMessage
		}
		fixture.Check(t, json.Unmarshal([]byte(read(t, out, "summary.json")), &summary))
		equal(t, "format", summary.Format, 1)
		for key, want := range map[string][2]string{
			"scenario": {`"small"`, `"small"`}, "backend": {`"icp2p"`, `"gossipsub"`}, "seed": {"7", "7"}, "nodes": {"4", "4"},
			"runner": {`"local"`, `"local"`}, "shaper": {`"socket"`, `"socket"`}, "rtt_ms": {"101", "101"},
			"host_saturated": {"false", "true"}, "violations": {"[]", "[]"}, "owed": {"108", "108"}, "delivered": {"108", "96"},
			"catch_up_ms": {"640", "null"}, "goodput_bytes_per_second": {"10800", "9600"},
			"wire_bytes": {"550000", "550000"}, "cpu_seconds": {"5.5", "5.5"}, "peak_rss_bytes": {"30000000", "30000000"},
		} {
			equal(t, key, [2]string{string(summary.Runs[0][key]), string(summary.Runs[1][key])}, want)
		}
		var latency map[string]json.RawMessage
		fixture.Check(t, json.Unmarshal(summary.Runs[1]["latency_ms"], &latency))
		equal(t, "percentiles", string(latency["p50"])+" "+string(latency["p99"]), "50 null")
	})

	t.Run("figures", func(t *testing.T) {
		for _, kind := range []string{"latency", "cost", "missing", "catch-up"} {
			path := filepath.Join(out, "figures", "small."+kind)
			for decoder := xml.NewDecoder(strings.NewReader(read(t, path+".svg"))); ; {
				if _, err := decoder.Token(); errors.Is(err, io.EOF) {
					break
				} else if err != nil {
					t.Fatalf("%s.svg: %v", path, err)
				}
			}
			_, err := png.DecodeConfig(strings.NewReader(read(t, path+".png")))
			fixture.Check(t, err)
			_, err = csv.NewReader(strings.NewReader(read(t, path+".csv"))).ReadAll()
			fixture.Check(t, err)
			mentions(t, read(t, path+".pdf"), "%PDF-")
			mentions(t, read(t, path+".svg"), "The host was saturated")
			mentions(t, read(t, path+".csv"), "gossipsub*")
		}
		mentions(t, read(t, out, "figures", "small.latency.csv"), "deliveries (%),88.88889,")
		mentions(t, read(t, out, "figures", "small.catch-up.csv"), "\ngossipsub,gossipsub,time (s),15,messages missing,12,,gossipsub*,real\n")
		mentions(t, read(t, out, "figures", "small.missing.csv"), "fault ends,time (s),7,")
	})

	t.Run("table", func(t *testing.T) {
		words := strings.Join(strings.Fields(table(t, results)), " ")
		mentions(t, words, "gossipsub* 88.9% 12 50.0 ms never 50.0 ms never 2.40 kB/s 9.60 kB/s")
		mentions(t, words, "gossipsub* 550 kB 5.73 × 5.50 s 30.0 MB")
		mentions(t, words, "It leaves out the wait for a fault's end")
		mentions(t, words, "* The host was saturated with gossipsub")
		mentions(t, words, "icp2p kept its validated pool on disk")
	})

	t.Run("scenario", func(t *testing.T) {
		equal(t, "resolved scenario", read(t, out, "small.scenario.toml"), string(fixture.Small(t, crashOfNode1).TOML()))
	})
}

func TestRepeatsGiveConfidenceIntervals(t *testing.T) {
	out := t.TempDir()
	for seed, delay := range []time.Duration{50 * ms, 52 * ms, 54 * ms} {
		fixture.Run{Spec: fixture.Small(t), Seed: uint64(seed), Delay: constant(delay)}.Write(t, out)
	}
	fixture.Run{Spec: fixture.Small(t), Seed: 9, Delay: constant(time.Second), Failure: &journal.Failure{Cause: "broke"}}.Write(t, out)
	// The deviation is 2 ms, and t is 4.303 with two degrees of freedom.
	mentions(t, table(t, analyze(t, out)), "52.0±5.0 ms")
}

func TestScenariosThatDifferAreNotPooled(t *testing.T) {
	out := t.TempDir()
	fixture.Run{Spec: fixture.Small(t)}.Write(t, out)
	fixture.Run{Spec: fixture.Small(t, "nodes=5"), Seed: 1}.Write(t, out)
	got := table(t, analyze(t, out))
	mentions(t, got, "small: 4 nodes")
	mentions(t, got, "small-2: 5 nodes")
}

func TestForeignTextStaysText(t *testing.T) {
	const nasty = "<script>x</script>|*\x1b[2J'"
	out, spec := t.TempDir(), fixture.Small(t, "name=Größe 1")
	spec.Description = "<script>x</script>"
	fixture.Run{
		Spec: spec, Command: []string{"slotcast", "--out", "it's $HOME"}, Failure: &journal.Failure{Cause: nasty},
		Events: fixture.EachEvent(func(_ int, seconds float64, e *journal.Event) {
			e.Note = nasty
			if e.Node != nil {
				e.Node.Drops = map[string]int64{nasty: int64(seconds) + 1}
			}
		}),
	}.Write(t, out)
	results := analyze(t, out)
	fixture.Check(t, results.Write(out))
	page := read(t, out, journal.ReportFile)
	equal(t, "scripts in the page", strings.Count(page, "<script"), 0)
	mentions(t, page, "&lt;script&gt;x")
	mentions(t, page, `--out &#39;it&#39;\&#39;&#39;s $HOME&#39;`)
	mentions(t, read(t, out, "figures", "größe_1.cost.csv"), "icp2p")
	for _, shown := range []string{table(t, results), results.Err().Error()} {
		mentions(t, shown, `\x1b[2J`)
		equal(t, "escape characters", strings.Count(shown, "\x1b"), 0)
	}
}

func TestTableExplainsOverlappingFaultsAndTellsVariantsApart(t *testing.T) {
	const overlapping = `faults=[{kind="outage", nodes=[1], at="1s", for="6s"}, {kind="outage", nodes=[2], at="2s", for="1s"}]`
	afterTheOutage := func(send scenario.Send, from, to int) time.Duration {
		if (from == 1 || to == 1) && send.At >= time.Second && send.At < 7*time.Second {
			return 7300*ms - send.At
		}
		return 50 * ms
	}
	first := fixture.Run{Spec: fixture.Small(t, `name="crash"`, overlapping), Delay: afterTheOutage}.Write(t, t.TempDir())
	second := fixture.Run{Spec: builtin(t, "crash", scenario.Quick)}.Write(t, t.TempDir())
	var table strings.Builder
	fixture.Check(t, analyze(t, first, second).WriteTable(&table))
	for _, want := range []string{"4.30 s", "Catch-up of node 1, whose fault ended last: 300 ms for icp2p.", "crash-2: ", "never does (crash"} {
		mentions(t, table.String(), want)
	}
}
