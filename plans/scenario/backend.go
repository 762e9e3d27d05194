package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/backend"
)

// A Backend names one in the list of package backend, or a scenario's Variant.
type Backend string

// The names of the built-in backends, for code that is about one in particular.
// All other code asks Scenario.Resolve what a backend is like.
const (
	ICP2P            Backend = "icp2p"
	ICP2PTuned       Backend = "icp2p-tuned"
	ICP2PDirect      Backend = "icp2p-direct"
	GossipSub        Backend = "gossipsub"
	GossipSubTuned   Backend = "gossipsub-tuned"
	GossipSubDirect  Backend = "gossipsub-direct"
	GossipSubAuthors Backend = "gossipsub-authors"
	QUICFloor        Backend = "quic-floor"
	RotorModel       Backend = "rotor-model"
)

// Backends returns every backend, in the order in which reports show them.
// Variants are not among them.
func Backends() []Backend {
	var names []Backend
	for _, b := range backend.All() {
		names = append(names, Backend(b.Name))
	}
	return names
}

// Check refuses a name that no backend or variant can have.
func (b Backend) Check() error { return backend.CheckName(string(b)) }

// IsGossipSub reports whether b is one of the GossipSub profiles in Backends.
func (b Backend) IsGossipSub() bool {
	found, _ := backend.Lookup(string(b))
	return Backend(found.Family) == GossipSub
}

// ParseBackend reads the name of one of Backends.
func ParseBackend(name string) (Backend, error) { return new(Scenario).ParseBackend(name) }

// ParseBackends reads names separated by commas, and drops repeats.
func ParseBackends(list string) ([]Backend, error) { return new(Scenario).ParseBackends(list) }

// ParseBackend reads the name of a backend, or of one of the scenario's variants.
func (s *Scenario) ParseBackend(name string) (Backend, error) {
	return choose("backend", name, s.knownBackends())
}

// ParseBackends reads such names separated by commas, and drops repeats.
func (s *Scenario) ParseBackends(list string) ([]Backend, error) {
	var backends []Backend
	for _, name := range strings.FieldsFunc(list, isSeparator) {
		b, err := s.ParseBackend(name)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(backends, b) {
			backends = append(backends, b)
		}
	}
	if len(backends) == 0 {
		return nil, errors.New("no backend named; choose from " + join(s.knownBackends()))
	}
	return backends, nil
}

func isSeparator(r rune) bool { return r == ',' || r == ' ' }

func (s *Scenario) knownBackends() []Backend { return append(Backends(), s.variantNames()...) }

// Resolve returns the backend that runs under a name, with a variant's name and
// settings in place of its base's.
func (s *Scenario) Resolve(name Backend) (backend.Backend, error) {
	if v, ok := s.Variant(name); ok {
		return v.resolve()
	}
	if b, ok := backend.Lookup(string(name)); ok {
		return b, nil
	}
	return backend.Backend{}, fmt.Errorf("unknown backend %.60q; choose from %s", name, join(s.knownBackends()))
}

// Supports returns an error if the scenario cannot run on b.
func (s *Scenario) Supports(b Backend) error {
	resolved, err := s.Resolve(b)
	if err != nil {
		return err
	}
	if err := resolved.Carries(s.Limits().MessageBytes); err != nil {
		return fmt.Errorf("scenario %s cannot run on %s: %w", s.Name, b, err)
	}
	if s.Instances() > s.Nodes {
		if !resolved.Feeds {
			return fmt.Errorf("scenario %s cannot run on %s, which has no followers", s.Name, b)
		}
		if habits := resolved.Habits(); habits.IgnoresRelays && !habits.Mesh {
			return fmt.Errorf("scenario %s cannot run on %s, whose nodes pass nothing on, so that a follower would get only its feeder's own messages", s.Name, b)
		}
	}
	for _, kind := range s.attackKinds() {
		if len(resolved.Attacks) == 0 {
			return fmt.Errorf("scenario %s cannot run on %s, which has no attackers", s.Name, b)
		}
		if !slices.Contains(resolved.Attacks, kind) {
			return fmt.Errorf("scenario %s cannot run on %s: only %s has the attack %q", s.Name, b, join(familiesWith(kind)), kind)
		}
	}
	return nil
}

func familiesWith(attack string) (families []string) {
	for _, b := range backend.All() {
		if slices.Contains(b.Attacks, attack) && !slices.Contains(families, b.Family) {
			families = append(families, b.Family)
		}
	}
	return families
}

// settleBackends spells what a file says of backends as this program does, and
// fills in those to run if the file names none.
func (s *Scenario) settleBackends() (err error) {
	for i := range s.Variants {
		if err := s.Variants[i].settle(); err != nil {
			return err
		}
	}
	for i, name := range s.Backends {
		if s.Backends[i], err = s.ParseBackend(string(name)); err != nil {
			return about("backends", err)
		}
	}
	for i, a := range s.Attackers {
		if s.Attackers[i].Kind, err = choose("attack", a.Kind, AttackKinds()); err != nil {
			return about(itemKey(attackersKey, i)+".kind", err)
		}
	}
	for i, f := range s.Followers {
		if f.Attack == "" {
			continue
		}
		if s.Followers[i].Attack, err = choose("attack", f.Attack, AttackKinds()); err != nil {
			return about(itemKey(followersKey, i)+".attack", err)
		}
	}
	if s.Backends == nil {
		for _, name := range backend.Defaults() {
			s.Backends = append(s.Backends, Backend(name))
		}
		s.Backends = slices.DeleteFunc(append(s.Backends, s.variantNames()...), func(b Backend) bool { return s.Supports(b) != nil })
	}
	return nil
}

// checkBackends holds all that depends on which backends this program has.
func (s *Scenario) checkBackends() error {
	for i, a := range s.Attackers {
		if err := checkChoice(itemKey(attackersKey, i)+".kind", "attack", a.Kind, AttackKinds()); err != nil {
			return err
		}
	}
	for i, f := range s.Followers {
		if err := optional(f.Attack != "", checkChoice(itemKey(followersKey, i)+".attack", "attack", f.Attack, AttackKinds())); err != nil {
			return err
		}
	}
	for _, v := range s.Variants {
		if _, err := v.resolve(); err != nil {
			return err
		}
	}
	for i, b := range s.Backends {
		if err := cmp.Or(
			unless(!slices.Contains(s.Backends[:i], b), "backends", string(b)+" is listed twice"),
			about("backends", s.Supports(b)),
		); err != nil {
			return err
		}
	}
	return nil
}
