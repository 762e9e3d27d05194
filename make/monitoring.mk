.PHONY: test-monitoring

test-monitoring: build ## Check the dashboard and the alerts against a Prometheus on PATH that scrapes a run
	SLOTCAST="$(CURDIR)/bin/slotcast" go test -count=1 -v ./manifests/monitoring
