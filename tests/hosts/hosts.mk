# The tests of fork, limits, signals and loading. They run without sanitizers, which need the
# address space and the signals for themselves. Those in guest/ change cgroups and mounts.

HOSTS := $(BUILD)/tests/hosts
HOSTS_OBJECTS := $(call objects_of,hosts) $(call objects_of,hosts/guest)
HOSTS_SUBJECTS := $(addprefix $(HOSTS)/,ending throwing loader shared.so static.so)
HOSTS_CFLAGS = $(BASE_CFLAGS) $(CLIENT_CFLAGS) $(CPPFLAGS) $(CFLAGS)
HOSTS_KERNEL ?= 6.12

MORE_TEST_PARTS += test-hosts test-hosts-guest

.PHONY: test-hosts test-hosts-guest

test-hosts: $(HOSTS)-tests $(HOSTS_SUBJECTS) ## Test fork, limits, signals and loading
	@env -u KGC_OPTIONS $< $(if $(FILTER),--filter '$(FILTER)') $(TEST_FLAGS)
	@BUILD='$(BUILD)' CC='$(CC)' tests/hosts/run

test-hosts-guest: $(HOSTS)-guest-tests ## Test cgroups, missing mounts and fork with the module, in QEMU
	@env -u KGC_OPTIONS tests/guest/run --kernel $(HOSTS_KERNEL) --memory 1G --add $< -- \
	    $(abspath $<) --color=never $(if $(FILTER),--filter '$(FILTER)') $(TEST_FLAGS)

$(HOSTS_OBJECTS): $(BUILD)/%.o: %.c Makefile tests/hosts/hosts.mk | criterion
	$(call SAY,CC) $(CC) $(TEST_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(HOSTS)-tests: $(call objects_of,hosts)
$(HOSTS)-guest-tests: $(call objects_of,hosts/guest) $(HOSTS)/family.o $(HOSTS)/meddling.o
$(HOSTS)-tests $(HOSTS)-guest-tests: $(TEST_HARNESS) $(TEST_SUPPORT) $(STATIC_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $(filter %.o,$^) $(filter %.a,$^) $(TEST_LIBS) -o $@

$(HOSTS)/ending: tests/hosts/subjects/ending.c $(STATIC_LIBRARY)
	$(call SAY,CC) $(CC) $(HOSTS_CFLAGS) $(LDFLAGS) $^ $(RUNTIME_LIBS) -o $@

$(HOSTS)/throwing: tests/hosts/subjects/throwing.cc $(STATIC_LIBRARY)
	@tools/need-packages g++
	$(call SAY,CXX) $(CXX) -std=c++17 -Iinclude -pthread -Wall -Wextra $(CLIENT_CFLAGS) $(CFLAGS) \
	    $(LDFLAGS) $^ $(RUNTIME_LIBS) -o $@

$(HOSTS)/loader: tests/hosts/subjects/loader.c
	$(call SAY,CC) $(CC) $(HOSTS_CFLAGS) $(LDFLAGS) $< -ldl -o $@

$(HOSTS)/shared.so: $(SHARED_LIBRARY)
$(HOSTS)/static.so: $(STATIC_LIBRARY)
$(HOSTS)/shared.so $(HOSTS)/static.so: tests/hosts/subjects/plugin.c
	$(call SAY,CC) $(CC) $(HOSTS_CFLAGS) -shared -fPIC $(LDFLAGS) $< $(filter-out $<,$^) \
	    -Wl,-rpath,$(abspath $(BUILD)) $(RUNTIME_LIBS) -o $@

-include $(HOSTS_OBJECTS:.o=.d)
