package analysis_test

import (
	"context"
	"encoding/json"
	"fmt"
	"html"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// probe shows the report at two widths and writes down how it was laid out. A
// frame sets the width because Chromium's window cannot be as narrow as a phone.
const probe = `<!DOCTYPE html><meta charset="utf-8">
<iframe width="360" srcdoc="%[1]s"></iframe><iframe width="1280" srcdoc="%[1]s"></iframe><output></output>
<script>
onload = () => document.querySelector("output").textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
	const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
	all("details").forEach(details => details.open = true);
	return {
		width: +frame.width,
		overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
		figures: all("img").filter(image => image.naturalWidth > 0 && image.width >= 300).length,
		fetched: all("[src], link[href]").filter(e => !(e.src || e.href).startsWith("data:")).length,
		deadLinks: all("a[href^='#']").filter(a => !page.getElementById(a.getAttribute("href").slice(1))).length,
		// Nothing to read lies beside the screen, as it would in a table that scrolls.
		hidden: all("td, .verdict").filter(e => e.getBoundingClientRect().right > frame.width).length,
		firstSection: all("section")[0].id,
		verdict: all(".verdict")[0].innerText,
	};
}));
</script>`

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skip("Chromium is not installed")
	return ""
}

func TestReportInABrowser(t *testing.T) {
	chromium, out := findChromium(t), t.TempDir()
	spec := builtin(t, "crash", scenario.Quick, "nodes=4")
	fixture.Run{Spec: spec, Recovery: 300 * ms, Command: []string{"slotcast", "run", "--out", fmt.Sprintf("%0200d", 0)}}.Write(t, out)
	fixture.Run{Spec: spec, Recovery: fixture.Lost, Backend: scenario.GossipSub}.Write(t, out)
	fixture.Run{Spec: builtin(t, "latency", scenario.Quick, "nodes=4")}.Write(t, out)
	fixture.Run{Spec: chain(t), Delay: slowLeader}.Write(t, out)
	fixture.Check(t, analyze(t, out).Write(out))

	// The page is alone in its folder, so it cannot lean on the figures' files.
	// The browser's helpers may outlive it by a moment, which t.TempDir would
	// take amiss.
	home, err := os.MkdirTemp("", "chromium")
	fixture.Check(t, err)
	defer os.RemoveAll(home)
	page := filepath.Join(home, "probe.html")
	fixture.Check(t, os.WriteFile(page, fmt.Appendf(nil, probe, html.EscapeString(read(t, out, journal.ReportFile))), 0o600))

	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, chromium, "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
		"--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND", "--user-data-dir="+home, "--dump-dom", "file://"+page)
	cmd.Env, cmd.WaitDelay = append(os.Environ(), "HOME="+home, "XDG_CONFIG_HOME="+home, "XDG_CACHE_HOME="+home), 10*time.Second
	dom, err := cmd.Output()
	found := regexp.MustCompile(`<output>(.+)</output>`).FindSubmatch(dom)
	if found == nil {
		t.Fatalf("Chromium did not lay the page out: %v", err)
	}

	type layout struct {
		Width, Overflow, Figures, Fetched, DeadLinks, Hidden int
		FirstSection, Verdict                                string
	}
	var got [2]layout
	fixture.Check(t, json.Unmarshal(found[1], &got))
	for i, width := range []int{360, 1280} {
		equal(t, "layout", got[i], layout{Width: width, Figures: 2 + 4 + 2 + 5, FirstSection: "paper", Verdict: "not testable"})
	}
}
