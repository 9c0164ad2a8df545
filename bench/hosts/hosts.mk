# What starting and forking cost. Both collectors are shared libraries, as a packaged program's are.

HOSTS_BENCH := $(BENCH_BUILD)/hosts
HOSTS_BENCH_PROGRAMS := $(addprefix $(HOSTS_BENCH)/,launch small-kgc small-bdwgc prefork-kgc prefork-glibc)
HOSTS_BENCH_COMPILE = $(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) $< -o $@

.PHONY: bench-hosts

bench-hosts: $(HOSTS_BENCH_PROGRAMS) ## Time a small program against bdwgc, and fork against glibc's malloc
	@cd $(HOSTS_BENCH) && ./launch ./small-kgc ./small-bdwgc && ./prefork-glibc glibc && \
	    for backing in anonymous memfd; do \
	        KGC_OPTIONS="backing=$$backing,$$KGC_OPTIONS" ./prefork-kgc "kgc, $$backing" || exit; \
	    done

bench-check: $(HOSTS_BENCH_PROGRAMS)

$(HOSTS_BENCH)/launch: bench/hosts/launch.c | compiler
	$(HOSTS_BENCH_COMPILE)

# Each collector is found through a run path, so the loader searches as long for one as for the other.
$(HOSTS_BENCH)/%-kgc: bench/hosts/%.c $(SHARED_LIBRARY)
	$(HOSTS_BENCH_COMPILE) $(CLIENT_CFLAGS) -L$(BUILD) -lkgc -Wl,-rpath,$(abspath $(BUILD))

$(HOSTS_BENCH)/small-bdwgc: bench/hosts/small.c | bench-packages
	$(HOSTS_BENCH_COMPILE) -DWITH_BDWGC -lgc -Wl,-rpath,$(dir $(realpath $(shell $(CC) -print-file-name=libgc.so)))

$(HOSTS_BENCH)/prefork-glibc: bench/hosts/prefork.c | compiler
	$(HOSTS_BENCH_COMPILE) -DWITH_MALLOC
