package journal

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// A Run names one scenario run with one backend and one seed.
type Run struct {
	// ID is the same for all instances of a run, and differs between runs.
	ID       string `json:"id"`
	Scenario string `json:"scenario"`
	Backend  string `json:"backend"`
	Seed     uint64 `json:"seed"`
	// Nodes counts the followers too.
	Nodes  int    `json:"nodes"`
	Runner string `json:"runner"`
	// Shaper is the one that was used: never "auto" in an Instance.
	Shaper string `json:"shaper"`
	// Virtual says that all nodes shared one process, in virtual time. Such a run
	// has no samples of CPU, memory or the host's load.
	Virtual bool `json:"virtual,omitempty"`
	// Scale is empty for a scenario that is not built in.
	Scale string `json:"scale,omitempty"`
	// Command is what the user typed, one argument an element. It is printed
	// in the report, so leave secrets out.
	Command []string `json:"command,omitempty"`
	// Traits lets a program that lacks the backend analyse the run. A folder
	// without them is of a built-in backend with its own settings.
	Traits *Traits `json:"traits,omitempty"`
}

// Traits are what there is to know of the backend that ran.
type Traits struct {
	// Family names the protocol, which several backends may share.
	Family   string   `json:"family"`
	Promises Promises `json:"promises"`
	// Prioritizes says that the backend heeds the priorities of workloads.
	Prioritizes bool `json:"prioritizes,omitempty"`
	// Settings holds all of them, changed or not.
	Settings []Setting `json:"settings,omitempty"`
}

// Promises are those of package backend.
type Promises struct {
	Delivery bool `json:"delivery"`
	Durable  bool `json:"durable"`
	Bounded  bool `json:"bounded"`
}

// A Setting is one value of a backend, as a scenario would spell it.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// An Instance describes the folder of one node of a run.
type Instance struct {
	Run  Run `json:"run"`
	Node int `json:"node"`
	// Host names the machine, where a runner chose it.
	Host string `json:"host,omitempty"`
	// Build and Hardware are filled in by WriteInstance when left empty.
	Build    Build    `json:"build"`
	Hardware Hardware `json:"hardware"`
}

// Hardware describes a machine. What its system does not tell stays empty.
type Hardware struct {
	System      string `json:"system"`
	Kernel      string `json:"kernel,omitempty"`
	CPU         string `json:"cpu,omitempty"`
	Cores       int    `json:"cores"`
	MemoryBytes int64  `json:"memory_bytes,omitempty"`
}

// ThisHardware describes this machine.
func ThisHardware() Hardware {
	h := Hardware{System: runtime.GOOS + "/" + runtime.GOARCH, Cores: runtime.NumCPU()}
	var name unix.Utsname
	if unix.Uname(&name) == nil {
		h.Kernel = unix.ByteSliceToString(name.Release[:])
	}
	h.CPU, h.MemoryBytes = processorAndMemory()
	return h
}
