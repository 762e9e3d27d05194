package analysis

import "github.com/slotcast/slotcast/analysis/internal/search"

// A Search looks for the highest value of a scenario key at which a condition
// holds. It chooses the values and judges their runs, which its caller carries
// out. Analyze gives the result for a folder in which the search was saved.
type Search = search.Search

// ParseSearch reads "KEY=LOW..HIGH while CONDITION", as docs/testbed.md has it.
func ParseSearch(text string) (*Search, error) { return search.Parse(text) }
