# libFuzzer on everything that parses text. The parsers are built with coverage and sanitizers, and
# the rest of the runtime is the ordinary one.

# How long each fuzzer runs.
FUZZ_SECONDS ?= 60
FUZZ := $(BUILD)/fuzz
FUZZERS := options protocol reader
FUZZ_SANITIZERS := -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all

FUZZED_RUNTIME := $(basename $(wildcard runtime/options/*.c)) runtime/os/report
fuzz_objects = $(patsubst %.c,$(FUZZ)/%.o,$(filter-out %/main.c,$(wildcard $(1))))

.PHONY: fuzz $(FUZZERS:%=fuzz-%) fuzz-packages

fuzz: $(FUZZERS:%=fuzz-%) ## Fuzz each parser for FUZZ_SECONDS (60)

fuzz-options: tests/fuzz/options.dict
fuzz-protocol: examples/cache/fuzz_protocol.dict
fuzz-reader: tests/fuzz/reader.dict
# The parser writes each refusal to stderr.
fuzz-options: FUZZ_FLAGS := -close_fd_mask=2

# The corpus grows in the first folder, from run to run.
$(FUZZERS:%=fuzz-%): fuzz-%: $(FUZZ)/%-fuzzer
	@mkdir -p $(FUZZ)/corpus/$*
	@env -u KGC_OPTIONS $< -max_total_time=$(FUZZ_SECONDS) -timeout=60 -dict=$(filter %.dict,$^) \
	    -artifact_prefix=$(FUZZ)/$*- $(FUZZ_FLAGS) $(FUZZ)/corpus/$* tests/fuzz/seeds/$* \
	    >$(FUZZ)/$*.log 2>&1 || { tail -n 60 $(FUZZ)/$*.log; exit 1; }
	@echo "$@: $$(grep -m1 -o 'Seed: .*' $(FUZZ)/$*.log), $$(grep '^Done' $(FUZZ)/$*.log)"

fuzz-packages: | cache-packages
	@tools/need-packages clang libclang-rt-dev llvm

$(FUZZ)/%.o: %.c Makefile tests/fuzz/fuzz.mk | fuzz-packages
	$(call SAY,CC) clang $(BASE_CFLAGS) $(FUZZ_CFLAGS) $(FUZZ_SANITIZERS) -O1 -g -MMD -MP -c $< -o $@

$(FUZZ)/runtime/%.o $(FUZZ)/tests/%.o: FUZZ_CFLAGS := -Iruntime -DKGC_IS_LIBRARY_
$(BUILD)/lint/tests/fuzz/%: LINT_CFLAGS += -Iruntime

$(FUZZ)/options-fuzzer: $(FUZZ)/tests/fuzz/options.o $(FUZZED_RUNTIME:%=$(FUZZ)/%.o) \
    $(filter-out $(FUZZED_RUNTIME:%=$(BUILD)/%.o),$(RUNTIME_OBJECTS))
$(FUZZ)/protocol-fuzzer: $(call fuzz_objects,examples/cache/*.c) $(STATIC_LIBRARY)
$(FUZZ)/reader-fuzzer: $(call fuzz_objects,examples/scheme/*.c) $(STATIC_LIBRARY)
$(FUZZERS:%=$(FUZZ)/%-fuzzer):
	$(call SAY,LINK) clang $(BASE_LDFLAGS) $(FUZZ_SANITIZERS) $^ $(RUNTIME_LIBS) -lxxhash -lm -o $@

-include $(wildcard $(FUZZ)/*/*/*.d)
