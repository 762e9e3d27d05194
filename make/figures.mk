# The runs are kept in FIGURES_OUT. A finished folder is only redrawn, so
# remove it to measure afresh.
FIGURES_OUT ?= results/laptop
FIGURES_FLAGS ?= --scale laptop

.PHONY: figures

# Status 1 says that a run failed or broke a guarantee. The page reports that
# too, and the last step then fails.
figures: build ## Rerun the paper's experiments and regenerate docs/results.md
	bin/slotcast reproduce $(FIGURES_FLAGS) --out "$(FIGURES_OUT)" || test $$? -eq 1
	go run ./analysis/internal/resultspage "$(FIGURES_OUT)" docs
