# The tests of statistics, the log, the heap profile, the probes and the gdb helpers. The Criterion
# binary uses only kgc. The script checks what other tools make of the subject program's output.

OBSERVING := $(BUILD)/tests/observing
OBSERVING_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/observing/*.c))
PROMTOOL := $(BUILD)/prometheus/promtool

MORE_TEST_PARTS += test-observing

.PHONY: test-observing test-observing-calls test-observing-tools

test-observing: test-observing-calls test-observing-tools ## Test the log, metrics, profile and gdb helpers

test-observing-calls: $(OBSERVING)-tests
	@env -u KGC_OPTIONS $< $(if $(FILTER),--filter '$(FILTER)') $(TEST_FLAGS)

test-observing-tools: all $(PROMTOOL)
	@tools/need-packages binutils gdb golang-go jq locales
	@MAKE='$(MAKE)' BUILD='$(BUILD)' CC='$(CC)' tests/observing/run

$(PROMTOOL):
	$(call SAY,FETCH) tests/observing/fetch-promtool $(@D)

$(OBSERVING_OBJECTS): $(BUILD)/%.o: %.c Makefile tests/observing/observing.mk | criterion
	$(call SAY,CC) $(CC) $(TEST_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(OBSERVING)-tests: $(OBSERVING_OBJECTS) $(BUILD)/tests/support/harness.o \
    $(BUILD)/tests/libsupport.a $(STATIC_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(TEST_LIBS) -o $@
