BRACHA := ./icp2p/reliable/internal/bracha

.PHONY: explore-reliable simulate-reliable plant-bugs-reliable measure-reliable

explore: explore-reliable
simulate: simulate-reliable
plant-bugs: plant-bugs-reliable

explore-reliable: ## Explore every interleaving of reliable broadcast among four members
	go test $(BRACHA) -v -count 1 -timeout 0 -run Explore -all

simulate-reliable: ## Run SEEDS (10,000) seeds, from FIRST (1), of the simulation of reliable broadcast
	go test $(BRACHA) -v -timeout 0 -run Simulation -first $(FIRST) -seeds $(SEEDS)

plant-bugs-reliable: ## Plant bugs in reliable broadcast, and show which its explorer and simulation find
	go test $(BRACHA) -v -count 1 -timeout 0 -run Planted -plant

measure-reliable: ## Compare reliable with plain broadcast, and measure its heap under attack, in virtual time
	go test ./icp2p/reliable -v -count 1 -timeout 0 -run 'Cost|Heap' -all
