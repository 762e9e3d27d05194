FUZZTIME ?= 10m
FIRST ?= 1
SEEDS ?= 10000

.PHONY: simulate simulate-links explore plant-bugs fuzz bench-go

simulate: ## Run SEEDS (10,000) seeds, from FIRST (1), of the simulations of the slot tables, relaying and dialling
	go test ./icp2p/internal/slots -v -timeout 0 -run Simulation -first $(FIRST) -seeds $(SEEDS)
	go test ./icp2p/internal/relay -v -timeout 0 -run Simulation -first $(FIRST) -seeds $(SEEDS)
	go test ./icp2p/internal/transport/dial -v -timeout 0 -run Simulation -first $(FIRST) -seeds $(SEEDS)

simulate-links: ## Run the real stack over 300 seeds of random links, in virtual time
	go test ./icp2p -run RandomLinks -seeds 300 -timeout 1h

explore: ## Explore every interleaving of the engine, within small bounds
	go test ./icp2p/internal/testing/explore -v -count 1 -timeout 0 -run Explore -all

plant-bugs: ## Plant bugs one at a time, and show which the explorer and the simulations find
	go test ./icp2p/internal/testing/explore -v -count 1 -timeout 0 -run Planted -plant

# Go would otherwise spend a minute shrinking each input that finds a new path.
fuzz: ## Run every fuzz target for FUZZTIME (10m), one after another
	@set -e; for package in $$(go list ./...); do \
		for target in $$(go test -list '^Fuzz' $$package | grep '^Fuzz'); do \
			go test $$package -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1s; \
		done; \
	done

bench-go: ## Run the library's Go benchmarks: tables, codec, pools, allocations, heap under attack
	go test -p 1 -run '^$$' -bench . ./icp2p/internal/...
	go test -run '^$$' -bench Delivery ./icp2p
	go test -run '^$$' -bench . -skip Delivery -benchtime 1x ./icp2p
