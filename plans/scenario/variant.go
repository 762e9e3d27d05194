package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/slotcast/slotcast/backend"
)

// A Variant is a backend with some settings changed, under a name of its own.
type Variant struct {
	Name Backend
	// Base is one of Backends.
	Base Backend
	// Settings holds the changed values by key, as a file would spell them.
	Settings map[string]string
}

const baseKey = "base"

// Variant returns the scenario's variant of that name.
func (s *Scenario) Variant(name Backend) (Variant, bool) {
	if i := slices.Index(s.variantNames(), name); i >= 0 {
		return s.Variants[i], true
	}
	return Variant{}, false
}

func (s *Scenario) variantNames() (names []Backend) {
	for _, v := range s.Variants {
		names = append(names, v.Name)
	}
	return names
}

func (v Variant) key() string { return dotted(variantsKey, string(v.Name)) }

func (v Variant) keys() []string { return slices.Sorted(maps.Keys(v.Settings)) }

// fields has one field for each key that is in Settings already.
func (v *Variant) fields() []field {
	fields := []field{bind(baseKey, &v.Base, backendNames).needed()}
	for _, key := range v.keys() {
		fields = append(fields, field{
			key:   key,
			read:  func(item value) (err error) { v.Settings[key], err = item.scalar(); return err },
			write: func() string { return formatSetting(v.Settings[key]) },
		})
	}
	return fields
}

// bareSetting matches the values that TOML reads back unchanged without quotes.
var bareSetting = regexp.MustCompile(`^(true|false|0|[1-9]\d{0,14})$`)

func formatSetting(text string) string {
	if bareSetting.MatchString(text) {
		return text
	}
	return quote(text)
}

// variants reads the tables below [variants], in order of name.
func (r *reader) variants(document value) (variants []Variant) {
	all, ok := document.table[variantsKey]
	shape := errors.New("expected a table for each variant, such as [variants.NAME] with the keys base and then settings")
	if ok && all.table == nil {
		r.fail(variantsKey, shape)
	}
	if len(all.table) > MaxVariants {
		r.fail(variantsKey, fmt.Errorf("%d variants are above the limit of %d", len(all.table), MaxVariants))
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(all.table)) {
		v, table := Variant{Name: Backend(name), Settings: map[string]string{}}, all.table[name]
		if table.table == nil {
			r.fail(v.key(), shape)
		}
		for key := range table.table {
			if key != baseKey {
				v.Settings[key] = ""
			}
		}
		r.table(v.key(), table, v.fields())
		variants = append(variants, v)
	}
	return variants
}

// settle spells the base and the values as the backend does.
func (v *Variant) settle() (err error) {
	if v.Base, err = ParseBackend(string(v.Base)); err != nil {
		return about(dotted(v.key(), baseKey), err)
	}
	b, err := v.resolve()
	for _, setting := range b.Settings {
		if _, changed := v.Settings[setting.Name]; changed {
			v.Settings[setting.Name] = setting.Value.String()
		}
	}
	return err
}

func (v Variant) resolve() (backend.Backend, error) {
	if _, taken := backend.Lookup(string(v.Name)); taken {
		return backend.Backend{}, failure(v.key(), "a backend has this name; give the variant one of its own")
	}
	if err := checkChoice(dotted(v.key(), baseKey), "backend", v.Base, Backends()); err != nil {
		return backend.Backend{}, err
	}
	b, _ := backend.Lookup(string(v.Base))
	for _, key := range v.keys() {
		if err := change(b, key, v.Settings[key]); err != nil {
			return backend.Backend{}, about(dotted(v.key(), key), err)
		}
	}
	b.Name = string(v.Name)
	if err := b.Check(); err != nil {
		// A backend may join several errors, a line each.
		return backend.Backend{}, failure(v.key(), strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	return b, nil
}

func change(b backend.Backend, key, text string) error {
	var known []string
	for _, setting := range b.Settings {
		if setting.Name == key {
			return setting.Value.Set(text)
		}
		known = append(known, setting.Name)
	}
	if slices.Contains(knownKeys()[""], key) {
		return unknownKey(variantsKey, key)
	}
	if near, ok := nearest(key, known); ok {
		return fmt.Errorf("unknown setting; did you mean %q?", near)
	}
	if len(known) == 0 {
		return fmt.Errorf("unknown setting; %s has none", b.Name)
	}
	return fmt.Errorf("unknown setting; those of %s are %s", b.Name, join(known))
}

// bareKey matches the keys that TOML takes without quotes.
var bareKey = regexp.MustCompile(`^[\w-]+$`)

// checkNames holds what is true of backends and variants in any program: that
// their words are safe to write out again.
func (s *Scenario) checkNames() error {
	var errs []error
	for i, a := range s.Attackers {
		errs = append(errs, unless(bareKey.MatchString(a.Kind), itemKey(attackersKey, i)+".kind", fmt.Sprintf("unknown attack %.60q", a.Kind)))
	}
	for i, v := range s.Variants {
		errs = append(errs,
			about(v.key(), v.Name.Check()),
			unless(slices.Index(s.variantNames(), v.Name) == i, v.key(), "two variants have this name"),
			about(dotted(v.key(), baseKey), v.Base.Check()))
		for _, key := range v.keys() {
			errs = append(errs,
				unless(bareKey.MatchString(key), dotted(v.key(), key), "unknown setting"),
				about(dotted(v.key(), key), checkLine("value", v.Settings[key])))
		}
	}
	for _, b := range s.Backends {
		errs = append(errs, about("backends", b.Check()))
	}
	return cmp.Or(append(errs, within(variantsKey, len(s.Variants), 0, MaxVariants, strconv.Itoa))...)
}
