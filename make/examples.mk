# examples/dbft is a module of its own, so ./... at the root leaves it out.
DBFT := examples/dbft
DBFT_SEEDS ?= 200

.PHONY: test-dbft lint-dbft simulate-dbft

test: test-dbft
lint: lint-dbft

test-dbft: ## Test examples/dbft with the race detector
	go test -C $(DBFT) -race ./...

lint-dbft: ## Run go vet and golangci-lint on examples/dbft
	CGO_ENABLED=0 go vet -C $(DBFT) ./...
	cd $(DBFT) && CGO_ENABLED=0 $(GOLANGCI_LINT) run --config $(CURDIR)/.golangci.yml ./...

simulate-dbft: ## Run examples/dbft through DBFT_SEEDS (200) seeds of random crashes and cuts
	go test -C $(DBFT) -count 1 -timeout 1h -v -run '^TestRandomCrashesAndCuts$$' -seeds $(DBFT_SEEDS)
