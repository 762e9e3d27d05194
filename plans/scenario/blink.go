package scenario

import (
	"cmp"
	"fmt"
	"time"
)

// strikes returns how often the fault comes.
func (s *Scenario) strikes(f Fault) int {
	if f.Every == 0 {
		return 1
	}
	return int((cmp.Or(f.Until, s.Duration) - f.At + f.Every - 1) / f.Every)
}

// strike returns one of the times that the fault comes, as a fault of its own.
func (f Fault) strike(i int) Fault {
	return Fault{Kind: f.Kind, Nodes: f.Nodes, At: f.At + time.Duration(i)*f.Every, For: f.For}
}

// checkBlinks relies on checkFaults.
func (s *Scenario) checkBlinks() error {
	blinks := 0
	for i, f := range s.Faults {
		key := itemKey(faultsKey, i)
		if f.Every == 0 {
			if f.Until != 0 {
				return failure(key+".until", "this key applies only to a fault that repeats; set every too")
			}
			continue
		}
		if err := cmp.Or(
			unless(f.Kind != Crash && f.Kind != Pause, key+".every", fmt.Sprintf("only links blink; list each %s as a fault of its own", f.Kind)),
			checkTime(key+".for", f.For, minBlink, MaxDuration),
			checkTime(key+".every", f.Every, 0, MaxDuration),
			unless(f.Every >= f.For+minBlink, key+".every", fmt.Sprintf("the period must be at least %s longer than the %s for which the link is down",
				FormatDuration(minBlink), FormatDuration(f.For))),
			unless(f.Until <= s.Duration, key+".until", FormatDuration(f.Until)+" is after production ends at "+FormatDuration(s.Duration)),
			unless(f.Until == 0 || f.Until > f.At, key+".until", "must be after the fault starts at "+FormatDuration(f.At)),
		); err != nil {
			return err
		}
		blinks += s.strikes(f)
		if err := cmp.Or(
			unless(blinks <= maxBlinks, key+".every", fmt.Sprintf("%d blinks are above the limit of %d for all faults together; lengthen the period, or set until", blinks, maxBlinks)),
			s.checkLength(key+".for", f.strike(s.strikes(f)-1)),
		); err != nil {
			return err
		}
	}
	return nil
}
