// Command resultspage writes the documentation's results page and figures from
// an output folder. `make figures` runs it.
package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/slotcast/slotcast/analysis"
	"github.com/slotcast/slotcast/analysis/internal/report"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: resultspage OUTPUT-FOLDER DOCS-FOLDER")
		os.Exit(2)
	}
	if err := write(context.Background(), os.Args[1], os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, "resultspage:", err)
		os.Exit(1)
	}
}

// write writes the page whatever the runs show, and then fails if they did.
func write(ctx context.Context, out, docs string) error {
	results, err := analysis.Analyze(ctx, out)
	if err != nil {
		return err
	}
	page := report.New(results.Runs)
	failed := results.Err()
	if failed != nil {
		page.Problems = strings.Split(failed.Error(), "\n")
	}
	if err := page.WriteMarkdown(docs); err != nil {
		return err
	}
	return failed
}
