# Formatting, static analysis and compiler warnings. A file is checked again when it, a header or
# the rules have changed.

C_FILES := $(sort $(shell find $(wildcard include runtime userfault libgc tools examples tests bench) \
    -name '*.[ch]'))
# bench/bench.mk may lint its own sources, with the flags that they need, as `lint-bench`.
LINT_BENCH := $(shell grep -so '^lint-bench\b' bench/bench.mk | head -1)
LINT_SOURCES := $(filter-out $(if $(LINT_BENCH),bench/%),$(filter %.c,$(C_FILES)))
LINT_INPUTS := $(filter %.h,$(C_FILES)) .clang-tidy Makefile mk/lint.mk
LINT_CFLAGS := $(BASE_CFLAGS) -Werror
# How far clang-tidy's analyser explores one function. Its own default, 225000, takes four times as long.
LINT_NODES ?= 20000

.PHONY: lint lint-layers lint-passes lint-format lint-packages format

lint: lint-format lint-layers $(LINT_SOURCES:%=$(BUILD)/lint/%.ok) $(LINT_BENCH) lint-passes ## Check format, clang-tidy and warnings

lint-format: | lint-packages
	@clang-format --dry-run --Werror $(C_FILES) $(PASS_SOURCES)

lint-layers: ## Check that the includes of the runtime point one way
	@tests/tools/layers
	@tools/check-layers runtime

format: | lint-packages ## Format all C files
	@clang-format -i $(C_FILES) $(PASS_SOURCES)

lint-packages:
	@tools/need-packages gcc libc6-dev clang clang-format clang-tidy libcriterion-dev liburing-dev \
	    systemtap-sdt-dev $(if $(filter bench/%,$(LINT_SOURCES)),libgc-dev libmimalloc-dev)

$(BUILD)/lint/runtime/% $(BUILD)/lint/userfault/%: LINT_CFLAGS += -Iruntime -fexceptions
$(BUILD)/lint/tests/%: LINT_CFLAGS += -Itests
$(BUILD)/lint/tests/internal/%: LINT_CFLAGS += -Iruntime
$(BUILD)/lint/bench/%: LINT_CFLAGS += -Ibench

# gcc finds some faults only while it optimises. Tests get clang's warnings from clang-tidy.
$(BUILD)/lint/%.ok: % $(LINT_INPUTS) | lint-packages
	$(call SAY,LINT) clang-tidy --quiet $< -- $(LINT_CFLAGS) -fno-caret-diagnostics \
	    -Xclang -analyzer-config -Xclang max-nodes=$(LINT_NODES)
	@$(if $(findstring /tests/,/$<),,gcc $(LINT_CFLAGS) -O2 -S $< -o /dev/null && \
	    clang $(LINT_CFLAGS) -fsyntax-only $<)
	@touch $@

lint-passes: $(BUILD)/lint/compilers/gcc.cpp.ok $(BUILD)/lint/compilers/llvm.cpp.ok

$(BUILD)/lint/compilers/gcc.cpp.ok: PLUGIN_HEADERS = $$(gcc -print-file-name=plugin)/include
$(BUILD)/lint/compilers/llvm.cpp.ok: PLUGIN_HEADERS = $$(llvm-config --includedir)
$(BUILD)/lint/compilers/%.cpp.ok: PASS_LINT_FLAGS = -std=c++17 -fno-rtti -DNDEBUG -Wall -Wextra \
    -Werror -isystem $(PLUGIN_HEADERS)
$(BUILD)/lint/compilers/%.cpp.ok: compilers/%.cpp $(PASS_SOURCES) .clang-tidy | lint-packages
	@tools/need-packages g++ gcc-$$(gcc -dumpversion)-plugin-dev llvm llvm-dev
	$(call SAY,LINT) clang-tidy --quiet --header-filter=compilers/ $< -- $(PASS_LINT_FLAGS) \
	    -fno-caret-diagnostics -Xclang -analyzer-config -Xclang max-nodes=$(LINT_NODES)
	@g++ $(PASS_LINT_FLAGS) -fsyntax-only $<
	@touch $@
