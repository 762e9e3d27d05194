COMPAT := icp2p/internal/compat

.PHONY: record-releases

record-releases: ## Record the frames of each released commit from the git history
	go test ./$(COMPAT) -count 1 -run '^TestRecord$$' -record
