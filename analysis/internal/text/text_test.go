package text

import (
	"math"
	"testing"
)

func TestWording(t *testing.T) {
	for _, c := range [][2]string{
		{Bytes.Format(0), "0 B"},
		{Bytes.Format(999_800), "1.00 MB"},
		{Millis.Format(0.0421), "0.0421 ms"},
		{Millis.Format(99.97), "100 ms"},
		{Millis.Interval(1500, 250), "1.50±0.25 s"},
		{Millis.Format(math.Inf(1)), "never"},
		{Millis.Format(math.NaN()), "-"},
		{Percent(1), "100%"},
		{Percent(1 - 0.00026), "99.974%"},
		{Percent(1 - 2e-9), "99.99999980%"},
		{Percent(0.00026), "0.0260%"},
		{Nodes([]int{7, 1, 4, 5, 6}), "nodes 1, 4-7"},
		{Clean("é\n\u202e'"), `é\n\u202e'`},
		{Command([]string{"run", "a b", "", "x=[1]", "--out=a/b", "a;b"}), "run 'a b' '' 'x=[1]' --out=a/b 'a;b'"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
