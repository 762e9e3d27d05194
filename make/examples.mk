# These examples are modules of their own, so ./... at the root leaves them out.
EXAMPLES := dbft raft
DBFT_SEEDS ?= 200

.PHONY: $(EXAMPLES:%=test-%) $(EXAMPLES:%=lint-%) simulate-dbft

test-beside: $(EXAMPLES:%=test-%)
lint: $(EXAMPLES:%=lint-%)

test-dbft: ## Test examples/dbft, with the race detector where that is quick
	CGO_ENABLED=0 go test -C examples/dbft -vet=off ./...
	go test -C examples/dbft -race -vet=off -run 'Leader' ./...

test-raft: ## Test examples/raft, with the race detector where that is quick
	CGO_ENABLED=0 go test -C examples/raft -vet=off ./...
	go test -C examples/raft -race -vet=off -run 'Crashes|Loopback' ./...

lint-dbft: ## Run go vet and golangci-lint on examples/dbft
lint-raft: ## Run go vet and golangci-lint on examples/raft
$(EXAMPLES:%=lint-%): lint-%:
	CGO_ENABLED=0 go vet -C examples/$* ./...
	cd examples/$* && CGO_ENABLED=0 $(GOLANGCI_LINT) run --config $(CURDIR)/.golangci.yml ./...

simulate-dbft: ## Run examples/dbft through DBFT_SEEDS (200) seeds of random crashes and cuts
	go test -C examples/dbft -count 1 -timeout 1h -v -run '^TestRandomCrashesAndCuts$$' -seeds $(DBFT_SEEDS)
