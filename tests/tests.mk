# The tests. docs/testing.md describes them.

# A pattern over suite/name, such as 'roots/*', for the Criterion tests.
FILTER ?=
# More arguments for the Criterion binaries, such as --verbose.
TEST_FLAGS ?=
TEST_PARTS = test-compile test-install test-unsanitized test-sanitized test-models bench-check \
    test-guest test-guest-collector $(MORE_TEST_PARTS)
# These have builds of their own, so they can run beside the other parts.
SIDE_PARTS := test-sanitized test-models test-compile test-packaging test-aarch64
# What does not fit in `make test`. A makefile adds a part with MORE_SLOW_PARTS.
SLOW_PARTS = test-sanitized-slow test-ubsan $(MORE_SLOW_PARTS)
# Under ThreadSanitizer `make test` runs these groups, but for the tests in TSAN_SLOW.
TSAN_GROUPS := internal api embedding stress
# Suites that are about sizes more than threads.
TSAN_SLOW := @(allocators|experiments|full_heap|generations|liveness|locals|memory|pacing)/*
TSAN_SLOW := $(TSAN_SLOW)|@(resize|scale|statistics|types)/*|out_of_memory/fails_the_calls*
# The milder configurations of the property tests, and all regimes of a scenario but nested cycles.
TSAN_SLOW := $(TSAN_SLOW)|graph/!(*all_stress*|*comes_and_goes)
TSAN_SLOW := $(TSAN_SLOW)|races/*_@(check|eager_update|generations|stopped|relocated)
TSAN_SLOW := $(TSAN_SLOW)|!(graph|races)/*_@(in_m??or_cycles|across_evacuation|with_check|with_verify)
# One Criterion binary for each of these folders.
ALL_TEST_GROUPS := internal api embedding assists faults stress
# tests/faults runs its workload hundreds of times, which a sanitizer would make minutes.
TEST_GROUPS ?= $(filter-out $(if $(SANITIZE),faults),$(ALL_TEST_GROUPS))

TEST_CFLAGS := $(BASE_CFLAGS) -Itests $(if $(SANITIZE),-DSANITIZED)
TEST_LIBS := -lcriterion -lm $(RUNTIME_LIBS)
TEST_SUPPORT := $(BUILD)/tests/libsupport.a
TEST_HARNESS := $(BUILD)/tests/support/harness.o
objects_of = $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/$(1)/*.c))

.PHONY: test test-slow test-unsanitized test-plain run-criterion test-ubsan test-sanitized \
    test-sanitized-slow test-long \
    test-compile test-install criterion test-guest-collector bench-embedding lint-c++

# $(call RUN_PARTS,parts) runs them in turn, and fails if any does.
RUN_PARTS = ( failed=; for part in $(1); do \
    echo "== $$part"; began=$$(date +%s); $(MAKE) $$part || failed="$$failed $$part"; \
    echo "== $$part took $$(($$(date +%s) - began)) s"; \
    done; [ -z "$$failed" ] || { echo "Failed:$$failed" >&2; exit 1; } )
CHOSEN_PARTS = $(if $(FILTER),test-unsanitized test-sanitized,$(TEST_PARTS))

TEST_PACKAGES := gcc g++ clang libc6-dev libcriterion-dev liburing-dev pkgconf binutils

test: all ## Run the tests, installing the packages that they need
	@tools/need-packages $(TEST_PACKAGES)
	+@$(call RUN_PARTS,$(filter $(SIDE_PARTS),$(CHOSEN_PARTS))) >$(BUILD)/side-parts.log 2>&1 & \
	$(call RUN_PARTS,$(filter-out $(SIDE_PARTS),$(CHOSEN_PARTS))); status=$$?; \
	wait $$! || status=1; cat $(BUILD)/side-parts.log; exit $$status

test-slow: all ## Run the tests that take too long for `make test`
	@tools/need-packages $(TEST_PACKAGES)
	+@$(call RUN_PARTS,$(SLOW_PARTS))

test-unsanitized: run-criterion ## Run the Criterion tests without sanitizers; FILTER='roots/*'
# Its earlier name.
test-plain: test-unsanitized

run-criterion: $(TEST_GROUPS:%=$(BUILD)/tests/%-tests)
	@status=0; for binary in $^; do \
	    echo "$$binary"; \
	    env -u KGC_OPTIONS $$binary $(if $(FILTER),--filter '$(FILTER)') $(TEST_FLAGS) || status=1; \
	done; exit $$status

export UBSAN_OPTIONS := print_stacktrace=1:abort_on_error=1:$(UBSAN_OPTIONS)

TEST_UNDER_TSAN = \
    TSAN_OPTIONS="halt_on_error=1:die_after_fork=0:atexit_sleep_ms=0:abort_on_error=1:$$TSAN_OPTIONS" \
    $(MAKE) run-criterion BUILD=$(BUILD)/sanitized SANITIZE=thread,undefined CFLAGS='-O1 -g1'

test-sanitized: ## Run most Criterion tests under ThreadSanitizer and UndefinedBehaviorSanitizer
	+@$(TEST_UNDER_TSAN) $(if $(FILTER),,FILTER='!($(TSAN_SLOW))' TEST_GROUPS='$(TSAN_GROUPS)')

test-sanitized-slow: ## Run the rest of them under both
	+@$(TEST_UNDER_TSAN) FILTER='@($(TSAN_SLOW))' TEST_GROUPS='$(TSAN_GROUPS)'; status=$$?; \
	$(TEST_UNDER_TSAN) FILTER= TEST_GROUPS='$(filter-out $(TSAN_GROUPS) faults,$(ALL_TEST_GROUPS))' && \
	exit $$status

test-ubsan: ## Run the Criterion tests under UndefinedBehaviorSanitizer, which can take them all
	@$(MAKE) run-criterion BUILD=$(BUILD)/ubsan SANITIZE=undefined

test-long: ## Run the property tests for KGC_TEST_SECONDS (60) in each configuration
	@KGC_TEST_SECONDS=$${KGC_TEST_SECONDS:-60} \
	    $(MAKE) run-criterion TEST_GROUPS=stress FILTER='$(or $(FILTER),@(graph|races)/*)'

test-compile: passes ## Check what the header accepts and rejects, in C and C++
	@tools/need-packages gcc g++ clang libc6-dev
	@tests/compile/run

test-install: all ## Check `make install` and programs built against its result
	@tools/need-packages g++ clang pkgconf binutils
	@MAKE='$(MAKE)' BUILD='$(BUILD)' CC='$(CC)' tests/install/run

test-guest-collector: $(BUILD)/tests/assists-tests $(BUILD)/tests/faults-tests \
    $(BUILD)/tests/internal-tests $(BUILD)/tests/stress-tests ## Test the collector with the kernel module, in QEMU
	@tests/assists/in-guest $(GUEST_KERNELS)

# mk/lint.mk has the rules for C.
CXX_FILES := include/kgc.hpp $(wildcard tests/*/*.cpp)
LINT_CXXFLAGS := -std=c++17 -Iinclude -Wall -Wextra -Wshadow -Wundef -Wconversion -Werror
lint: lint-c++
lint-c++: | lint-packages
	@tools/need-packages g++
	@clang-format --dry-run --Werror $(CXX_FILES)
	@clang-tidy --quiet $(filter %.cpp,$(CXX_FILES)) -- $(LINT_CXXFLAGS) -fno-caret-diagnostics

EMBEDDING_BENCH := $(BUILD)/bench/embedding-costs
bench-embedding: $(EMBEDDING_BENCH) ## Time ephemerons, fibers, handles, pins and weak reads
	@$<

bench-check: $(EMBEDDING_BENCH)
$(EMBEDDING_BENCH): $(wildcard bench/embedding/*) $(STATIC_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_CFLAGS) $(CLIENT_CFLAGS) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) \
	    $(filter %.c %.a,$^) $(RUNTIME_LIBS) -o $@

criterion: | compiler
	@tools/need-packages libcriterion-dev

$(call objects_of,internal): TEST_CFLAGS += -Iruntime

$(foreach group,support $(ALL_TEST_GROUPS),$(call objects_of,$(group))): \
$(BUILD)/%.o: %.c Makefile tests/tests.mk | criterion
	$(call SAY,CC) $(CC) $(TEST_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

# An archive, so that a binary gets only the helpers that it calls.
$(TEST_SUPPORT): $(filter-out $(TEST_HARNESS),$(call objects_of,support))
	$(call SAY,AR) rm -f $@; $(AR) rcs $@ $^

# The white-box tests take the runtime's objects, in which internal names are still global.
$(BUILD)/tests/internal-tests: $(call objects_of,internal) $(TEST_SUPPORT) $(RUNTIME_OBJECTS)
$(BUILD)/tests/api-tests: $(call objects_of,api) $(TEST_SUPPORT) $(STATIC_LIBRARY)
$(BUILD)/tests/embedding-tests: $(call objects_of,embedding) $(TEST_SUPPORT) $(STATIC_LIBRARY)
$(BUILD)/tests/stress-tests: $(call objects_of,stress) $(TEST_SUPPORT) $(STATIC_LIBRARY)
$(BUILD)/tests/assists-tests: $(call objects_of,assists) $(TEST_SUPPORT) $(STATIC_LIBRARY) \
    | $(KGC_INFO)
$(BUILD)/tests/assists-tests: private TEST_LIBS += -Wl,--wrap=ioctl
# In the archive `syscall` is kgc's own, and --wrap would not see the calls of it.
$(BUILD)/tests/faults-tests: $(call objects_of,faults) $(TEST_SUPPORT) $(RUNTIME_OBJECTS)
FAULT_WRAPS = $(shell sed -n 's/^WRAP.\([a-z0-9_]*\).*/-Wl,--wrap=\1/p' tests/faults/wrappers.c)
$(BUILD)/tests/faults-tests: TEST_LIBS += $(FAULT_WRAPS)
$(ALL_TEST_GROUPS:%=$(BUILD)/tests/%-tests): $(TEST_HARNESS)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(TEST_LIBS) -o $@

-include $(wildcard $(BUILD)/tests/*/*.d)

# For tests/internal/page_holds.c, which also runs in the guest.
$(BUILD)/tests/internal-tests: TEST_LIBS += -Wl,--wrap=delay_record_page_hold,--wrap=arena_remapper,--wrap=os_time_first_touch
$(BUILD)/tests/internal-tests: TEST_LIBS += -Wl,--wrap=drain_all_cpus,--wrap=os_collapse
# For tests/internal/guard_cost.c.
$(BUILD)/tests/internal-tests: TEST_LIBS += -Wl,--wrap=now_ns,--wrap=copy_racily
# For tests/internal/slices.c.
$(BUILD)/tests/internal-tests: TEST_LIBS += -Wl,--wrap=share_cpu
test-guest-collector: $(BUILD)/tests/internal-tests
