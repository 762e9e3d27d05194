package transport

import (
	"log/slog"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

func TestUnmeasuredQUICIsWarnedOf(t *testing.T) {
	measured, later := debug.Module{Path: quicGo, Version: measuredVersions[0]}, debug.Module{Path: quicGo, Version: "v1.99.0"}
	built := func(m debug.Module, replacement *debug.Module) *debug.BuildInfo {
		m.Replace = replacement
		return &debug.BuildInfo{Deps: []*debug.Module{{Path: "github.com/quic-go/qpack", Version: "v0.6.0"}, &m}}
	}
	for name, c := range map[string]struct {
		build *debug.BuildInfo
		want  string // in the warning, if there is one
	}{
		"a measured version":         {built(measured, nil), ""},
		"a later one":                {built(later, nil), "version=v1.99.0"},
		"replaced by a later one":    {built(measured, &later), "version=v1.99.0"},
		"replaced by a measured one": {built(later, &measured), ""},
		"replaced by a fork":         {built(measured, &debug.Module{Path: "example.org/fork", Version: measured.Version}), "module=example.org/fork"},
		"replaced by a folder":       {built(measured, &debug.Module{Path: "../quic-go", Version: "(devel)"}), "module=../quic-go"},
		"no record of modules":       {&debug.BuildInfo{}, ""},
		"no record of the build":     {nil, ""},
	} {
		var log strings.Builder
		warnIfUnmeasured(slog.New(slog.NewTextHandler(&log, nil)), c.build)
		if got := log.String(); strings.Count(got, "level=WARN") != min(len(c.want), 1) || !strings.Contains(got, c.want) {
			t.Errorf("%s: the log has %q, want %q", name, got, c.want)
		}
	}
}

func TestRequiredQUICIsMeasured(t *testing.T) {
	mod, err := os.ReadFile("../../../go.mod")
	if err != nil {
		t.Fatal(err)
	}
	if !slices.ContainsFunc(measuredVersions, func(v string) bool { return strings.Contains(string(mod), quicGo+" "+v+"\n") }) {
		t.Errorf("go.mod requires none of %v: see docs/testing.md", measuredVersions)
	}
}
