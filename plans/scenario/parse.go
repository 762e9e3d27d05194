package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
)

// Parse reads a scenario from the contents of a TOML file, applies overrides of
// the form KEY=VALUE, fills in defaults and validates the result. source names
// the file in errors, and names the scenario if the file does not. Parse opens
// no file, so it refuses network.matrix_file, which takes Load.
func Parse(source string, data []byte, set ...string) (*Scenario, error) {
	return parse(source, data, set, noFolder)
}

func parse(source string, data []byte, set []string, in folder) (*Scenario, error) {
	document, err := parseFile(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", printable(source), err)
	}
	return resolve(source, document, set, in)
}

// ParseRecorded reads the scenario in an output folder. The program that wrote
// it may have had other backends, so what it says of backends, their settings
// and their attacks is kept as it stands, and the result may fail Validate.
func ParseRecorded(source string, data []byte) (*Scenario, error) {
	s := newScenario(source)
	document, err := parseFile(data)
	if err == nil {
		err = s.read(document, noFolder)
	}
	if err == nil {
		err = s.checkExperiment()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", printable(source), err)
	}
	s.keepOldTurns(document)
	return s, nil
}

func parseFile(data []byte) (value, error) {
	text, err := decodeText(data)
	if err != nil {
		return value{}, err
	}
	document, err := parseTOML(text)
	if err == nil && len(document.table) == 0 {
		err = errors.New("the file is empty; a scenario needs nodes, duration, workload.size and workload.rate")
	}
	return document, err
}

func resolve(source string, document value, set []string, in folder) (*Scenario, error) {
	numbered := make([]string, len(set))
	for i, override := range set {
		var err error
		numbered[i], err = document.numberWorkload(override)
		if err == nil {
			err = document.override(numbered[i])
		}
		if err != nil {
			return nil, fmt.Errorf("%s: --set %s: %w", printable(source), printable(override), err)
		}
	}
	if in != noFolder && blame(matrixFileKey, numbered) >= 0 {
		// A path on the command line means what it does to the shell.
		in = "."
	}
	s := newScenario(source)
	err := s.read(document, in)
	if err == nil {
		err = s.settleBackends()
	}
	if err == nil {
		err = s.Validate()
	}
	if err == nil {
		return s, nil
	}
	var at *keyError
	if errors.As(err, &at) && blame(at.key, numbered) >= 0 {
		source += " with --set " + set[blame(at.key, numbered)]
	}
	return nil, fmt.Errorf("%s: %w", printable(source), err)
}

func newScenario(source string) *Scenario {
	return &Scenario{Name: nameOf(source), Drain: defaultDrain}
}

func nameOf(source string) string {
	name := strings.TrimSuffix(filepath.Base(source), filepath.Ext(source))
	if checkName(name) != nil {
		return "scenario"
	}
	return name
}

func (s *Scenario) read(document value, in folder) error {
	if err := cmp.Or(checkFormat(document), checkKeys(document)); err != nil {
		return err
	}
	r := reader{}
	r.table("", document, s.fields())
	s.readFollowers(&r, document) // before the sites, at which they count

	network := document.table[networkKey]
	if _, matrix := network.table["matrix"]; !matrix {
		s.Network.Latency = defaultLatency
	}
	r.section(document, networkKey, s.Network.fields())
	if r.err == nil && network.table != nil {
		r.err = s.readMatrix(network, in)
	}
	for i, item := range r.items(document, nodeClassesKey) {
		s.NodeClasses = append(s.NodeClasses, NodeClass{Access: s.Network.access()})
		r.table(itemKey(nodeClassesKey, i), item, s.NodeClasses[i].fields(Access{}, nil))
	}
	s.readWorkloads(&r, document)
	if _, ok := document.table[poolKey].table["unbounded"]; ok {
		s.Pool.MemoryCap = defaultMemoryCap
	}
	r.section(document, poolKey, s.Pool.fields(Limits{}, false))
	if _, ok := document.table[randomOutagesKey]; ok {
		s.RandomOutages = &RandomOutages{Until: s.Duration}
		r.section(document, randomOutagesKey, s.RandomOutages.fields())
	}
	for i, item := range r.items(document, faultsKey) {
		s.Faults = append(s.Faults, Fault{})
		r.table(itemKey(faultsKey, i), item, s.Faults[i].fields())
	}
	for i, item := range r.items(document, attackersKey) {
		s.Attackers = append(s.Attackers, Attack{Rate: defaultAttackRate, Size: defaultAttackSize})
		r.table(itemKey(attackersKey, i), item, s.Attackers[i].fields())
	}
	if _, ok := document.table[sweepKey]; ok {
		s.Sweep = &Sweep{}
		r.section(document, sweepKey, s.Sweep.fields())
	}
	s.Variants = r.variants(document)
	return r.err
}

// checkFormat comes first, because a newer file may have keys that are unknown here.
func checkFormat(document value) error {
	v, ok := document.table["format"]
	if !ok {
		return nil
	}
	format, err := integers.read(v)
	switch {
	case err != nil:
	case format > Format:
		err = fmt.Errorf("the file has format %d, but this slotcast reads only up to %d; update slotcast", format, Format)
	case format < 1:
		err = fmt.Errorf("there is no format %d; the current one is %d", format, Format)
	default:
		return nil
	}
	return &keyError{"format", err}
}

// A reader fills fields from tables, and keeps the first error.
type reader struct{ err error }

func (r *reader) fail(key string, cause error) {
	if r.err == nil {
		r.err = &keyError{key, cause}
	}
}

func (r *reader) section(document value, key string, fields []field) {
	v, ok := document.table[key]
	if !ok {
		v = emptyTable()
	}
	r.table(key, v, fields)
}

func (r *reader) table(path string, v value, fields []field) {
	if v.table == nil {
		r.fail(path, errors.New("expected one table of keys, such as [network] with single brackets"))
		return
	}
	for _, f := range fields {
		if item, ok := v.table[f.key]; ok {
			if err := f.read(item); err != nil {
				r.fail(dotted(path, f.key), err)
			}
		} else if f.required {
			r.fail(dotted(path, f.key), errors.New("this key is required"))
		}
	}
}

func (r *reader) items(document value, key string) []value {
	v, ok := document.table[key]
	switch {
	case ok && v.list == nil:
		r.fail(key, fmt.Errorf("expected a list; start each entry with [[%s]] in double brackets, or override one as %[1]s.0.KEY", key))
	case len(v.list) > MaxFaults:
		r.fail(key, fmt.Errorf("%d entries are above the limit of %d", len(v.list), MaxFaults))
		return nil
	}
	return v.list
}
