package command

import (
	"fmt"

	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/testbed/internal/runner"
	"github.com/slotcast/slotcast/testbed/internal/runner/docker"
	"github.com/slotcast/slotcast/testbed/internal/runner/k8s"
	"github.com/slotcast/slotcast/testbed/internal/runner/local"
)

// fallbackNotes tell of the scenarios for which auto passes over netem, on a
// runner that would otherwise take it.
func fallbackNotes(suite runner.Suite, r runner.Runner) (notes []string) {
	prefersNetem := r.Name() == docker.Name || r.Name() == k8s.Name
	if here, ok := r.(*local.Runner); ok {
		shaper, _ := here.Shaper(suite.Shaper)
		prefersNetem = shaper == instance.ShaperNetem
	}
	if !prefersNetem || suite.Shaper != instance.ShaperAuto {
		return nil
	}
	for _, s := range suite.Scenarios {
		if err := instance.CheckNetem(s); err != nil {
			notes = append(notes, fmt.Sprintf("The socket shaper takes over where %v.", err))
		}
	}
	return notes
}
