# Each part of docs/results.md has a folder of runs and the flags that make it.
# An interrupted folder is resumed and a finished one only redrawn, so remove it
# to measure afresh. The folders are not committed: a target saves what the page needs
# in docs/results/ and docs/figures/, so one part can be run again alone.
PAPER_OUT ?= results/paper
PAPER_FLAGS ?= --scale figures
# The other experiments that need a large group.
VIRTUAL_OUT ?= results/virtual
VIRTUAL_FLAGS ?= goodput long-outage proposer global --runner sim --scale virtual
# What virtual time cannot show: the cost in CPU and memory, an overloaded host,
# a process that is killed, and both backends under attack. With them go the
# experiments for which a small group will do.
FIGURES_OUT ?= results/laptop
FIGURES_FLAGS ?= goodput latency loss crash dos dos-baseline mainnet slow-peer byzantine --scale laptop

.PHONY: paper-figures figures figures-paper figures-virtual figures-real-time results-page

paper-figures: build ## Draw the paper's Figures 5 to 8 into results/paper, in under half an hour
	bin/slotcast reproduce $(PAPER_FLAGS) --out "$(PAPER_OUT)"

# $(call part,NAME,FOLDER,FLAGS). Status 1 says that a run failed or broke a
# guarantee. The page reports that too, and the last step then fails.
define part
bin/slotcast reproduce $(3) --out "$(2)" || test $$? -eq 1
go run ./analysis/internal/resultspage docs $(1) "$(2)"
endef

# One after another even under -j, since the runs in real time need the host to
# themselves.
figures: ## Rerun and publish all three parts of docs/results.md
	$(MAKE) figures-paper
	$(MAKE) figures-real-time
	$(MAKE) figures-virtual

figures-paper: build ## Publish the paper's four figures, from the runs of paper-figures
	$(call part,paper,$(PAPER_OUT),$(PAPER_FLAGS))

figures-virtual: build ## Publish the other experiments with large groups, in virtual time
	$(call part,virtual,$(VIRTUAL_OUT),$(VIRTUAL_FLAGS))

figures-real-time: build ## Publish the experiments that need real time
	$(call part,real-time,$(FIGURES_OUT),$(FIGURES_FLAGS))

results-page: ## Assemble docs/results.md from docs/results/, running nothing
	go run ./analysis/internal/resultspage docs
