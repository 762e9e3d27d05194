package transport

import (
	"log/slog"
	"runtime/debug"
	"slices"
	"strings"
)

const quicGo = "github.com/quic-go/quic-go"

// measuredVersions are the versions of quic-go for which the figures in memory.go
// and in package meter hold. docs/testing.md says how to add one.
var measuredVersions = []string{"v0.64.1", "v0.66.0"}

// warnIfUnmeasured says nothing of a build that does not record its modules.
func warnIfUnmeasured(log *slog.Logger, build *debug.BuildInfo) {
	if build == nil {
		return
	}
	i := slices.IndexFunc(build.Deps, func(m *debug.Module) bool { return m.Path == quicGo })
	if i < 0 {
		return
	}
	used := build.Deps[i]
	if used.Replace != nil {
		used = used.Replace
	}
	if used.Path != quicGo || !slices.Contains(measuredVersions, used.Version) {
		log.Warn("MemoryBound may not hold: the memory of this quic-go has not been measured",
			"module", used.Path, "version", used.Version, "measured", strings.Join(measuredVersions, ","))
	}
}
