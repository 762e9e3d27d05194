package instance

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strconv"
	"strings"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// The shapers that a user can ask for.
const (
	// ShaperAuto takes netem where it works, and the socket shaper elsewhere.
	ShaperAuto = "auto"
	// ShaperNetem shapes the instance's own network interface.
	ShaperNetem = "netem"
	// ShaperSocket shapes within the node's process.
	ShaperSocket = "socket"
)

// maxEncodedBytes keeps the parameters within the 128 KiB that Linux allows
// one environment variable.
const maxEncodedBytes = 120 << 10

// Params say what to run. They are the same for all instances of a run.
type Params struct {
	Scenario *scenario.Scenario
	Backend  scenario.Backend
	Seed     uint64
	// Shaper is ShaperAuto, ShaperNetem or ShaperSocket.
	Shaper string
	// Metrics is the IP address on which each node serves /metrics and pprof,
	// at a port of its own. Empty serves nothing.
	Metrics string
	// Profile makes each node write a CPU profile into its folder.
	Profile bool
	// Virtual says that the run is a simulation, in virtual time.
	Virtual bool
	// Runner and Command are only recorded, so that the run can be repeated.
	Runner  string
	Command []string
}

// Encode returns the parameters as the Params of a syncsvc.Env. The scenario
// travels by value, so that instances need no shared file.
func (p Params) Encode() (map[string]string, error) {
	var packed bytes.Buffer
	zipper := gzip.NewWriter(&packed)
	_, err := zipper.Write(p.Scenario.TOML())
	if err = errors.Join(err, zipper.Close()); err != nil {
		return nil, err
	}
	values := map[string]string{
		"scenario_gzip": base64.RawURLEncoding.EncodeToString(packed.Bytes()),
		"backend":       string(p.Backend),
		"seed":          strconv.FormatUint(p.Seed, 10),
		"shaper":        p.Shaper,
		"metrics":       p.Metrics,
		"profile":       strconv.FormatBool(p.Profile),
		"runner":        p.Runner,
		"command":       url.Values{"arg": p.Command}.Encode(),
	}
	size := 0
	for _, value := range values {
		size += len(value)
	}
	if size > maxEncodedBytes {
		err := fmt.Errorf("the scenario and the command line take %d bytes when packed, and at most %d can be passed to an instance", size, maxEncodedBytes)
		if sites := len(p.Scenario.Network.Matrix); sites > 0 {
			err = fmt.Errorf("%w; round the delays of the %d sites in network.matrix to whole milliseconds, or use fewer sites", err, sites)
		}
		return nil, err
	}
	return values, nil
}

// DecodeParams is the inverse of Encode.
func DecodeParams(values map[string]string) (Params, error) {
	p := Params{Shaper: values["shaper"], Metrics: values["metrics"], Profile: values["profile"] == "true", Runner: values["runner"]}
	var err error
	if p.Scenario, err = unpackScenario(values["scenario_gzip"]); err != nil {
		return Params{}, fmt.Errorf("the parameter scenario_gzip: %w", err)
	}
	if p.Backend, err = p.Scenario.ParseBackend(values["backend"]); err != nil {
		return Params{}, fmt.Errorf("the parameter backend: %w", err)
	}
	if p.Seed, err = strconv.ParseUint(values["seed"], 10, 64); err != nil {
		return Params{}, fmt.Errorf("the parameter seed: %w", err)
	}
	command, err := url.ParseQuery(values["command"])
	if err != nil {
		return Params{}, fmt.Errorf("the parameter command: %w", err)
	}
	p.Command = command["arg"]
	return p, CheckShaper(p.Shaper)
}

// CheckShaper returns an error unless name is that of a shaper.
func CheckShaper(name string) error {
	if name != ShaperAuto && name != ShaperNetem && name != ShaperSocket {
		return fmt.Errorf("unknown shaper %q: choose auto, netem or socket", name)
	}
	return nil
}

func unpackScenario(text string) (*scenario.Scenario, error) {
	unzipper, err := gzip.NewReader(base64.NewDecoder(base64.RawURLEncoding, strings.NewReader(text)))
	if err != nil {
		return nil, fmt.Errorf("not a packed scenario: %w", err)
	}
	data, err := io.ReadAll(io.LimitReader(unzipper, scenario.MaxFileBytes+1))
	if err != nil {
		return nil, fmt.Errorf("not a packed scenario: %w", err)
	}
	return scenario.Parse("scenario.toml", data)
}

// Describe returns the journal's description of the run with the given ID.
func (p Params) Describe(id string) journal.Run {
	return journal.Run{
		ID: id, Scenario: p.Scenario.Name, Backend: string(p.Backend), Seed: p.Seed, Nodes: p.Scenario.Instances(),
		Runner: p.Runner, Shaper: p.Shaper, Scale: string(p.Scenario.Scale), Command: p.Command,
		Virtual: p.Virtual, Traits: p.traits(),
	}
}

// traits is nil for a backend that the scenario does not know.
func (p Params) traits() *journal.Traits {
	b, err := p.Scenario.Resolve(p.Backend)
	if err != nil {
		return nil
	}
	traits := &journal.Traits{Family: b.Family, Promises: journal.Promises(b.Promises), Prioritizes: b.Prioritizes}
	for _, s := range b.Settings {
		traits.Settings = append(traits.Settings, journal.Setting{Name: s.Name, Value: s.Value.String()})
	}
	return traits
}
