# kgc-trace. It needs clang, bpftool and libbpf, so `make` and `make install` leave it out.

KGC_TRACE := $(BUILD)/kgc-trace
TRACE_BUILD := $(BUILD)/tools/trace
TRACE_SKELETON := $(TRACE_BUILD)/programs.skel.h
TRACE_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tools/trace/*.c))
TRACE_BPF_SOURCES := $(wildcard tools/trace/bpf/*.c)
TRACE_BPF_OBJECTS := $(TRACE_BPF_SOURCES:%.c=$(BUILD)/%.o)
TRACE_INPUTS := Makefile tools/trace/trace.mk

BPF_CC ?= clang
BPFTOOL ?= PATH="$$PATH:/usr/sbin" bpftool
# For this target clang does not look where Debian keeps <asm/types.h>. libbpf's macros leave
# parameters unused, and declare no prototypes.
BPF_CFLAGS = -target bpf -mcpu=v2 -std=gnu11 -O2 -g -D__TARGET_ARCH_x86 -D__x86_64__ \
    -idirafter /usr/include/x86_64-linux-gnu -Wall -Wextra -Wno-unused-parameter

.PHONY: kgc-trace install-trace uninstall-trace test-trace bench-trace lint-trace trace-packages

kgc-trace: $(KGC_TRACE) ## Build the tracer, which says what delayed each thread

install-trace: $(KGC_TRACE) ## Install kgc-trace under PREFIX
	install -d "$(TO_BIN)"
	install -m 755 $(KGC_TRACE) "$(TO_BIN)"

uninstall: uninstall-trace
uninstall-trace:
	rm -f "$(TO_BIN)/kgc-trace"

trace-packages: | compiler
	@tools/need-packages clang bpftool libbpf-dev libelf-dev

$(TRACE_BPF_OBJECTS): $(BUILD)/%.o: %.c $(TRACE_INPUTS) | trace-packages
	$(call SAY,BPF) $(BPF_CC) $(BPF_CFLAGS) -MMD -MP -c $< -o $@

$(TRACE_SKELETON): $(TRACE_BPF_OBJECTS)
	$(call SAY,BPFTOOL) $(BPFTOOL) gen object $(@D)/programs.bpf $^
	@{ echo '/* NOLINTBEGIN */' && $(BPFTOOL) gen skeleton $(@D)/programs.bpf name programs && \
	    echo '/* NOLINTEND */'; } >$@

$(TRACE_BUILD)/recorder.o: $(TRACE_SKELETON)
$(TRACE_OBJECTS): $(BUILD)/%.o: %.c $(TRACE_INPUTS) | trace-packages
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) -isystem $(TRACE_BUILD) $(CPPFLAGS) $(CFLAGS) \
	    -MMD -MP -c $< -o $@

$(KGC_TRACE): $(TRACE_OBJECTS)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ -lbpf -lelf -o $@

bench-trace: $(KGC_TRACE) $(BUILD)/bench/cache-kgc $(BUILD)/kgc-cache \
    $(BUILD)/examples/cache/load ## Measure how much kgc-trace slows a program
	@python3 -B tools/trace/slowdown.py $(BUILD) $(ARGS)

# Tests. Their subject has kgc linked in, or as a shared library, or inside a library to dlopen.

TRACE_SUBJECT := $(TRACE_BUILD)/tests/subject
TRACE_EXTRAS := $(TRACE_BUILD)/tests/loader $(TRACE_BUILD)/tests/unreadable
TRACE_TEST_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tools/trace/tests/*.c))
TRACE_SUBJECT_OBJECTS := $(filter-out %/staged.o $(TRACE_EXTRAS:=.o),$(TRACE_TEST_OBJECTS))
TRACE_SUBJECTS := $(TRACE_SUBJECT) $(addprefix $(TRACE_SUBJECT),-plain -shared -staged .so) \
    $(TRACE_EXTRAS)

MORE_TEST_PARTS += test-trace

test-trace: $(KGC_TRACE) $(TRACE_SUBJECTS) ## Test kgc-trace, by causing each kind of delay
	@tools/need-packages python3 procps util-linux
	@python3 -B tools/trace/tests/main.py $(BUILD) $(ARGS)

$(TRACE_TEST_OBJECTS): $(BUILD)/%.o: %.c $(TRACE_INPUTS) | compiler
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CLIENT_CFLAGS) -Iruntime -fPIC $(CPPFLAGS) $(CFLAGS) \
	    -MMD -MP -c $< -o $@

$(TRACE_SUBJECT): $(TRACE_SUBJECT_OBJECTS) $(STATIC_LIBRARY)
$(TRACE_SUBJECT)-shared $(TRACE_SUBJECT).so: $(TRACE_SUBJECT_OBJECTS) $(SHARED_LIBRARY)
$(TRACE_SUBJECT)-staged: $(TRACE_BUILD)/tests/staged.o $(TRACE_SUBJECT_OBJECTS) $(STATIC_LIBRARY)
$(TRACE_SUBJECT)-plain: $(filter-out %/collector_acts.o,$(TRACE_SUBJECT_OBJECTS))
$(TRACE_EXTRAS): %: %.o
$(TRACE_SUBJECTS):
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $(if $(filter %.so,$@),-shared) $^ \
	    -Wl,-rpath,$(abspath $(BUILD)) $(RUNTIME_LIBS) -o $@

# Lint.

lint: lint-trace
lint-trace:
	@tools/need-packages mypy
	@mypy --strict --cache-dir $(TRACE_BUILD)/mypy tools/trace

$(BUILD)/lint/tools/trace/tests/%: LINT_CFLAGS += -Iruntime
$(BUILD)/lint/tools/trace/%: LINT_CFLAGS += -isystem $(TRACE_BUILD)
$(patsubst %,$(BUILD)/lint/%.ok,$(wildcard tools/trace/*.c)): | $(TRACE_SKELETON)

# gcc cannot compile these.
$(TRACE_BPF_SOURCES:%=$(BUILD)/lint/%.ok): $(BUILD)/lint/%.ok: % .clang-tidy $(TRACE_INPUTS) \
    $(wildcard tools/trace/*.h tools/trace/bpf/*.h) | lint-packages trace-packages
	$(call SAY,LINT) $(BPF_CC) $(BPF_CFLAGS) -Werror -fsyntax-only $<
	@clang-tidy --quiet --checks=-misc-unused-parameters $< -- $(BPF_CFLAGS) -fno-caret-diagnostics
	@touch $@

-include $(wildcard $(TRACE_BUILD)/*.d $(TRACE_BUILD)/*/*.d)
