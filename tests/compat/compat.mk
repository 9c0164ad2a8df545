# Programs that were compiled with the headers of release 0.1 must run with today's library.

COMPAT := $(BUILD)/tests/compat
COMPAT_HEADERS := tests/compat/released.h $(wildcard tests/compat/0.1/*.h tests/compat/0.1/*/*.h)
# With the flags that the release gave its clients.
COMPAT_CFLAGS = -Itests/compat/0.1 $(filter-out -Iinclude,$(BASE_CFLAGS)) -fno-ivopts \
    -Wno-ignored-optimization-argument $(CPPFLAGS) $(CFLAGS)
COMPAT_SHARED := $(SHARED_LIBRARY) -Wl,-rpath,$(abspath $(BUILD)):$(abspath $(COMPAT))

MORE_TEST_PARTS += test-compat
.PHONY: test-compat

test-compat: $(addprefix $(COMPAT)/,static dynamic late-tests) ## Run code from the released header
	@env -u KGC_OPTIONS $(COMPAT)/late-tests $(TEST_FLAGS)
	@BUILD='$(BUILD)' tests/compat/run

$(COMPAT)/program.o $(COMPAT)/released.o: $(BUILD)/%.o: %.c $(COMPAT_HEADERS) | compiler
	$(call SAY,CC) $(CC) $(COMPAT_CFLAGS) -fPIC -c $< -o $@

$(COMPAT)/static: $(COMPAT)/program.o $(COMPAT)/released.o $(STATIC_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(RUNTIME_LIBS) -o $@

$(COMPAT)/dynamic: $(COMPAT)/program.o $(COMPAT)/released.o $(SHARED_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $(filter %.o,$^) $(COMPAT_SHARED) -o $@

$(COMPAT)/released.so: $(COMPAT)/released.o $(SHARED_LIBRARY)
	$(call SAY,LINK) $(CC) -shared $(BASE_LDFLAGS) $(LDFLAGS) $< $(COMPAT_SHARED) -o $@

$(COMPAT)/late.o: tests/compat/late.c Makefile tests/compat/compat.mk | criterion
	$(call SAY,CC) $(CC) $(TEST_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(COMPAT)/late-tests: $(COMPAT)/late.o $(TEST_HARNESS) $(TEST_SUPPORT) $(SHARED_LIBRARY) \
    | $(COMPAT)/released.so
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $(filter %.o %.a,$^) $(COMPAT_SHARED) \
	    $(TEST_LIBS) -ldl -o $@

-include $(COMPAT)/late.d
