package scenario

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const wide = `variants.wide={base="GossipSub-Tuned", degree=10, heartbeat="0.5 s", flood_publish="yes"}`

func settingOf(t *testing.T, s *Scenario, name Backend, key string) string {
	t.Helper()
	b, err := s.Resolve(name)
	if err != nil {
		t.Fatal(err)
	}
	for _, setting := range b.Settings {
		if setting.Name == key {
			return setting.Value.String()
		}
	}
	return ""
}

func TestAVariantChangesOnlyItsOwnSettings(t *testing.T) {
	s := with(t, wide, "variants.plain.base=icp2p")
	equal(t, "default backends", s.Backends, []Backend{ICP2P, GossipSub, "plain", "wide"})
	equal(t, "variant", s.Variants[1], Variant{"wide", GossipSubTuned, map[string]string{"degree": "10", "heartbeat": "500ms", "flood_publish": "true"}})
	equal(t, "its degree", settingOf(t, s, "wide", "degree"), "10")
	equal(t, "its queue", settingOf(t, s, "wide", "outbound_queue"), "600")
	equal(t, "its base's degree", settingOf(t, s, GossipSubTuned, "degree"), "8")
	plain, _ := s.Resolve("plain")
	equal(t, "the variant of icp2p", fmt.Sprint(plain.Name, " ", plain.Family, " ", plain.Promises.Delivery), "plain icp2p true")

	again, err := Parse("test.toml", s.TOML())
	equal(t, "error", err, nil)
	equal(t, "after a round trip", again, s)
	chosen, err := s.ParseBackends("WIDE, icp2p")
	equal(t, "chosen", fmt.Sprint(chosen, err), "[wide icp2p] <nil>")
	_, err = ParseBackend("wide")
	wantError(t, err, "unknown backend")
}

func TestOverridesChangeAndRemoveSettings(t *testing.T) {
	equal(t, "changed", settingOf(t, with(t, wide, "variants.wide.degree=9"), "wide", "degree"), "9")
	equal(t, "removed", settingOf(t, with(t, wide, "variants.wide.degree="), "wide", "degree"), "8")
	equal(t, "without the variant", with(t, wide, "variants.wide="), with(t))
	_, err := Parse("test.toml", []byte(minimal), wide, "variants.wide.degre=")
	wantError(t, err, "variants.wide.degre", "unknown key")
}

func TestBadVariantsAreRefusedByName(t *testing.T) {
	var many []string
	for i := range MaxVariants + 1 {
		many = append(many, fmt.Sprintf(`v%d={base="icp2p"}`, i))
	}
	for override, want := range map[string][]string{
		"variants.wide.degre=9":                                  {"variants.wide.degre: ", `did you mean "degree"`},
		"variants.wide.zzz=9":                                    {"variants.wide.zzz: ", "those of gossipsub-tuned are degree, "},
		"variants.wide.nodes=9":                                  {"variants.wide.nodes: ", "belongs at the top"},
		"variants.wide.heartbeat=700":                            {"variants.wide.heartbeat: ", "ambiguous"},
		"variants.wide.degree=[1]":                               {"variants.wide.degree: ", "found a list"},
		"variants.wide.degree=5":                                 {"variants.wide: ", "degree_low", "degree"},
		"variants.wide.gossip=7":                                 {"variants.wide: ", "gossip", "history"},
		`variants.wide={base="gossipsub", degree=-1, history=0}`: {"variants.wide: ", "degree", "history"},
		"variants.wide.base=":                                    {"variants.wide.base: ", "required"},
		"variants.wide.base=gosipsub":                            {"variants.wide.base: ", `did you mean "gossipsub"`},
		"variants.wide.base=quic-floor":                          {"variants.wide.degree: ", "quic-floor has none"},
		"variants.wider.base=wide":                               {"variants.wider.base: ", "unknown backend"},
		"variants.gossipsub.base=icp2p":                          {"variants.gossipsub: ", "a backend has this name"},
		"variants.My Own.base=icp2p":                             {"variants.My Own: ", "lower-case"},
		"variants.base=icp2p":                                    {"variants.base: ", "[variants.NAME]"},
		`variants=[{base="icp2p"}]`:                              {"variants: ", "[variants.NAME]"},
		"variants={" + strings.Join(many, ",") + "}":             {"variants: ", "above the limit"},
		"backends=wid":                                           {"backends: ", `did you mean "wide"`},
	} {
		_, err := Parse("test.toml", []byte(minimal), wide, override)
		wantError(t, err, want...)
	}
}

func TestASizeLimitBelowTheWorkloadIsRefused(t *testing.T) {
	wantError(t, with(t, "workload.size=30MB").Supports(GossipSubAuthors), "gossipsub-authors", "size_limit")
	equal(t, "within it", with(t, "workload.size=20MB").Supports(GossipSubAuthors), nil)
}

func TestALongerHistoryNeedsMoreMemory(t *testing.T) {
	s := with(t, "workload.size=1MB", "duration=100s", `variants.long={base="gossipsub", history=60, gossip=60}`)
	if short, long := s.MemoryEstimate(GossipSub).PerNode, s.MemoryEstimate("long").PerNode; long < 4*short {
		t.Errorf("the estimates are %d with 5 heartbeats and %d with 60", short, long)
	}
}

func TestARecordedScenarioMayNameWhatThisProgramLacks(t *testing.T) {
	s := with(t)
	s.Backends, s.Variants = []Backend{"theirs", "mine"}, []Variant{{"mine", "theirs", map[string]string{"mood": `"calm"`, "n": "007"}}}
	s.Attackers = []Attack{{Kind: "their-own", Nodes: []int{0}, Rate: 1, Size: 100}}
	recorded, err := ParseRecorded("test.toml", s.TOML())
	equal(t, "error", err, nil)
	equal(t, "as recorded", recorded, s)
	_, err = Parse("test.toml", s.TOML())
	wantError(t, err, `unknown backend "theirs"`)
	_, err = ParseRecorded("test.toml", []byte(strings.Replace(string(s.TOML()), "mood", `"a\nb"`, 1)))
	wantError(t, err, "unknown setting")
}

// The folder holds what the released commit of its name printed for `show`.
func TestReleasedFilesReadAsTheyWereWritten(t *testing.T) {
	paths, _ := filepath.Glob("testdata/62e8f9f/*.toml")
	equal(t, "files", len(paths), 8)
	for _, path := range paths {
		want, _ := os.ReadFile(path)
		s, err := Load(path, Options{})
		if err != nil {
			t.Fatal(err)
		}
		equal(t, path, string(s.TOML()), string(want))
	}
}
