package scenario

import "cmp"

// A Sweep marks a scenario as one point of a series, so that a report can plot
// the series. It changes nothing about the run.
type Sweep struct {
	// Of names the scenario that the series varies.
	Of string
	// Key is what varies, and Value is its value here, as --set takes them.
	Key, Value string
}

func (w *Sweep) fields() []field {
	return []field{bind("of", &w.Of, texts).needed(), bind("key", &w.Key, texts).needed(), bind("value", &w.Value, texts).needed()}
}

func (s *Scenario) checkSweep() error {
	w := s.Sweep
	if w == nil {
		return nil
	}
	return cmp.Or(about("sweep.of", checkName(w.Of)), about("sweep.key", checkLine("key", w.Key)), about("sweep.value", checkLine("value", w.Value)))
}
