# The benchmarks. Each workload is built for each manager, as $(BUILD)/bench/WORKLOAD-MANAGER.

PYTHON ?= python3
BENCH_BUILD := $(BUILD)/bench
BENCH_MANAGERS := kgc bdwgc glibc mimalloc
BENCH_WORKLOADS := $(basename $(notdir $(wildcard bench/workloads/*.c)))
# These compare the kernel assists, and are built for kgc only.
BENCH_KERNEL_PROGRAMS := $(patsubst bench/kernel/%.c,$(BENCH_BUILD)/%-kgc,$(wildcard bench/kernel/*.c))
BENCH_HARNESS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard bench/harness/*.c))
BENCH_DRIVER := $(PYTHON) -B bench/driver/main.py $(BENCH_BUILD)

# As a builtin, malloc would be merged with the clearing that follows it into glibc's slower calloc.
BENCH_COMPILE = $(CC) $(BASE_CFLAGS) $(CLIENT_FLAGS) -fno-builtin-malloc $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

# kgc's programs get the flags that pkg-config gives its users.
$(BENCH_BUILD)/kgc/%.o: CLIENT_FLAGS := $(CLIENT_CFLAGS)

# A static library spares each call the PLT. Debian has none for mimalloc.
BENCH_LIBS_kgc := $(STATIC_LIBRARY) $(RUNTIME_LIBS)
BENCH_LIBS_bdwgc := -Wl,-Bstatic -lgc -Wl,-Bdynamic
BENCH_LIBS_mimalloc := -lmimalloc

# $(call BENCH_SUPPORT,manager) is what a workload is linked with.
BENCH_SUPPORT = $(BENCH_BUILD)/managers/$(1).o $(BENCH_HARNESS) \
    $(if $(filter glibc mimalloc,$(1)),$(BENCH_BUILD)/managers/malloc.o) \
    $(filter %.a,$(BENCH_LIBS_$(1)))

# $(call BENCH_PROGRAMS,workloads)
BENCH_PROGRAMS = $(foreach manager,$(BENCH_MANAGERS),$(1:%=$(BENCH_BUILD)/%-$(manager)))

.PHONY: run bench bench-service bench-kernel bench-check bench-programs lint-bench \
    bench-packages bench-java-packages bench-go-packages

run: $(call BENCH_PROGRAMS,trees session latency shrink) | bench-packages ## Compare kgc with malloc and bdwgc, with no options, in two minutes
	@$(BENCH_DRIVER) run $(ARGS)

bench: bench-programs ## Run the benchmark suite, in ten minutes. ARGS=--help lists its flags
	@$(BENCH_DRIVER) suite $(ARGS)

bench-service: $(call BENCH_PROGRAMS,session pipeline json queue parked latency) | bench-packages ## Compare kgc with malloc as a service runs them, in five minutes. ARGS=--help lists its flags
	@$(BENCH_DRIVER) service $(ARGS)

bench-kernel: bench-programs $(patsubst %,$(BUILD)/guest/%/kgc.ko,6.1 6.12) ## Compare the kernel assists' back ends, in four minutes. ARGS=--help lists its flags
	@tools/need-packages qemu-system-x86 busybox-static cpio
	@$(BENCH_DRIVER) kernel $(ARGS)

bench-check: bench-programs ## Check the answers of the C workloads, at a tiny size
	@$(BENCH_DRIVER) check

bench-programs: $(call BENCH_PROGRAMS,$(BENCH_WORKLOADS)) $(BENCH_KERNEL_PROGRAMS) | bench-packages ## Build the C workloads, to run one by hand

# mk/lint.mk has the rule for .ok files, which compiles the workloads for kgc. On the other
# managers clang-tidy, which is slow, reads only the cache.
lint-bench: $(patsubst %,$(BUILD)/lint/%.ok,$(wildcard bench/*/*.c)) | lint-packages bench-packages ## Lint the benchmarks and their driver
	@for manager in $(filter-out kgc,$(BENCH_MANAGERS)); do \
	    for compiler in gcc clang; do \
	        $$compiler $(LINT_CFLAGS) -DMANAGER_$$manager -fsyntax-only bench/workloads/*.c || exit; \
	    done; \
	    clang-tidy --quiet bench/workloads/cache.c -- $(LINT_CFLAGS) -DMANAGER_$$manager \
	        -fno-caret-diagnostics || exit; \
	done
	@tools/need-packages mypy
	@mypy --strict --cache-dir $(BENCH_BUILD)/mypy bench/driver bench/tests

$(patsubst %,$(BUILD)/lint/%.ok,$(wildcard bench/managers/*.c)): | bench-packages

bench-packages: | compiler
	@tools/need-packages libgc-dev libmimalloc-dev python3

bench-java-packages:
	@tools/need-packages default-jdk-headless

bench-go-packages:
	@tools/need-packages golang-go

$(BENCH_BUILD)/%.o: bench/%.c Makefile bench/bench.mk | bench-packages
	$(call SAY,CC) $(BENCH_COMPILE)

define BENCH_RULES
$(BENCH_BUILD)/$(1)/%.o: bench/workloads/%.c Makefile bench/bench.mk | bench-packages
	$$(call SAY,CC) $$(BENCH_COMPILE) -DMANAGER_$(1) -fno-plt

$(BENCH_WORKLOADS:%=$(BENCH_BUILD)/%-$(1)): $(BENCH_BUILD)/%-$(1): $(BENCH_BUILD)/$(1)/%.o \
    $(call BENCH_SUPPORT,$(1))
	$$(call SAY,LINK) $$(CC) $$(BASE_LDFLAGS) $$(LDFLAGS) $$(filter %.o,$$^) $$(BENCH_LIBS_$(1)) -o $$@
endef
$(foreach manager,$(BENCH_MANAGERS),$(eval $(call BENCH_RULES,$(manager))))

$(BENCH_BUILD)/kernel/%.o: CLIENT_FLAGS := $(CLIENT_CFLAGS)

# batch calls the remappers, so it takes the runtime's objects, in which their names are global.
$(BENCH_BUILD)/kernel/batch.o: CLIENT_FLAGS += -Iruntime
$(BUILD)/lint/bench/kernel/batch.c.ok: LINT_CFLAGS += -Iruntime
$(BENCH_BUILD)/batch-kgc: $(BENCH_BUILD)/runtime.o
$(filter-out %/batch-kgc,$(BENCH_KERNEL_PROGRAMS)): $(STATIC_LIBRARY)

# A name that the harness has too, such as now_ns, stays inside the runtime.
$(BENCH_BUILD)/runtime.o: $(RUNTIME_OBJECTS) $(BUILD)/runtime/object-list $(BENCH_HARNESS)
	$(call SAY,LINK) $(CC) -r -nostdlib $(RUNTIME_OBJECTS) -o $@
	@$(OBJCOPY) $$(nm -gP --defined-only $(BENCH_HARNESS) | awk 'NF > 1 { print "-L", $$1 }') $@

$(BENCH_KERNEL_PROGRAMS): $(BENCH_BUILD)/%-kgc: $(BENCH_BUILD)/kernel/%.o \
    $(BENCH_BUILD)/managers/kgc.o $(BENCH_HARNESS)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(RUNTIME_LIBS) -o $@

# The driver asks for these two, if its flags leave any run for them.
$(BENCH_BUILD)/java/Main.class: $(wildcard bench/java/*.java) | bench-java-packages
	$(call SAY,JAVAC) javac -Xlint:all -d $(@D) $^

$(BENCH_BUILD)/go-peer: $(wildcard bench/go/*.go) | bench-go-packages
	$(call SAY,GO) GOCACHE=$(abspath $(BENCH_BUILD))/go-cache go build -o $@ $^

include bench/report.mk

-include $(wildcard $(BENCH_BUILD)/*/*.d)

include bench/hosts/hosts.mk
