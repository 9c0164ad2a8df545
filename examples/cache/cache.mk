# kgc-cache, its tests and its benchmark. docs/cache.md describes them.

CACHE := $(BUILD)/kgc-cache
CACHE_BUILD := $(BUILD)/examples/cache
cache_objects = $(patsubst %.c,$(BUILD)/%.o,$(filter-out %/fuzz_protocol.c,$(wildcard $(1))))
CACHE_OBJECTS := $(call cache_objects,examples/cache/*.c)
CACHE_LOAD_OBJECTS := $(call cache_objects,examples/cache/bench/*.c)
CACHE_TEST_OBJECTS := $(call cache_objects,examples/cache/tests/*.c)
CACHE_PROGRAMS := $(CACHE) $(addprefix $(CACHE_BUILD)/,load refuse read_while_locked)
# Arguments for examples/cache/bench/compare.py, such as --help.
CACHE_BENCH_FLAGS ?=

.PHONY: test-cache bench-cache lint-cache cache-packages

examples: $(CACHE)
lint: lint-cache
MORE_TEST_PARTS += test-cache

test-cache: $(CACHE_PROGRAMS) ## Test the cache server
	@tools/need-packages python3 libmemcached-tools
	@env -u KGC_OPTIONS BUILD='$(BUILD)' python3 -B examples/cache/tests/run.py '$(FILTER)'

bench-cache: $(CACHE) $(CACHE_BUILD)/load ## Compare the cache server with memcached
	@tools/need-packages python3 memcached
	@BUILD='$(BUILD)' python3 -B examples/cache/bench/compare.py $(CACHE_BENCH_FLAGS)

lint-cache:
	@tools/need-packages mypy
	@mypy --strict --cache-dir $(CACHE_BUILD)/mypy examples/cache/tests examples/cache/bench

cache-packages: | compiler
	@tools/need-packages libxxhash-dev

$(BUILD)/lint/examples/cache/shard.c.ok: | cache-packages
$(BUILD)/lint/examples/cache/tests/%: LINT_CFLAGS += -Itests
$(CACHE_TEST_OBJECTS): CACHE_CFLAGS := -Itests
$(CACHE_TEST_OBJECTS): | criterion

$(CACHE_OBJECTS) $(CACHE_LOAD_OBJECTS) $(CACHE_TEST_OBJECTS): \
$(BUILD)/%.o: %.c Makefile examples/cache/cache.mk | cache-packages
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CLIENT_CFLAGS) $(CACHE_CFLAGS) $(CPPFLAGS) $(CFLAGS) \
	    -MMD -MP -c $< -o $@

$(CACHE): $(CACHE_OBJECTS) $(STATIC_LIBRARY)
$(CACHE_BUILD)/read_while_locked: $(CACHE_BUILD)/tests/read_while_locked.o \
    $(filter-out %/main.o,$(CACHE_OBJECTS)) $(STATIC_LIBRARY)
$(CACHE) $(CACHE_BUILD)/read_while_locked: CACHE_LIBS := -lxxhash $(RUNTIME_LIBS)
$(CACHE_BUILD)/load: $(CACHE_LOAD_OBJECTS) $(CACHE_BUILD)/buffer.o
$(CACHE_BUILD)/load: CACHE_LIBS := -lm
$(CACHE_BUILD)/refuse: $(CACHE_BUILD)/tests/refuse.o $(BUILD)/tests/libsupport.a $(STATIC_LIBRARY)
$(CACHE_BUILD)/refuse: CACHE_LIBS := -lcriterion $(RUNTIME_LIBS)
$(CACHE_PROGRAMS):
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(CACHE_LIBS) -o $@

-include $(wildcard $(CACHE_BUILD)/*.d $(CACHE_BUILD)/*/*.d)
