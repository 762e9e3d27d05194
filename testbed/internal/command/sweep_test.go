package command

import (
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestSweepValuesKeepTheirInnerCommas(t *testing.T) {
	for list, want := range map[string][]string{
		" 1 kB , 1.5MB":            {"1 kB", "1.5MB"},
		"[1],[1, 2]":               {"[1]", "[1, 2]"},
		`[],[{at="1s",nodes=[1]}]`: {"[]", `[{at="1s",nodes=[1]}]`},
		`"a,\"]",'b,\'`:            {`"a,\"]"`, `'b,\'`},
	} {
		if w, err := parseSweep("key="+list, nil); err != nil || !slices.Equal(w.values, want) {
			t.Errorf("%s gives %q and %v, want %q", list, w.values, err, want)
		}
	}
}

func TestPointsHaveValidNamesInTheOrderGiven(t *testing.T) {
	w, err := parseSweep("faults[0].nodes=[9],[8],[7],[6],[5],[4],[3],[2],[1],[1,2,3,4,5,6,7,8,9,10],[1,2,3,4,5,6,7,8,9,11]", nil)
	if err != nil {
		t.Fatal(err)
	}
	points, err := w.points(new(cobra.Command), scenarioFlags{set: []string{"name=x" + strings.Repeat("ö", 31)}}, "crash")
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, s := range points {
		names = append(names, s.Name)
	}
	if !slices.IsSorted(names) || len(slices.Compact(names)) != len(w.values) || !strings.HasSuffix(names[0], "ö-01-nodes-9") {
		t.Errorf("the names are %q", names)
	}
}
