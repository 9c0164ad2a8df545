# The tests of seccomp filters and changes of user. Sanitizers make system calls of their own, so
# there is one build.

SANDBOXES := $(BUILD)/tests/sandboxes
SANDBOXES_SUBJECTS := $(SANDBOXES)/dynamic $(SANDBOXES)/static
MORE_TEST_PARTS += test-sandboxes
MORE_SLOW_PARTS += test-sandboxes-guest

.PHONY: test-sandboxes test-sandboxes-guest
test-sandboxes: $(SANDBOXES)-tests $(SANDBOXES_SUBJECTS) ## Test seccomp filters, setuid and chroot
	@env -u KGC_OPTIONS $< $(if $(FILTER),--filter '$(FILTER)') $(TEST_FLAGS)

# Two boots, since a controller that a group of cgroup v2 has used may never come free for v1.
test-sandboxes-guest: $(SANDBOXES)-guest-tests ## Test slab in cgroups and io_uring's worker, in QEMU
	@for suites in '!(version_1)' version_1; do \
	    env -u KGC_OPTIONS tests/guest/run --kernel 6.1 --no-module --memory 1G --add $< -- \
	        $(abspath $<) --color=never --jobs 1 --filter "$$suites/*" $(TEST_FLAGS) || exit; \
	done

$(call objects_of,sandboxes) $(call objects_of,sandboxes/guest): \
$(BUILD)/%.o: %.c Makefile tests/sandboxes/sandboxes.mk | criterion
	$(call SAY,CC) $(CC) $(TEST_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(SANDBOXES)-tests: $(call objects_of,sandboxes)
$(SANDBOXES)-tests: private TEST_LIBS += -Wl,--wrap=io_uring_submit_and_wait
$(SANDBOXES)-guest-tests: $(call objects_of,sandboxes/guest) $(SANDBOXES)/work.o
$(SANDBOXES)-tests $(SANDBOXES)-guest-tests: $(TEST_HARNESS) $(TEST_SUPPORT) $(STATIC_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $(filter %.o,$^) $(filter %.a,$^) $(TEST_LIBS) -o $@

$(SANDBOXES)/dynamic: $(SHARED_LIBRARY)
$(SANDBOXES)/dynamic: private LINKING := -Wl,-rpath,$(abspath $(BUILD))
$(SANDBOXES)/static: $(STATIC_LIBRARY)
$(SANDBOXES)/static: private LINKING := -static
$(SANDBOXES_SUBJECTS): tests/sandboxes/subjects/daemon.c tests/sandboxes/assists.h
	$(call SAY,LINK) $(CC) $(TEST_CFLAGS) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) $(LINKING) \
	    $(filter-out %.h,$^) $(RUNTIME_LIBS) -o $@

-include $(wildcard $(SANDBOXES)/guest/*.d)
