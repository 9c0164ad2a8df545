# Programs that use kgc, under compilers, checkers and debuggers.

# Functions of tests/tools/run, the slowest first. They run side by side.
TOOLS_PARTS := valgrinds optimisers asan cores library_lto debugger
TOOLS_TARGETS := $(addprefix test-tools-,$(TOOLS_PARTS) module_cores)

MORE_TEST_PARTS += test-tools

.PHONY: test-tools test-tools-all $(TOOLS_TARGETS) tools-packages

test-tools: $(TOOLS_PARTS:%=test-tools-%) ## Test with optimisers, LTO, ASan, valgrind, gdb and core dumps

test-tools-all: $(TOOLS_TARGETS) ## The same, and core dumps with the module in QEMU

$(TOOLS_TARGETS): test-tools-%: $(STATIC_LIBRARY) | tools-packages
	+@MAKE='$(MAKE)' BUILD='$(BUILD)' tests/tools/run $*

tools-packages:
	@tools/need-packages clang libclang-rt-dev gdb util-linux valgrind
	@compilers/build-pass $(PASS_BUILD) gcc && compilers/build-pass $(PASS_BUILD) clang

# The library may have been built before valgrind's headers were installed.
$(BUILD)/runtime/os/checkers.o: $(BUILD)/runtime/valgrind-header
$(BUILD)/runtime/valgrind-header: FORCE | $(if $(filter test-tools%,$(MAKECMDGOALS)),tools-packages)
	@mkdir -p $(@D); header=$$(ls /usr/include/valgrind/memcheck.h 2>/dev/null); \
	    echo "$$header" | cmp -s - $@ || echo "$$header" >$@
