# `make report` and `make compare`, and their tests.

# Users' text reaches recipes through the environment, so that neither make nor a shell reads it as
# code. make would expand a variable of its command line if it exported it.
BENCH_VARIABLES := A B FROM WORKLOAD
BENCH_GIVEN := $(foreach name,$(BENCH_VARIABLES),$(if $(findstring command,$(origin $(name))),$(name)))
unexport $(BENCH_GIVEN) BENCH_GIVEN
$(foreach name,$(BENCH_VARIABLES),$(eval \
    export BENCH_$(name) := $(if $(filter $(name),$(BENCH_GIVEN)),$$(value $(name)))))

BENCH_PEERS := $(BENCH_BUILD)/java/Main.class $(BENCH_BUILD)/go-peer
BENCH_OWN := $(call BENCH_PROGRAMS,own)

.PHONY: report compare report-packages test-report test-report-peers $(BENCH_OWN)

report: | report-packages ## Draw latency, utilisation and heap plots, in five minutes. WORKLOAD=mine.c, FROM=results.json
	@$(BENCH_DRIVER) $(if $(BENCH_FROM),redraw,report) $(ARGS)

compare: | report-packages ## Compare two option strings: A='workers=1' B='workers=2'
	@$(BENCH_DRIVER) compare $(ARGS)

# A user's workload runs alone, unless --only adds some of the suite's.
BENCH_RUNS_SUITE := $(or $(if $(BENCH_WORKLOAD),,yes),$(findstring --only,$(value ARGS)))
ifeq ($(BENCH_FROM),)
report: $(if $(BENCH_WORKLOAD),$(BENCH_OWN)) $(if $(BENCH_RUNS_SUITE),bench-programs $(BENCH_PEERS))
endif
compare: $(if $(BENCH_WORKLOAD),$(BENCH_BUILD)/own-kgc) $(BENCH_BUILD)/alloc-kgc \
    $(if $(BENCH_RUNS_SUITE),$(BENCH_WORKLOADS:%=$(BENCH_BUILD)/%-kgc))

report-packages:
	@tools/need-packages python3 gnuplot-nox

# The file is compiled every time, since it may be another one.
$(foreach manager,$(BENCH_MANAGERS),$(eval \
    $(BENCH_BUILD)/own-$(manager): $(call BENCH_SUPPORT,$(manager))))
$(BENCH_BUILD)/own-kgc: CLIENT_FLAGS_own := $(CLIENT_CFLAGS)
$(BENCH_OWN): $(BENCH_BUILD)/own-%: | bench-packages
	@case $$BENCH_WORKLOAD in \
	    /*) file=$$BENCH_WORKLOAD;; \~/*) file=$$HOME$${BENCH_WORKLOAD#?};; *) file=./$$BENCH_WORKLOAD;; \
	esac; \
	[ -f "$$file" ] || { printf 'WORKLOAD is a C file, and there is no %s\n' "$$file" >&2; exit 2; }; \
	printf '  %-7s %s\n' CC $@; \
	$(CC) $(BASE_CFLAGS) $(CLIENT_FLAGS_own) -fno-builtin-malloc -fno-plt -Ibench -DMANAGER_$* \
	    $(CPPFLAGS) $(CFLAGS) -x c "$$file" -x none $(BASE_LDFLAGS) $(LDFLAGS) $(filter %.o,$^) \
	    $(BENCH_LIBS_$*) $(LDLIBS) -o $@

MORE_TEST_PARTS += test-report
BENCH_TESTS = env -u KGC_OPTIONS BUILD='$(BUILD)' PYTHONPATH=bench/driver \
    $(PYTHON) -B bench/tests/run.py $@

test-report: bench-programs | report-packages ## Test `make report` and `make compare`
	@$(BENCH_TESTS) test_commands test_stored test_measures

test-report-peers: bench-programs $(BENCH_PEERS) | report-packages ## Test the report on Java and Go, and against HdrHistogram
	@tools/need-packages libhdrhistogram-java
	@$(BENCH_TESTS) test_peers
