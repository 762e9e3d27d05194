package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/slotcast/slotcast/internal/units"
)

// The checks of single values. Each returns nil or a *keyError.

func failure(key, cause string) error { return &keyError{key, errors.New(cause)} }

func unless(ok bool, key, cause string) error {
	if ok {
		return nil
	}
	return failure(key, cause)
}

func about(key string, err error) error {
	if err == nil {
		return nil
	}
	return &keyError{key, err}
}

// within refuses NaN too.
func within[T cmp.Ordered](key string, v, least, most T, format func(T) string) error {
	switch {
	case v >= least && v <= most:
		return nil
	case v > most:
		return failure(key, format(v)+" is above the limit of "+format(most))
	}
	return failure(key, format(v)+" is below the minimum of "+format(least))
}

func checkTime(key string, d, least, most time.Duration) error {
	return within(key, d, least, most, FormatDuration)
}

func checkRate(key string, rate float64) error {
	return cmp.Or(unless(rate > 0, key, "must be above zero"), within(key, rate, 0, MaxRate, units.FormatNumber))
}

func checkSize(key string, size int) error {
	return within(key, int64(size), MinSize, MaxSize, FormatSize)
}

func checkBandwidth(key string, rate BitRate) error {
	return within(key, rate, MinBandwidth, MaxBandwidth, BitRate.String)
}

// optional skips a check for a key that is not set.
func optional(set bool, err error) error {
	if !set {
		return nil
	}
	return err
}

func checkChoice[T ~string](key, what string, v T, options []T) error {
	return unless(slices.Contains(options, v), key, fmt.Sprintf("unknown %s %.60q; choose from %s", what, v, join(options)))
}

// checkName admits only names that mean nothing special in a path.
func checkName(name string) error {
	plain := func(r rune) bool {
		return unicode.IsLetter(r) || unicode.IsDigit(r) || r > unicode.MaxASCII && unicode.IsPrint(r)
	}
	first, _ := utf8.DecodeRuneInString(name)
	switch {
	case strings.ContainsRune(name, utf8.RuneError):
		return errors.New("the name is not valid UTF-8")
	case name == "":
		return errors.New("the name is empty")
	case len(name) > maxNameLength:
		return fmt.Errorf("the name is longer than %d bytes", maxNameLength)
	case !plain(first) || strings.HasSuffix(name, ".") || strings.HasSuffix(name, " ") || strings.Contains(name, "..") ||
		strings.ContainsFunc(name, func(r rune) bool { return !plain(r) && !strings.ContainsRune(" ._-", r) }):
		return fmt.Errorf("%q is not safe as a folder's name; start with a letter or digit, and add only spaces, '-', '_' and single inner dots", name)
	}
	return nil
}

func checkLine(what, text string) error {
	switch {
	case utf8.RuneCountInString(text) > maxLineLength:
		return fmt.Errorf("the %s is longer than %d characters", what, maxLineLength)
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) || r == utf8.RuneError }):
		return fmt.Errorf("the %s must be one line without control characters", what)
	}
	return nil
}

// checkNodes wants at least one node, each in the group and none twice.
func (s *Scenario) checkNodes(key string, nodes []int) error {
	return s.checkAmong(key, nodes, s.Nodes)
}

// checkAmong is checkNodes for so many nodes, which may include the followers.
func (s *Scenario) checkAmong(key string, nodes []int, count int) error {
	for i, node := range nodes {
		if node >= count && node < s.Instances() {
			return failure(key, fmt.Sprintf("node %d is a follower; only the members, 0 to %d, can be listed here", node, s.Nodes-1))
		}
		if node < 0 || node >= count {
			return failure(key, fmt.Sprintf("there is no node %d; the %d nodes are counted from 0 to %d", node, count, count-1))
		}
		if slices.Contains(nodes[:i], node) {
			return failure(key, fmt.Sprintf("node %d is listed twice", node))
		}
	}
	return unless(len(nodes) > 0, key, "the list is empty")
}

func (s *Scenario) checkHonest(key string, nodes []int) error {
	return s.checkHonestAmong(key, nodes, s.Nodes)
}

func (s *Scenario) checkHonestAmong(key string, nodes []int, count int) error {
	if err := s.checkAmong(key, nodes, count); err != nil {
		return err
	}
	for _, node := range nodes {
		if !s.Honest(node) {
			return failure(key, fmt.Sprintf("node %d is an attacker; only honest nodes can be listed here", node))
		}
	}
	return nil
}
