package measure

import (
	"fmt"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// traitsOf returns what a run recorded of its backend. One that recorded
// nothing is of a built-in backend, whose settings at the time are unknown.
func traitsOf(run journal.Run, spec *scenario.Scenario) (journal.Traits, error) {
	name := scenario.Backend(run.Backend)
	if run.Traits == nil {
		b, err := spec.Resolve(name)
		return journal.Traits{Family: b.Family, Promises: journal.Promises(b.Promises)}, err
	}
	// The name goes into figures and CSV as it stands.
	if err := name.Check(); err != nil {
		return journal.Traits{}, fmt.Errorf("the backend %.60q: %w", name, err)
	}
	return *run.Traits, nil
}
