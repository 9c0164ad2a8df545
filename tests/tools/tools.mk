# Programs that use kgc, under compilers, checkers and debuggers.

MORE_TEST_PARTS += test-tools

.PHONY: test-tools

test-tools: $(STATIC_LIBRARY) ## Test with optimisers, LTO, ASan, valgrind, gdb and core dumps
	@tools/need-packages clang libclang-rt-dev gdb util-linux valgrind
	@MAKE='$(MAKE)' BUILD='$(BUILD)' CLIENT_CFLAGS='$(CLIENT_CFLAGS)' tests/tools/run
