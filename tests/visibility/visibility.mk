# The tests of the compiler passes. Each compiler's run side by side.

VISIBILITY := $(BUILD)/tests/visibility
VISIBILITY_QUICK := $(addprefix test-visibility-quick-,gcc clang)
VISIBILITY_WHOLE := $(addprefix test-visibility-whole-,gcc clang $(NEWEST_CLANG))

MORE_TEST_PARTS += test-visibility
MORE_SLOW_PARTS += test-visibility-all

.PHONY: test-visibility test-visibility-all $(VISIBILITY_QUICK) $(VISIBILITY_WHOLE) \
    visibility-packages cross-compiler

test-visibility: $(VISIBILITY_QUICK) ## Test that gcc and clang keep pointers visible; KGC_TEST_SEED

test-visibility-all: $(VISIBILITY_WHOLE) ## The same at every level, with LTO and the newest clang

$(VISIBILITY_QUICK) $(VISIBILITY_WHOLE): test-visibility-%: $(VISIBILITY)/generate \
    $(VISIBILITY)/harness.o $(STATIC_LIBRARY) | visibility-packages
	@BUILD='$(BUILD)' tests/visibility/run $(firstword $(subst -, ,$*)) \
	    $(patsubst quick-%,%,$(patsubst whole-%,%,$*))

# These check that the passes are installed, and what other compilers make of the flags.
test-install test-packaging: | visibility-packages
test-install: | cross-compiler
cross-compiler:
	@tools/need-packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross

visibility-packages:
	@tools/need-packages g++ gcc-$$(gcc -dumpversion)-plugin-dev clang llvm-dev \
	    $(if $(filter test-visibility-all %-$(NEWEST_CLANG),$(MAKECMDGOALS)),\
	    $(NEWEST_CLANG) $(NEWEST_CLANG:clang-%=llvm-%-dev) $(NEWEST_CLANG:clang-%=llvm-%-linker-tools))

$(VISIBILITY)/generate: tests/visibility/generate.c | compiler
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) $< -o $@

# It must be optimised, or its own frames would hold the objects.
$(VISIBILITY)/harness.o: tests/visibility/harness.c Makefile | compiler
	$(call SAY,CC) $(CC) $(TEST_CFLAGS) -O2 -g -MMD -MP -c $< -o $@
