package journal

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"io"
	"maps"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
)

// unversioned is the Version of a program that was built outside a repository.
const unversioned = "(devel)"

// A Build identifies the program that ran.
type Build struct {
	Version string `json:"version"`
	Commit  string `json:"commit,omitempty"`
	// Modified is set if the source differed from the commit.
	Modified bool   `json:"modified,omitempty"`
	Go       string `json:"go"`
	// Modules has the versions of the libraries under comparison.
	Modules map[string]string `json:"modules,omitempty"`
	// Fingerprint tells apart two programs for the same System, such as
	// linux/amd64, that were built from different uncommitted changes.
	System      string `json:"system,omitempty"`
	Fingerprint string `json:"fingerprint,omitempty"`
}

// ThisBuild describes the running program.
func ThisBuild() Build {
	b := Build{
		Version: unversioned, Go: runtime.Version(), Modules: map[string]string{},
		System: runtime.GOOS + "/" + runtime.GOARCH, Fingerprint: fingerprint(),
	}
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return b
	}
	if info.Main.Version != "" {
		b.Version = info.Main.Version
	}
	for _, s := range info.Settings {
		switch s.Key {
		case "vcs.revision":
			b.Commit = s.Value
		case "vcs.modified":
			b.Modified = s.Value == "true"
		}
	}
	for _, dep := range info.Deps {
		switch dep.Path {
		case "github.com/quic-go/quic-go", "github.com/libp2p/go-libp2p", "github.com/libp2p/go-libp2p-pubsub",
			"github.com/slotcast/slotcast": // in a program with backends of its own
			b.Modules[dep.Path] = dep.Version
		}
	}
	return b
}

// fingerprint digests the ID that the Go linker gave this program, or else the
// whole file. It is empty if the file cannot be read.
var fingerprint = sync.OnceValue(func() string {
	// The link leads to the running program even if its file has been replaced.
	file, err := os.Open("/proc/self/exe")
	if err != nil {
		path, _ := os.Executable() // An empty path does not open.
		if file, err = os.Open(path); err != nil {
			return ""
		}
	}
	defer file.Close()
	var identity io.Reader = file
	if program, err := elf.NewFile(file); err == nil {
		const emptyNoteBytes = 16
		if note := program.Section(".note.go.buildid"); note != nil && note.Size > emptyNoteBytes {
			identity = note.Open()
		}
	}
	digest := sha256.New()
	if _, err := io.Copy(digest, identity); err != nil {
		return ""
	}
	return fmt.Sprintf("%.6x", digest.Sum(nil))
})

// Same reports whether two programs have the same code, as far as can be told.
// Where the version does not pin the source, the fingerprints decide, and those
// can be compared only on one kind of system.
func (b Build) Same(other Build) bool {
	if b.Version != other.Version || b.Commit != other.Commit || b.Modified != other.Modified || b.Go != other.Go || !maps.Equal(b.Modules, other.Modules) {
		return false
	}
	pinned := !b.Modified && (b.Commit != "" || b.Version != unversioned)
	return pinned || b.System != other.System || b.Fingerprint == other.Fingerprint
}

// String names the build for people.
func (b Build) String() string {
	if b.Go == "" {
		return "an older build that does not name itself"
	}
	details := []string{b.Go}
	if b.Commit != "" {
		details = append(details, fmt.Sprintf("commit %.12s", b.Commit))
	}
	if b.Modified {
		details = append(details, "modified")
	}
	if b.Fingerprint != "" {
		details = append(details, "fingerprint "+b.Fingerprint)
	}
	return fmt.Sprintf("%s (%s)", b.Version, strings.Join(details, ", "))
}
