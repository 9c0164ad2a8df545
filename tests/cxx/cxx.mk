# C++ programs whose locals leave the stack, and containers of handles.

MORE_TEST_PARTS += test-cxx
MORE_SLOW_PARTS += test-cxx-all

.PHONY: test-cxx test-cxx-all lint-c++20

test-cxx: all ## Test coroutines, exceptions, sorts and containers with g++ and clang++
	@tools/need-packages g++ clang
	@BUILD='$(BUILD)' CLIENT_CFLAGS='$(CLIENT_CFLAGS)' tests/cxx/run

test-cxx-all: all ## The same at other levels, with LTO, with ASan and linked statically
	@tools/need-packages g++ clang libclang-rt-dev
	@BUILD='$(BUILD)' CLIENT_CFLAGS='$(CLIENT_CFLAGS)' tests/cxx/run all

lint: lint-c++20
lint-c++20: | lint-packages
	@tools/need-packages g++
	@clang-format --dry-run --Werror tests/cxx/*.cc tests/cxx/*.hh
	@clang-tidy --quiet tests/cxx/*.cc -- $(LINT_CXXFLAGS) -std=c++20 -fno-caret-diagnostics
