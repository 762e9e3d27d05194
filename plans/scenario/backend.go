package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A Backend names a broadcast implementation with its settings.
type Backend string

// The backends.
const (
	ICP2P           Backend = "icp2p"
	GossipSub       Backend = "gossipsub"
	GossipSubTuned  Backend = "gossipsub-tuned"
	GossipSubDirect Backend = "gossipsub-direct"
	QUICFloor       Backend = "quic-floor"
)

// Backends returns every backend, in the order in which reports show them.
func Backends() []Backend {
	return []Backend{ICP2P, GossipSub, GossipSubTuned, GossipSubDirect, QUICFloor}
}

// IsGossipSub reports whether b is one of the GossipSub profiles.
func (b Backend) IsGossipSub() bool {
	return b == GossipSub || b == GossipSubTuned || b == GossipSubDirect
}

// ParseBackend reads one backend's name.
func ParseBackend(name string) (Backend, error) { return choose("backend", name, Backends()) }

// ParseBackends reads names separated by commas, and drops repeats.
func ParseBackends(list string) ([]Backend, error) {
	var backends []Backend
	for _, name := range strings.FieldsFunc(list, isSeparator) {
		b, err := ParseBackend(name)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(backends, b) {
			backends = append(backends, b)
		}
	}
	if len(backends) == 0 {
		return nil, errors.New("no backend named; choose from " + join(Backends()))
	}
	return backends, nil
}

func isSeparator(r rune) bool { return r == ',' || r == ' ' }

// Supports returns an error if the scenario cannot run on b.
func (s *Scenario) Supports(b Backend) error {
	for _, a := range s.Attackers {
		if b == QUICFloor {
			return fmt.Errorf("scenario %s cannot run on %s, which has no attackers", s.Name, b)
		}
		if a.Kind != Flood && b != ICP2P {
			return fmt.Errorf("scenario %s cannot run on %s: the attack %q speaks only icp2p's protocol", s.Name, b, a.Kind)
		}
	}
	return nil
}
