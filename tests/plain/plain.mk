# The tests of plain objects. Sanitizers hold signals back and move locals, so there is one build.

PLAIN_TESTS := $(BUILD)/tests/plain-objects-tests
LATE_LIBRARY := $(BUILD)/tests/liblate.so
MORE_TEST_PARTS += test-plain-objects

.PHONY: test-plain-objects
test-plain-objects: $(PLAIN_TESTS) ## Test plain objects and their pause; FILTER='moves/*'
	@env -u KGC_OPTIONS $< $(if $(FILTER),--filter '$(FILTER)') $(TEST_FLAGS)

$(call objects_of,plain): $(BUILD)/%.o: %.c Makefile tests/plain/plain.mk | criterion
	$(call SAY,CC) $(CC) $(TEST_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(LATE_LIBRARY): tests/plain/library/late.c | compiler
	$(call SAY,LINK) $(CC) $(BASE_CFLAGS) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -fPIC -shared $< -o $@

# calls.c and locks.c have the wrappers. In the archive `syscall` is kgc's own, and has none.
$(PLAIN_TESTS): $(call objects_of,plain) $(TEST_HARNESS) $(TEST_SUPPORT) $(RUNTIME_OBJECTS) \
    | $(LATE_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(TEST_LIBS) -ldl '-Wl,-rpath,$$ORIGIN' \
	    -Wl,--wrap=ioctl,--wrap=syscall,--wrap=realloc -o $@
