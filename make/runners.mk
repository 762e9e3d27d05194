.PHONY: plan manifests test-docker test-cluster-faults test-testground

plan: ## Build bin/slotcast-plan, the program that Testground runs
	CGO_ENABLED=0 go build -o bin/slotcast-plan ./plans/testground

manifests: ## Rewrite Testground's manifest and compositions from the scenarios
	rm -f manifests/testground/*/*.toml
	go run ./manifests/generate

test-docker: build ## Test the Docker runner, and the Kubernetes pods as containers
	CGO_ENABLED=0 go test -tags external -p 1 -count 1 -v -run '^TestOnDocker' ./testbed/internal/runner/docker ./testbed/internal/runner/k8s

test-cluster-faults: ## Test the Kubernetes runner against 100 seeds of random API faults
	CGO_ENABLED=0 go test -count 1 -v -run '^TestRandomFaults' ./testbed/internal/runner/k8s -seeds 100

test-testground: ## Run the plan under the real testground on PATH, if there is one
	@if ! command -v testground >/dev/null; then \
		echo "SKIPPED: there is no testground on PATH"; \
	else \
		$(MAKE) build plan && CGO_ENABLED=0 go test -tags external -count 1 -v -run '^TestOnTestground' ./testbed/internal/runner/testground; \
	fi
