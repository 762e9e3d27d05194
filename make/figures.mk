# Each part of docs/results.md has a folder of runs and the flags that make it.
# A finished folder is only redrawn, so remove it to measure afresh.
VIRTUAL_OUT ?= results/virtual
VIRTUAL_FLAGS ?= --runner sim --scale virtual --repeat 3
FIGURES_OUT ?= results/laptop
FIGURES_FLAGS ?= --scale laptop
PAPER_OUT ?= results/paper-scale
PAPER_FLAGS ?= crash bad-links --runner sim --scale paper --backends icp2p,gossipsub-authors

.PHONY: figures figures-virtual figures-real-time figures-paper-scale results-page

# $(call part,NAME,FOLDER,FLAGS). Status 1 says that a run failed or broke a
# guarantee. The page reports that too, and the last step then fails.
define part
bin/slotcast reproduce $(3) --out "$(2)" || test $$? -eq 1
go run ./analysis/internal/resultspage docs $(1) "$(2)"
endef

# One after another even under -j, since the runs in real time need the host to
# themselves.
figures: ## Rerun all three parts of docs/results.md; takes over three hours
	$(MAKE) figures-real-time
	$(MAKE) figures-virtual
	$(MAKE) figures-paper-scale

figures-virtual: build ## Rerun the paper's experiments in virtual time, with three seeds
	$(call part,virtual,$(VIRTUAL_OUT),$(VIRTUAL_FLAGS))

figures-real-time: build ## Rerun them in real time, for CPU and memory
	$(call part,real-time,$(FIGURES_OUT),$(FIGURES_FLAGS))

figures-paper-scale: build ## Rerun crash and bad-links at the paper's own size
	$(call part,paper-scale,$(PAPER_OUT),$(PAPER_FLAGS))

results-page: ## Assemble docs/results.md from docs/results/, running nothing
	go run ./analysis/internal/resultspage docs
