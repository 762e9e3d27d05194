package runner

import (
	"fmt"
	"path/filepath"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
)

// matrixSuffix follows a scenario's name in the copy of its matrix file.
const matrixSuffix = ".matrix.csv"

// shaperFor leaves auto to the runner, unless only one shaper can do the scenario.
func (s Suite) shaperFor(sc *scenario.Scenario) string {
	switch {
	case s.Shaper != "" && s.Shaper != instance.ShaperAuto:
		return s.Shaper
	case instance.CheckNetem(sc) != nil:
		return instance.ShaperSocket
	}
	return instance.ShaperAuto
}

// CheckShaper refuses a shaper that was asked for by name and cannot do one of
// the scenarios.
func (s Suite) CheckShaper() error {
	if s.Shaper != instance.ShaperNetem {
		return nil
	}
	for _, sc := range s.Scenarios {
		if err := instance.CheckNetem(sc); err != nil {
			return fmt.Errorf("%w; use --shaper socket or auto", err)
		}
	}
	return nil
}

// copyMatrices keeps beside the results the files that delays were read from.
func (s Suite) copyMatrices() error {
	for _, sc := range s.Scenarios {
		if sc.MatrixFile == nil {
			continue
		}
		if err := journal.WriteFile(filepath.Join(s.Out, sc.Name+matrixSuffix), sc.MatrixFile); err != nil {
			return err
		}
	}
	return nil
}
