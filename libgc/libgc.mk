# The drop-in for libgc, as $(BUILD)/kgc/libgc.so.1. Only its tests and its benchmark need libgc.

LIBGC := $(BUILD)/kgc/libgc.so.1
LIBGC_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard libgc/*.c))
# The prototypes are in libgc's headers.
LIBGC_CFLAGS := -Wno-missing-prototypes -fexceptions

.PHONY: install-libgc uninstall-libgc

all: $(LIBGC)

$(LIBGC_OBJECTS): $(BUILD)/%.o: %.c Makefile libgc/libgc.mk | compiler
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CLIENT_CFLAGS) $(LIBGC_CFLAGS) -fvisibility=hidden -fPIC \
	    -fno-plt $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

# It finds libkgc one folder up, both here and where it is installed. libgc exports _end too.
$(LIBGC): $(LIBGC_OBJECTS) $(SHARED_LIBRARY)
	$(call SAY,LINK) $(CC) -shared -Wl,-soname,$(@F),-z,nodelete,-z,now,-z,defs,-u,_end \
	    -Wl,--enable-new-dtags,-rpath,'$$ORIGIN/..' $(BASE_LDFLAGS) $(LDFLAGS) $^ -o $@

install: install-libgc
install-libgc: $(LIBGC)
	install -D -m 644 $< "$(TO_LIB)/kgc/libgc.so.1"

uninstall: uninstall-libgc
uninstall-libgc:
	rm -f "$(TO_LIB)/kgc/libgc.so.1"
	[ ! -d "$(TO_LIB)/kgc" ] || rmdir --ignore-fail-on-non-empty "$(TO_LIB)/kgc"

$(BUILD)/lint/libgc/%: LINT_CFLAGS += $(LIBGC_CFLAGS)

-include $(LIBGC_OBJECTS:.o=.d)

LIBGC_TEST_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(filter-out %/plugin.c,$(wildcard libgc/tests/*.c)))
MORE_TEST_PARTS += test-libgc

.PHONY: test-libgc test-libgc-calls bench-libgc lint-libgc libgc-packages

libgc-packages: | compiler
	@tools/need-packages libgc-dev

test-libgc: test-libgc-calls test-libgc-programs ## Run the same programs on libgc and on the drop-in

test-libgc-calls: $(LIBGC) $(BUILD)/libgc/libgc-tests $(BUILD)/libgc/plugin.so
	@tools/need-packages binutils
	@MAKE='$(MAKE)' BUILD='$(BUILD)' libgc/tests/run

$(LIBGC_TEST_OBJECTS): $(BUILD)/%.o: %.c libgc/tests/support.h libgc/libgc.mk | libgc-packages
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CPPFLAGS) $(CFLAGS) -c $< -o $@

$(BUILD)/libgc/libgc-tests: $(LIBGC_TEST_OBJECTS)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ -lgc -o $@

$(BUILD)/libgc/plugin.so: libgc/tests/plugin.c libgc/tests/support.h | libgc-packages
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CPPFLAGS) $(CFLAGS) -shared -fPIC $< -o $@

$(patsubst %,$(BUILD)/lint/%.ok,$(wildcard libgc/tests/*.c)): | libgc-packages

include libgc/programs/programs.mk

# The suite links libgc statically, so these are its objects linked again.
LIBGC_WORKLOADS := $(BENCH_WORKLOADS:%=$(BENCH_BUILD)/%-libgc)

$(LIBGC_WORKLOADS): $(BENCH_BUILD)/%-libgc: $(BENCH_BUILD)/bdwgc/%.o $(call BENCH_SUPPORT,bdwgc)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ -lgc -o $@

bench-libgc: libgc-programs $(LIBGC_WORKLOADS) ## Measure Debian's programs on libgc and on the drop-in. ARGS=--help lists its flags
	@PYTHONPATH=bench/driver:libgc/programs $(PYTHON) -B libgc/bench.py $(BUILD) $(ARGS)

lint: lint-libgc
lint-libgc:
	@tools/need-packages mypy
	@MYPYPATH=bench/driver:libgc/programs mypy --strict --cache-dir $(BUILD)/libgc/mypy \
	    libgc/bench.py libgc/programs/check.py libgc/programs/run
