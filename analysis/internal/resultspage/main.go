// Command resultspage writes the documentation's results page. Given a part and
// an output folder, it first replaces that part and its figures. The targets in
// make/figures.mk run it.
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
	var err error
	switch args := os.Args[1:]; len(args) {
	case 1:
		err = report.WriteResults(args[0])
	case 3:
		err = write(context.Background(), args[0], args[1], args[2])
	default:
		fmt.Fprintln(os.Stderr, "usage: resultspage DOCS-FOLDER [PART OUTPUT-FOLDER]")
		os.Exit(2)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "resultspage:", err)
		os.Exit(1)
	}
}

// write writes the part whatever the runs show, and then fails if they did.
func write(ctx context.Context, docs, part, out string) error {
	results, err := analysis.Analyze(ctx, out)
	if err != nil {
		return err
	}
	page := report.New(results.Runs)
	failed := results.Err()
	if failed != nil {
		page.Problems = strings.Split(failed.Error(), "\n")
	}
	if err := page.WritePart(docs, part); err != nil {
		return err
	}
	return failed
}
