.PHONY: test-monitoring

test-monitoring: build ## Check the dashboard's queries against a Prometheus on PATH that scrapes a run
	SLOTCAST="$(CURDIR)/bin/slotcast" go test -count=1 -v ./manifests/monitoring
