package delaytable

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

var millis = Options{Unit: "ms", MaxSites: 200, MaxDelay: 2 * time.Second}

// lines lets a table be written with slashes between its rows.
func lines(text string) string { return strings.ReplaceAll(text, " / ", "\n") + "\n" }

var sameTable = map[string]string{
	"bare":                      "0,10,20.5 / 10,0,30 / 20.5,30,0",
	"named":                     ",A,B,C / A,0,10,20.5 / B,10,0,30 / C,20.5,30,0",
	"a word in the corner":      "from\\to,A,B,C / A,0,10,20.5 / B,10,0,30 / C,20.5,30,0",
	"no corner":                 `"A" "B" "C" / "A" 0 10 20.5 / "B" 10 0 30 / "C" 20.5 30 0`,
	"only a header":             "A,B,C / 0,10,20.5 / 10,0,30 / 20.5,30,0",
	"only names of rows":        "A,0,10,20.5 / B,10,0,30 / C,20.5,30,0",
	"rows in another order":     ",A,B,C / c,20.5,30,0 / a,0,10,20.5 / b,10,0,30",
	"names like dashes":         ",EU,NA,X / EU,0,10,20.5 / NA,10,0,30 / X,20.5,30,0",
	"numbers for names":         ",0,1,2 / 0,,10,20.5 / 1,10,,30 / 2,20.5,30,",
	"any numbers for names":     ",64,7,12 / 64,0,10,20.5 / 7,10,0,30 / 12,20.5,30,0",
	"a numbered header":         "0,1,2 / 0,10,20.5 / 10,0,30 / 20.5,30,0",
	"a numbered triangle":       "node,1,2,3 / 1 / 2,10 / 3,20.5,30",
	"numbered rows":             ",A,B,C / 0,0,10,20.5 / 1,10,0,30 / 2,20.5,30,0",
	"numbered and named rows":   ",site,A,B,C / 0,A,0,10,20.5 / 1,B,10,0,30 / 2,C,20.5,30,0",
	"an empty diagonal":         ",10,20.5 / 10,,30 / 20.5,30,",
	"dashes on the diagonal":    "-,10,20.5 / 10,n/a,30 / 20.5,30,NaN",
	"lower, ragged":             "0 / 10,0 / 20.5,30,0",
	"upper, ragged":             "0,10,20.5 / 0,30 / 0",
	"upper, padded":             "0,10,20.5 / ,0,30 / ,,0",
	"upper, padded with zeros":  "0,10,20.5 / 0,0,30 / 0,0,0",
	"lower, padded, no zeros":   ",, / 10,, / 20.5,30,",
	"upper, padded, no zeros":   ",10,20.5 / ,,30 / ,,",
	"lower, with dashes":        "- / 10,- / 20.5,30,-",
	"lower, named":              ",A,B,C / A,- / B,10,- / C,20.5,30,-",
	"upper, named":              ",A,B,C / A,,10,20.5 / B,,,30 / C,,,",
	"upper, named and ragged":   ",A,B,C / A,10,20.5 / B,30 / C",
	"lower, under a header":     "A,B,C / 10 / 20.5,30",
	"lower, as in a road atlas": ",A,B / B,10 / C,20.5,30",
	"upper, as in a road atlas": ",B,C / A,10,20.5 / B,,30",
	"decimal commas":            ";A;B;C / A;0;10,0;20,5 / B;10,0;0;30,0 / C;20,5;30,0;0",
	"three decimals":            "0;10,000;20,500 / 10,000;0;30,000 / 20,500;30,000;0",
	"quoted decimal commas":     `0,10,"20,5" / 10,0,30 / "20,5",30,0`,
	"tabs":                      "\tNew York\tB\tC / New York\t\t10\t20,5 / B\t10\t\t30 / C\t20,5\t30\t",
	"aligned with spaces":       "  0   10  20.5 /  10    0  30 / 20.5  30   0",
	"units in cells":            "0, 10 ms, 20500us / 0.01s, 0ms, 30 / 2.05e1, 30 MS, 0",
	"titles, margins and notes": "sep=; / Pings, March 2024;;;; / ;;;; / ;;A;B;C; / ;A;0;10;20,5; / ;;;; / ;B;10;0;30; / ;C;20,5;30;0; /  / Source: us",
	"a space after each comma":  "0, 10, 20.5 / 10, 0, 30 / 20.5, 30, 0",
	"accents in two forms":      ",Z\u00fcrich,B,C / Zu\u0308rich,0,10,20.5 / B,10,0,30 / C,20.5,30,0",
	"a column of remarks":       ",A,B,C,Remarks / A,0,10,20.5,new / B,10,0,30, / C,20.5,30,0,old",
	"comments":                  "# 3 sites, 5 pings / 0,10,20.5 / 10,0,30 / 20.5,30,0",
}

func TestATableReadsTheSameHoweverItIsLaidOut(t *testing.T) {
	const want = "[[0s 10ms 20.5ms] [10ms 0s 30ms] [20.5ms 30ms 0s]]"
	for name, text := range sameTable {
		if got, err := Read(lines(text), millis); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}

func TestDirectionsAndTheDiagonalAreKept(t *testing.T) {
	roundTrips := millis
	roundTrips.RoundTrips = true
	for text, want := range map[string]string{
		"2,100 / 120.0011,4":     "[[1ms 50ms] [60.001ms 2ms]]",
		",A,B / A,2 / B,100,4":   "[[1ms 50ms] [50ms 2ms]]",
		",A,B / A,,100 / B,120,": "[[0s 50ms] [60ms 0s]]",
		"0,1,2 / 1,0,4 / 2,4,0":  "[[0s 500µs 1ms] [500µs 0s 2ms] [1ms 2ms 0s]]",
	} {
		if got, err := Read(lines(text), roundTrips); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%s: %v, %v, want %s", text, got, err, want)
		}
	}
}

func TestWhatIsAmbiguousOrIncompleteIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"":                                 "no delays",
		"0":                                "needs from 2",
		"10 / 20,30":                       "line 1: this triangle could be 2 sites with a diagonal or 3 without",
		",1,2 / 1,,3 / 2,3,":               `line 1: "1", "2" and so on could be names or delays`,
		"0;1.234 / 80;0":                   `line 1: "1.234" is ambiguous; write 1234 for thousands, or 1.2340 for a fraction`,
		"0,80.5 / \"1,234\",0":             `line 2: "1,234" is ambiguous`,
		"0;1.234,5 / 80;0":                 "several marks",
		"0,10,5 / 10,5,0":                  `line 1: "5" is in column 3 of a table with 2 sites`,
		"0,-1 / 10,0":                      `line 1: "-1" is negative`,
		"0,2500 / 10,0":                    `line 1: "2500" is 2.5s one way, above the limit`,
		"0,0.00005 / 10,0":                 "rounds to no delay",
		"0,10,20 / 10,0,timeout / 20,30,0": `line 2: "timeout" is not a delay`,
		"0,10,20 / 10,0, / 20,30,0":        `line 2: this row has 0 or nothing for the delay from "site 1" to "site 2"`,
		"0,10,20 / 10,0,0 / 20,30,0":       "line 2: this row has 0 or nothing",
		",A,B,C / A,0,10,20 / B,10,0,30":   `ends without a row for the delay from "C"`,
		"A,B,C / 0,10,20 / 10,0,30":        "line 1: this line names 3 sites, but 2 rows",
		"A,B,C / 0 / 10,0":                 "0 or nothing",
		",A,B / A,0,10 / Bee,10,0":         `line 3: no column on line 1 has this row's name, "Bee"`,
		",A,B / A,0,10 / A,10,0":           "line 3: two rows",
		",A,A / A,0,10 / A,10,0":           "line 1: two columns",
		",A,B,Mean / A,0,10,5 / B,10,0,5 / Mean,5,5,5": `"Mean" does not look like a site`,
		"from,to,ms / A,B,10 / A,C,20 / B,C,30":        "give each site one row and one column",
		",A,B / A,0,10 / ,A,B / B,10,0":                "line 3: this row within the table has no delays",
		strings.Repeat("1,", 5000):                     "limit of 200 sites",
		strings.Repeat("1\n", 5000):                    "limit of 200 sites",
	} {
		if got, err := Read(lines(text), millis); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: %v, %v, want an error with %s", text, got, err, want)
		}
	}
	noUnit := millis
	noUnit.Unit = ""
	if _, err := Read("0,10ms\n10,0\n", noUnit); err == nil || !strings.Contains(err.Error(), `line 2: "10" has no unit`) {
		t.Errorf("without a unit: %v", err)
	}
}

// FuzzRead checks that no input panics, and that whatever is accepted has a
// delay for every pair.
func FuzzRead(f *testing.F) {
	for _, text := range sameTable {
		f.Add(lines(text))
	}
	f.Fuzz(func(t *testing.T, text string) {
		matrix, _ := Read(text, millis)
		for from, row := range matrix {
			for to, delay := range row {
				if len(row) != len(matrix) || delay > millis.MaxDelay || delay <= 0 && from != to {
					t.Fatalf("%q was read as %v", text, matrix)
				}
			}
		}
	})
}
