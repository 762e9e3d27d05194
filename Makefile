GOLANGCI_LINT := go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

.DEFAULT_GOAL := help
.PHONY: help build test test-most test-beside test-race lint cross clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-16s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build bin/slotcast, statically linked
	CGO_ENABLED=0 go build -o bin/slotcast ./cmd/slotcast

# The race detector would only slow these packages, which have no goroutines of their own.
PLAIN := ./analysis/... ./plans/scenario/... ./icp2p/reliable/internal/... \
	$(addprefix ./icp2p/internal/,engine relay shards slots testing/explore transport/dial wire)
# These run whole programs, whose parts have tests of their own under it.
PLAIN += ./testbed/internal/command ./testbed/internal/bench ./examples/backend
# These run beside the others. The first mostly waits. The second runs both ways, since it
# leaves out its long tests under the race detector.
BESIDE := ./icp2p/internal/testing/compat ./icp2p

# Vetting is left to make lint.
test: ## Run the tests, most with the race detector
	@$(MAKE) --no-print-directory -j 2 test-most test-beside

test-most:
	@echo go test -race, on most packages
	@go test -race -vet=off -timeout 20m ./icp2p $(filter-out $(shell go list $(PLAIN) $(BESIDE)),$(shell go list ./...))
	CGO_ENABLED=0 go test -vet=off $(PLAIN)

test-beside:
	CGO_ENABLED=0 go test -vet=off -timeout 20m -p 1 $(BESIDE)

test-race: ## Run every test of the main module with the race detector
	go test -race -timeout 1h ./icp2p -long
	go test -race -timeout 1h $(filter-out $(shell go list ./icp2p),$(shell go list ./...))

lint: ## Run go vet and golangci-lint
	CGO_ENABLED=0 go vet ./...
	CGO_ENABLED=0 $(GOLANGCI_LINT) run ./...

cross: ## Check that slotcast compiles for macOS and linux/arm64
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build -o /dev/null ./cmd/slotcast
	CGO_ENABLED=0 GOOS=linux GOARCH=arm64 go build -o /dev/null ./cmd/slotcast

clean: ## Remove bin/
	rm -rf bin

include $(wildcard make/*.mk)
