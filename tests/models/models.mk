# The Spin models. tests/models/README.md describes them.

# A regular expression over model/case, such as '^evacuation/', for the cases to run.
MODELS ?=

MORE_SLOW_PARTS += test-models-slow

.PHONY: test-models test-models-slow

test-models: ## Verify the Spin models, and that each of their mutants fails
	@tools/need-packages spin gcc libc6-dev
	@tests/models/run '$(BUILD)/models' '$(MODELS)'

test-models-slow: ## Verify the Spin models within larger bounds
	@tools/need-packages spin gcc libc6-dev
	@CASES=tests/models/slow-cases tests/models/run '$(BUILD)/models-slow' '$(MODELS)'
