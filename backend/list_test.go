package backend

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"
)

func start(Env) (Node, error) { return Node{}, nil }

// restoreList forgets what the test registers.
func restoreList(t *testing.T) {
	before := slices.Clone(list.defined)
	t.Cleanup(func() { list.defined = before })
}

func TestBuiltInsPassTheChecksForUsers(t *testing.T) {
	restoreList(t)
	builtIn := list.defined
	list.defined = nil
	for _, define := range builtIn {
		if err := Register(define); err != nil {
			t.Error(err)
		}
	}
}

func TestEachLookupHasSettingsOfItsOwn(t *testing.T) {
	restoreList(t)
	if err := Register(func() Backend {
		copies := 1
		return Backend{Name: "mine", Start: start, Settings: []Setting{Int("copies", &copies)}}
	}); err != nil {
		t.Fatal(err)
	}
	changed, _ := Lookup("mine")
	if err := changed.Settings[0].Value.Set("2"); err != nil {
		t.Fatal(err)
	}
	fresh, _ := Lookup("mine")
	if got := changed.Settings[0].Value.String() + " " + fresh.Settings[0].Value.String() + " " + fresh.Family; got != "2 1 mine" {
		t.Errorf("the two values and the family are %s", got)
	}
	if fresh.Check() != nil || fresh.Carries(1<<30) != nil || fresh.Habits() != (Habits{}) {
		t.Error("what the definition left out is not harmless")
	}
}

func TestBadDefinitionsAreRefused(t *testing.T) {
	restoreList(t)
	var shared int
	for want, spoil := range map[string]func(*Backend){
		"the name is taken":        func(b *Backend) { b.Name = "icp2p" },
		"starts with a letter":     func(b *Backend) { b.Name = "=1+1" },
		"at most 40":               func(b *Backend) { b.Name = strings.Repeat("a", 41) },
		"no Start":                 func(b *Backend) { b.Start = nil },
		`"base" cannot name`:       func(b *Backend) { b.Settings = []Setting{Int("base", new(int))} },
		`"a.b" cannot name`:        func(b *Backend) { b.Settings = []Setting{Int("a.b", new(int))} },
		"two settings named a":     func(b *Backend) { b.Settings = []Setting{Int("a", new(int)), Bool("a", new(bool))} },
		"a has no value":           func(b *Backend) { b.Settings = []Setting{{Name: "a"}} },
		"would share the setting":  func(b *Backend) { b.Settings = []Setting{Int("a", &shared)} },
		`"a b" cannot name an att`: func(b *Backend) { b.Attacks = []string{"a b"} },
		"its own defaults":         func(b *Backend) { b.Check = func() error { return errors.New("its own defaults") } },
	} {
		err := Register(func() Backend {
			b := Backend{Name: "mine", Start: start}
			spoil(&b)
			return b
		})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Register = %v, want an error with %q", err, want)
		}
	}
	if _, found := Lookup("mine"); found || Register(nil) == nil {
		t.Error("a bad definition was taken")
	}
}

func TestSettingsReadAsAScenarioDoesAndKeepTheirValueOnError(t *testing.T) {
	for _, c := range []struct {
		setting          Setting
		good, shown, bad string
	}{
		{Int("n", new(int)), "1_000", "1000", "1.5"},
		{Bool("b", new(bool)), "Yes", "true", "maybe"},
		{Duration("d", new(time.Duration)), "0.7 s", "700ms", "700"},
		{Size("s", new(int)), "16 kib", "16KiB", "16k"},
		{Choice("c", new(string), "left", "right"), "RIGHT", "right", "up"},
	} {
		value := c.setting.Value
		if err := value.Set(c.good); err != nil || value.Set(c.bad) == nil || value.String() != c.shown {
			t.Errorf("after %q (%v) and %q the value is %s, want %s", c.good, err, c.bad, value, c.shown)
		}
	}
}
