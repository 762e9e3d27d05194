.PHONY: bench

bench: build ## Measure icp2p against its performance targets (flags go in BENCH=...)
	bin/slotcast bench $(BENCH)
