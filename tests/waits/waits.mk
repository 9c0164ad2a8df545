# The checks of waits and signals, which tests/waits/run links in many ways.

WAITS_OBJECTS := $(patsubst %,$(BUILD)/tests/waits/%.o,subject timeouts events)

MORE_TEST_PARTS += test-waits
MORE_SLOW_PARTS += test-waits-sanitized

.PHONY: test-waits test-waits-sanitized

test-waits: $(WAITS_OBJECTS) $(STATIC_LIBRARY) $(SHARED_LIBRARY) ## Test waits and signals, however kgc is linked
	@BUILD='$(BUILD)' CC='$(CC)' tests/waits/run

test-waits-sanitized: $(WAITS_OBJECTS) $(STATIC_LIBRARY) $(SHARED_LIBRARY) ## The same in programs with sanitizers
	@tools/need-packages gcc clang libclang-rt-dev
	@BUILD='$(BUILD)' CC='$(CC)' tests/waits/run sanitizers

$(WAITS_OBJECTS): $(BUILD)/%.o: %.c tests/waits/subject.h tests/waits/waits.mk | compiler
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CLIENT_CFLAGS) $(CPPFLAGS) $(CFLAGS) -fPIC -c $< -o $@
