package runner

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/slotcast/slotcast/plans/instance"
)

func TestWhatNetemLacksIsRefusedOrLeftToTheSocketShaper(t *testing.T) {
	s := newSuite(t)
	if got := s.Jobs("fake")[0].Shaper; got != instance.ShaperAuto {
		t.Errorf("plain links get the shaper %s", got)
	}
	s.Scenarios = tiny(t, "network.downlink=10Mbit")
	if got := s.Jobs("fake")[0].Shaper; got != instance.ShaperSocket {
		t.Errorf("a downlink gets the shaper %s", got)
	}
	s.Shaper = instance.ShaperNetem
	expectRefusal(t, s, &fake{}, "network.downlink")
}

func TestTheMatrixFileIsCopiedAndOverwritesNothing(t *testing.T) {
	const csv = "0;1,5\r\n1,5;0\r\n"
	s := newSuite(t)
	s.Scenarios[0].MatrixFile = []byte(csv)
	if err := s.Run(t.Context(), &fake{}); err != nil {
		t.Fatal(err)
	}
	copied := filepath.Join(s.Out, "tiny.matrix.csv")
	if got, err := os.ReadFile(copied); string(got) != csv {
		t.Fatalf("the copy is %q, %v", got, err)
	}
	s.Out = t.TempDir()
	if err := os.Rename(copied, filepath.Join(s.Out, "tiny.matrix.csv")); err != nil {
		t.Fatal(err)
	}
	expectRefusal(t, s, &fake{}, "tiny.matrix.csv")
}
