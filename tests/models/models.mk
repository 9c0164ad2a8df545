# The Spin models. tests/models/README.md describes them.

# A regular expression over model/case, such as '^evacuation/', for the cases to run.
MODELS ?=

.PHONY: test-models

test-models: ## Verify the Spin models, and that each of their mutants fails
	@tools/need-packages spin gcc libc6-dev
	@tests/models/run '$(BUILD)/models' '$(MODELS)'
