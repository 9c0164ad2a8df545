# The tests of mlockall and of huge pages. They run without sanitizers, which ignore mlockall. Those
# in guest/ change the kernel's settings and run a real-time process, so they run one at a time.

PAGES := $(BUILD)/tests/pages
PAGES_OBJECTS := $(call objects_of,pages) $(call objects_of,pages/guest)
PAGES_KERNELS ?= 6.12

MORE_TEST_PARTS += test-pages
MORE_SLOW_PARTS += test-pages-guest

.PHONY: test-pages test-pages-guest

test-pages: $(PAGES)-tests ## Test mlockall
	@env -u KGC_OPTIONS $< $(if $(FILTER),--filter '$(FILTER)') $(TEST_FLAGS)

test-pages-guest: $(PAGES)-guest-tests ## Test mlockall, huge pages and strict overcommit, in QEMU
	@for kernel in $(PAGES_KERNELS); do \
	    env -u KGC_OPTIONS tests/guest/run --kernel $$kernel --memory 1G --timeout 1200 --add $< \
	        --add tests/pages/guest/run -- sh tests/pages/guest/run $(abspath $<) '$(FILTER)' \
	        $(TEST_FLAGS) || exit; \
	done

$(PAGES_OBJECTS): $(BUILD)/%.o: %.c Makefile tests/pages/pages.mk | criterion
	$(call SAY,CC) $(CC) $(TEST_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(PAGES)-tests: $(call objects_of,pages)
$(PAGES)-guest-tests: $(PAGES_OBJECTS)
$(PAGES)-tests $(PAGES)-guest-tests: $(TEST_HARNESS) $(TEST_SUPPORT) $(STATIC_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $(filter %.o,$^) $(filter %.a,$^) $(TEST_LIBS) -o $@

-include $(PAGES_OBJECTS:.o=.d)
