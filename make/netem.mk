.PHONY: test-netem

test-netem: ## Test through real netem, in a QEMU guest if this kernel lacks it
	sh testbed/internal/netemtest/run.sh
