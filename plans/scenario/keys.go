package scenario

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A keyError is a cause and the key that it is about.
type keyError struct {
	key   string
	cause error
}

func (e *keyError) Error() string { return printable(e.key) + ": " + e.cause.Error() }

func (e *keyError) Unwrap() error { return e.cause }

func dotted(table, key string) string {
	if table == "" {
		return key
	}
	return table + "." + key
}

// knownKeys returns the keys of each table. The top level is "".
func knownKeys() map[string][]string {
	keys := map[string][]string{}
	for table, fields := range map[string][]field{
		"":               new(Scenario).fields(),
		networkKey:       append(new(Network).fields(), new(matrixSource).fields()...),
		nodeClassesKey:   new(NodeClass).fields(Access{}, nil),
		workloadKey:      new(Workload).fields(),
		sideWorkloadKey:  new(Workload).sideFields(),
		workloadsKey:     new(Workload).fields(),
		roundsKey:        new(Rounds).fields(),
		poolKey:          new(Pool).fields(Limits{}, false),
		randomOutagesKey: new(RandomOutages).fields(),
		faultsKey:        new(Fault).fields(),
		sweepKey:         new(Sweep).fields(),
		attackersKey:     new(Attack).fields(),
		followersKey:     new(Followers).fields(),
	} {
		for _, f := range fields {
			keys[table] = append(keys[table], f.key)
		}
	}
	keys[""] = append(append(keys[""], tables()...), variantsKey)
	return keys
}

// tables returns those whose keys are fixed. A variant has its backend's.
func tables() []string {
	return []string{
		networkKey, workloadKey, poolKey, faultsKey, randomOutagesKey, attackersKey, sideWorkloadKey, workloadsKey, roundsKey, sweepKey,
		nodeClassesKey, followersKey,
	}
}

func knownKey(path []string) bool {
	path = slices.DeleteFunc(slices.Clone(path), isIndex)
	if len(path) == 1 {
		path = []string{"", path[0]}
	}
	return len(path) == 2 && slices.Contains(knownKeys()[path[0]], path[1])
}

// checkKeys refuses the first unknown key. It runs before any value is read,
// so that a misspelt key is not reported as a missing one.
func checkKeys(document value) error {
	known := knownKeys()
	check := func(table, path string, v value) error {
		for _, key := range slices.Sorted(maps.Keys(v.table)) {
			if !slices.Contains(known[table], key) {
				return &keyError{dotted(path, key), unknownKey(table, key)}
			}
		}
		return nil
	}
	if err := check("", "", document); err != nil {
		return err
	}
	for _, table := range tables() {
		if err := check(table, table, document.table[table]); err != nil {
			return err
		}
		for i, item := range document.table[table].list {
			if err := check(table, itemKey(table, i), item); err != nil {
				return err
			}
		}
	}
	return nil
}

func itemKey(list string, i int) string { return fmt.Sprintf("%s.%d", list, i) }

// unknownKey says where key belongs, or which key of table it resembles.
func unknownKey(table, key string) error {
	known := knownKeys()
	if outer, inner, ok := strings.Cut(key, "."); ok && table == "" && known[outer] != nil && !knownKey([]string{outer, inner}) {
		table, key = outer, inner
	}
	if slices.Contains(known[""], key) {
		return errors.New("unknown key here; it belongs at the top of the file, before the first [table]")
	}
	for _, home := range tables() {
		if slices.Contains(known[home], key) {
			return fmt.Errorf("unknown key here; did you mean %q?", dotted(home, key))
		}
	}
	if near, ok := nearest(key, known[table]); ok {
		return fmt.Errorf("unknown key; did you mean %q?", near)
	}
	return fmt.Errorf("unknown key; the keys here are %s", join(known[table]))
}
