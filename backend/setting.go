package backend

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slotcast/slotcast/internal/units"
)

// A Setting is a variable of a backend that a scenario can change. The
// functions below make the usual kinds, which read values as the scenario's own
// keys do.
type Setting struct {
	// Name is the key in the scenario: lower-case letters, digits and '_'.
	Name string
	// Value reads what its String method writes, which is one line.
	Value flag.Value
}

// Int binds a whole number.
func Int(name string, target *int) Setting { return bind(name, target, units.ParseInt, strconv.Itoa) }

// Bool binds true or false.
func Bool(name string, target *bool) Setting {
	return bind(name, target, units.ParseBool, strconv.FormatBool)
}

// Duration binds a time, such as "700ms".
func Duration(name string, target *time.Duration) Setting {
	return bind(name, target, units.ParseDuration, units.FormatDuration)
}

// Size binds a number of bytes, such as "16KiB".
func Size(name string, target *int) Setting {
	return bind(name, target,
		func(text string) (int, error) { n, err := units.ParseSize(text); return int(n), err },
		func(n int) string { return units.FormatSize(int64(n)) })
}

// Choice binds one of a few words.
func Choice(name string, target *string, words ...string) Setting {
	parse := func(text string) (string, error) {
		i := slices.IndexFunc(words, func(word string) bool { return strings.EqualFold(word, text) })
		if i < 0 {
			return "", fmt.Errorf("expected one of %s, found %.60q", strings.Join(words, ", "), text)
		}
		return words[i], nil
	}
	return bind(name, target, parse, func(word string) string { return word })
}

func bind[T comparable](name string, target *T, parse func(string) (T, error), format func(T) string) Setting {
	return Setting{name, variable[T]{target, parse, format}}
}

type variable[T comparable] struct {
	target *T
	parse  func(string) (T, error)
	format func(T) string
}

func (v variable[T]) String() string { return v.format(*v.target) }

func (v variable[T]) Set(text string) error {
	parsed, err := v.parse(text)
	if err == nil {
		*v.target = parsed
	}
	return err
}

func (v variable[T]) same(other flag.Value) bool {
	o, ok := other.(variable[T])
	return ok && o.target == v.target
}

// sharesVariable can tell only for the kinds of setting made here.
func (s Setting) sharesVariable(other Setting) bool {
	v, ok := s.Value.(interface{ same(flag.Value) bool })
	return ok && v.same(other.Value)
}
