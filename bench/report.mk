# `make report` and `make compare`, and their tests.

# Users' text reaches recipes through the environment, so that neither make nor a shell reads it as
# code. make would expand a variable of its command line if it exported it.
BENCH_VARIABLES := A B BASE FROM WORKLOAD
BENCH_GIVEN := $(foreach name,$(BENCH_VARIABLES),$(if $(findstring command,$(origin $(name))),$(name)))
unexport $(BENCH_GIVEN) BENCH_GIVEN
$(foreach name,$(BENCH_VARIABLES),$(eval \
    export BENCH_$(name) := $(if $(filter $(name),$(BENCH_GIVEN)),$$(value $(name)))))

BENCH_PEERS := $(BENCH_BUILD)/java/Main.class $(BENCH_BUILD)/go-peer
BENCH_OWN := $(call BENCH_PROGRAMS,own)

.PHONY: report compare compare-base report-packages test-report test-report-peers $(BENCH_OWN)

report: | report-packages ## Draw latency, utilisation and heap plots, in ten minutes. WORKLOAD=mine.c, FROM=results.json
	@$(BENCH_DRIVER) $(if $(BENCH_FROM),redraw,report) $(ARGS)

compare: | report-packages ## Compare two option strings: A='workers=1' B='workers=2', or two builds: BASE=../other
	@$(BENCH_DRIVER) compare $(ARGS)

# A user's workload runs alone, unless --only adds some of the suite's.
BENCH_RUNS_SUITE := $(or $(if $(BENCH_WORKLOAD),,yes),$(findstring --only,$(value ARGS)))
ifeq ($(BENCH_FROM),)
report: $(if $(BENCH_WORKLOAD),$(BENCH_OWN)) $(if $(BENCH_RUNS_SUITE),bench-programs)
endif
compare: $(if $(BENCH_WORKLOAD),$(BENCH_BUILD)/own-kgc) $(BENCH_BUILD)/alloc-kgc \
    $(if $(BENCH_RUNS_SUITE),$(BENCH_WORKLOADS:%=$(BENCH_BUILD)/%-kgc))
compare: $(if $(BENCH_BASE),compare-base)

# $(call BENCH_PATH,variable) sets the shell's `path` from a user's, which may start with ~ or -.
BENCH_PATH = case $$$(1) in /*) path=$$$(1);; \~/*) path=$$HOME$${$(1)\#?};; *) path=./$$$(1);; esac

# The other checkout builds its own programs, so each side has its own header and compiler flags.
compare-base:
	@$(call BENCH_PATH,BENCH_BASE); [ -f "$$path/bench/bench.mk" ] || \
	    { printf 'BASE is a checkout of kgc, and %s is not one\n' "$$path" >&2; exit 2; }; \
	MAKEFLAGS= $(MAKE) -C "$$path" BUILD=build bench-programs >&2

report-packages:
	@tools/need-packages python3 gnuplot-nox

# The file is compiled every time, since it may be another one.
$(foreach manager,$(BENCH_MANAGERS),$(eval \
    $(BENCH_BUILD)/own-$(manager): $(call BENCH_SUPPORT,$(manager))))
$(BENCH_BUILD)/own-kgc: CLIENT_FLAGS_own := $(CLIENT_CFLAGS)
$(BENCH_OWN): $(BENCH_BUILD)/own-%: | bench-packages
	@$(call BENCH_PATH,BENCH_WORKLOAD); \
	[ -f "$$path" ] || { printf 'WORKLOAD is a C file, and there is no %s\n' "$$path" >&2; exit 2; }; \
	printf '  %-7s %s\n' CC $@; \
	$(CC) $(BASE_CFLAGS) $(CLIENT_FLAGS_own) -fno-builtin-malloc -fno-plt -Ibench -DMANAGER_$* \
	    $(CPPFLAGS) $(CFLAGS) -x c "$$path" -x none $(BASE_LDFLAGS) $(LDFLAGS) $(filter %.o,$^) \
	    $(BENCH_LIBS_$*) $(LDLIBS) -o $@

MORE_TEST_PARTS += test-report
BENCH_TESTS = env -u KGC_OPTIONS BUILD='$(BUILD)' PYTHONPATH=bench/driver \
    $(PYTHON) -B bench/tests/run.py $@

test-report: bench-programs | report-packages ## Test `make report` and `make compare`
	@$(BENCH_TESTS) test_commands test_first_use test_service test_stored test_measures

test-report-peers: bench-programs $(BENCH_PEERS) | report-packages ## Test the report on Java and Go, and against HdrHistogram
	@tools/need-packages libhdrhistogram-java
	@$(BENCH_TESTS) test_peers
