package testground

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slotcast/slotcast/backend"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
)

// shaperSidecar is the shaper's name when Testground's sidecar does the work.
const shaperSidecar = "sidecar"

// A Parameter is one that every test case takes.
type Parameter struct {
	Name, Type, Default, Description string
}

// Parameters lists them as the manifest declares them.
func Parameters() []Parameter {
	return []Parameter{
		{"backend", "string", backend.Defaults()[0], "a backend, as for slotcast run, or one of the scenario's variants"},
		{"scale", "string", string(scenario.Laptop), "quick, laptop, virtual or paper"},
		{"seed", "int", "1", "seed of the message and fault schedules"},
		{"overrides", "string", "", "scenario keys to change, such as workload.size=1MB;duration=30s"},
		{"shaper", "string", instance.ShaperAuto, "sidecar, socket, or auto for the sidecar wherever it can serve"},
		{"wait", "string", "2m", "how long to wait for the other instances and for the sidecar"},
		{"check", "bool", "true", "gather the journals afterwards, and fail if a guarantee broke"},
	}
}

// settings are a run's parameters, read.
type settings struct {
	instance.Params
	wait  time.Duration
	check bool
	// note says why auto did not take a sidecar that is there.
	note string
}

func readSettings(env syncsvc.Env) (settings, error) {
	values := map[string]string{}
	for _, p := range Parameters() {
		values[p.Name] = cmp.Or(strings.TrimSpace(env.Params[p.Name]), p.Default)
	}
	for _, name := range slices.Sorted(maps.Keys(env.Params)) {
		if _, known := values[name]; !known {
			return settings{}, fmt.Errorf("unknown parameter %q: choose from %s", name, strings.Join(slices.Sorted(maps.Keys(values)), ", "))
		}
	}
	wrong := func(name, want string) (settings, error) {
		return settings{}, fmt.Errorf("the parameter %s is %q: want %s", name, values[name], want)
	}
	s := settings{Params: instance.Params{Runner: "testground"}}
	var err error
	if s.Seed, err = strconv.ParseUint(values["seed"], 10, 64); err != nil {
		return wrong("seed", "a whole number from 0")
	}
	s.wait, err = time.ParseDuration(values["wait"])
	if err != nil || s.wait <= 0 {
		return wrong("wait", "a time such as 2m")
	}
	if s.check, err = strconv.ParseBool(values["check"]); err != nil {
		return wrong("check", "true or false")
	}
	if s.Scenario, err = loadScenario(env, values["scale"], values["overrides"]); err != nil {
		return settings{}, err
	}
	if s.Backend, err = s.Scenario.ParseBackend(values["backend"]); err != nil {
		return settings{}, err
	}
	s.Shaper, err = chooseShaper(values["shaper"], env.Sidecar, s.Scenario)
	if values["shaper"] == instance.ShaperAuto && env.Sidecar && s.Shaper == instance.ShaperSocket {
		s.note = "links are shaped by the socket shaper, since the sidecar cannot serve: " + sidecarLacks(s.Scenario)
	}
	return s, cmp.Or(err, s.Scenario.Supports(s.Backend))
}

// loadScenario gives the test case's scenario one node for each instance.
func loadScenario(env syncsvc.Env, scale, overrides string) (*scenario.Scenario, error) {
	options := scenario.Options{Set: []string{fmt.Sprint("nodes=", env.Instances)}}
	for override := range strings.SplitSeq(overrides, ";") {
		override = strings.TrimSpace(override)
		if override != "" {
			options.Set = append(options.Set, override)
		}
	}
	var err error
	if options.Scale, err = scenario.ParseScale(scale); err != nil {
		return nil, err
	}
	s, err := scenario.Builtin(env.Case, options)
	if err != nil {
		return nil, fmt.Errorf("with %d instances: %w", env.Instances, err)
	}
	if s.Instances() != env.Instances {
		return nil, fmt.Errorf("the scenario has %d members and %d followers, and the run has %d instances; set nodes in overrides so that they add up",
			s.Nodes, s.Instances()-s.Nodes, env.Instances)
	}
	return s, nil
}

func chooseShaper(asked string, hasSidecar bool, s *scenario.Scenario) (string, error) {
	obstacle := sidecarLacks(s)
	if !hasSidecar {
		obstacle = "this runner has none"
	}
	switch {
	case asked != instance.ShaperAuto && asked != instance.ShaperSocket && asked != shaperSidecar:
		return "", fmt.Errorf("the parameter shaper is %q: want auto, sidecar or socket", asked)
	case asked == shaperSidecar && obstacle != "":
		return "", fmt.Errorf("the sidecar cannot serve: %s", obstacle)
	case asked == instance.ShaperSocket || obstacle != "":
		return instance.ShaperSocket, nil
	}
	return shaperSidecar, nil
}
