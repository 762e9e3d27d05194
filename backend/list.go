package backend

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sync"
)

// list holds the backends in the order in which reports show them.
var list = struct {
	sync.RWMutex
	defined []func() Backend
}{defined: slices.Concat(icp2ps, gossipSubs, floors)}

// Defaults names the backends of a scenario that names none: the paper's pair.
func Defaults() []string { return []string{icp2ps[0]().Name, gossipSubs[0]().Name} }

// All returns every backend with its default settings. The values are the
// caller's own, so a change to their settings affects nobody else.
func All() []Backend {
	list.RLock()
	defer list.RUnlock()
	all := make([]Backend, len(list.defined))
	for i, define := range list.defined {
		all[i] = define().filled()
	}
	return all
}

// Lookup returns the backend of that name, as All would.
func Lookup(name string) (Backend, bool) {
	for _, b := range All() {
		if b.Name == name {
			return b, true
		}
	}
	return Backend{}, false
}

// Register adds a backend to the list. testbed.Main calls it. Every process of
// a run must register the same backends before it reads a scenario, and define
// must return the same each time, bound to fresh variables.
func Register(define func() Backend) error {
	if define == nil {
		return errors.New("a backend's function is nil")
	}
	b := define().filled()
	if err := cmp.Or(CheckName(b.Name), b.checkDefinition(define())); err != nil {
		return fmt.Errorf("backend %q: %w", b.Name, err)
	}
	list.Lock()
	defer list.Unlock()
	if slices.ContainsFunc(list.defined, func(other func() Backend) bool { return other().Name == b.Name }) {
		return fmt.Errorf("backend %q: the name is taken", b.Name)
	}
	list.defined = append(list.defined, define)
	return nil
}

// filled spares callers the checks for what a definition may leave out.
func (b Backend) filled() Backend {
	b.Family = cmp.Or(b.Family, b.Name)
	if b.Check == nil {
		b.Check = func() error { return nil }
	}
	if b.Carries == nil {
		b.Carries = func(int) error { return nil }
	}
	if b.Habits == nil {
		b.Habits = func() Habits { return Habits{} }
	}
	return b
}

// checkDefinition takes a twin from another call of the same function.
func (b Backend) checkDefinition(twin Backend) error {
	if b.Start == nil {
		return errors.New("it has no Start")
	}
	for _, kind := range b.Attacks {
		if CheckName(kind) != nil {
			return fmt.Errorf("%q cannot name an attack: spell it as a backend's name", kind)
		}
	}
	for i, s := range b.Settings {
		switch {
		case !settingName.MatchString(s.Name) || s.Name == "base":
			return fmt.Errorf("%q cannot name a setting: use lower-case letters, digits and '_', and not the word base", s.Name)
		case slices.ContainsFunc(b.Settings[:i], func(other Setting) bool { return other.Name == s.Name }):
			return fmt.Errorf("it has two settings named %s", s.Name)
		case s.Value == nil:
			return fmt.Errorf("the setting %s has no value", s.Name)
		case slices.ContainsFunc(twin.Settings, s.sharesVariable):
			return fmt.Errorf("all variants would share the setting %s: declare its variable inside the function", s.Name)
		}
	}
	return b.Check()
}

// maxNameLength leaves room for a seed in a file name and a Kubernetes label.
const maxNameLength = 40

var (
	backendName = regexp.MustCompile(`^[a-z][a-z0-9]*(-[a-z0-9]+)*$`)
	settingName = regexp.MustCompile(`^[a-z][a-z0-9_]*$`)
)

// CheckName refuses a name for a backend or a variant that would not be safe in
// a path, a label, a list and a spreadsheet's cell alike.
func CheckName(name string) error {
	if len(name) > maxNameLength || !backendName.MatchString(name) {
		return fmt.Errorf("a backend's name starts with a letter, and has at most %d lower-case letters, digits and single inner dashes", maxNameLength)
	}
	return nil
}
