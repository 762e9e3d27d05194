package icp2p_test

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"github.com/slotcast/slotcast/icp2p"
)

const (
	rulesPath       = "../manifests/monitoring/alerts.yml"
	metricsPagePath = "../docs/operating.md"
)

type alertRule struct {
	Alert, Expr, For string
	Labels           struct{ Severity string }
	Annotations      struct{ Summary string }
}

func textOf(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return string(data)
}

func shippedRules(t *testing.T) (rules []alertRule) {
	var file struct{ Groups []struct{ Rules []alertRule } }
	check(t, yaml.Unmarshal([]byte(textOf(t, rulesPath)), &file))
	for _, group := range file.Groups {
		rules = append(rules, group.Rules...)
	}
	return rules
}

// findAll returns, for each match of pattern, its groups joined by spaces.
func findAll(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, strings.Join(match[1:], " "))
	}
	return found
}

func expectDocumented(t *testing.T, documented, actual []string) {
	t.Helper()
	for _, item := range actual {
		if !slices.Contains(documented, item) {
			t.Errorf("docs/operating.md lacks %q", item)
		}
	}
	for _, item := range documented {
		if !slices.Contains(actual, item) {
			t.Errorf("docs/operating.md has %q, which does not exist", item)
		}
	}
}

func TestEveryAlertIsDocumentedAndHasAnIncident(t *testing.T) {
	page := textOf(t, metricsPagePath)
	var rows, expressions []string
	for _, r := range shippedRules(t) {
		rows = append(rows, strings.Join([]string{r.Alert, r.Labels.Severity, cmp.Or(r.For, "0s")}, " "))
		expressions = append(expressions, strings.TrimSpace(r.Expr))
		if !slices.ContainsFunc(incidents, func(c incident) bool { return c.alert == r.Alert }) {
			t.Errorf("no incident makes %s fire", r.Alert)
		}
	}
	expectDocumented(t, findAll("(?m)^\\| `(Icp2p\\w+)` \\| (\\w+) \\| (\\w+) \\|", page), rows)
	for _, quoted := range findAll("(?s)```promql\n(.*?)\n```", page) {
		if !slices.Contains(expressions, quoted) {
			t.Errorf("no rule has the documented expression %s", quoted)
		}
	}
}

func TestEveryMetricIsDocumented(t *testing.T) {
	s := scraped(t, 3, func(s *scraper) {
		s.follow(2, ofFirst)
		s.start(2)
		s.start(0, icp2p.ClientConfig{Requests: &icp2p.Requests{}})
		s.start(1, icp2p.ClientConfig{}, icp2p.ClientConfig{Name: "unmatched"}) // for a rejection
		s.pass(scrapeInterval)
	})
	var exported, documented []string
	for series := range s.series {
		exported = append(exported, strings.Join(findAll(`(\w+)[{=]`, strings.Replace(series, "instance=", "", 1)), " "))
	}
	for _, row := range findAll("(?m)^\\| (`icp2p_\\w+` \\|[^|]*)", textOf(t, metricsPagePath)) {
		words := findAll("`(\\w+)`", row)
		slices.Sort(words[1:])
		documented = append(documented, strings.Join(words, " "))
	}
	expectDocumented(t, documented, slices.Compact(slices.Sorted(slices.Values(exported))))
}

func TestEveryRejectionIsDocumentedAndHasAnAlert(t *testing.T) {
	var reasons []string
	check(t, filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") {
			reasons = append(reasons, findAll(`\bReason = "(\w+)"`, textOf(t, path))...)
		}
		return err
	}))
	_, table, _ := strings.Cut(textOf(t, metricsPagePath), "| Rejections |")
	table, _, _ = strings.Cut(table, "\n\n")
	expectDocumented(t, findAll("`([a-z_]+)`", table), reasons)
	rules := textOf(t, rulesPath)
	for _, reason := range reasons {
		// A mismatch is counted once but lasts, so its alert reads a gauge.
		if reason != "config_mismatch" && !strings.Contains(rules, reason) {
			t.Errorf("no alert covers the rejection %s", reason)
		}
	}
}

func TestMetricsOfLimitsAndRefusals(t *testing.T) {
	simulate(t, 1, func(t *testing.T, g *group) {
		n := g.start(0, icp2p.ClientConfig{
			Limits: icp2p.Limits{Slots: 3, Bytes: 1000, MessageBytes: 600},
			Accept: icp2p.Limits{Slots: 5, Bytes: 2000, MessageBytes: 700},
		})
		check(t, n.Abort(n.send(message("aborted", 600))))
		n.send(message("largest", 500))
		n.send(message("newest", 100))
		refusedWith(n, message("full", 401), icp2p.ErrFull)
		wantError(t, n.Apply(icp2p.Changes{Add: []icp2p.Message{message("a", 1), message("b", 1)}}), "slots")
		refusedWith(n, message("large", 601), icp2p.ErrTooLarge)
		check(t, n.Client.Close())
		refusedWith(n, message("closed", 1), icp2p.ErrClosed)
		for series, want := range map[string]float64{
			"slot_capacity": 3, "byte_capacity": 1000, "message_limit_bytes": 600, "largest_message_bytes": 500,
			"peer_slot_capacity": 5, "peer_byte_capacity": 2000,
			"pool_refusals_total full": 2, "pool_refusals_total too_large": 1, "pool_refusals_total disk": 0,
		} {
			words := strings.Fields(series)
			if got := n.metric(words[0], words[1:]...); got != want {
				t.Errorf("%s is %v, want %v", series, got, want)
			}
		}
	})
}
