# kgc-scheme, the example of a language runtime. docs/scheme.md describes it.

SCHEME := $(BUILD)/kgc-scheme
SCHEME_SOURCES := $(filter-out %/fuzz_reader.c,$(wildcard examples/scheme/*.c))
SCHEME_OBJECTS := $(SCHEME_SOURCES:%.c=$(BUILD)/%.o)

.PHONY: test-scheme bench-scheme

examples: $(SCHEME)
MORE_TEST_PARTS += test-scheme

$(SCHEME_OBJECTS): $(BUILD)/%.o: %.c Makefile examples/scheme/scheme.mk | compiler
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CLIENT_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/examples/scheme/toplevel.o: $(wildcard examples/scheme/*.scm)

$(SCHEME): $(SCHEME_OBJECTS) $(STATIC_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(RUNTIME_LIBS) -lm -o $@

test-scheme: $(SCHEME) ## Test kgc-scheme, under each stress option
	@examples/scheme/tests/run $(abspath $(SCHEME))

bench-scheme: $(SCHEME) ## Compare kgc-scheme with tinyscheme, and one core with two
	@tools/need-packages tinyscheme util-linux
	@examples/scheme/bench/run $(abspath $(SCHEME))

-include $(SCHEME_OBJECTS:.o=.d)
