# The drop-in for libgc, as $(BUILD)/kgc/libgc.so.1. Only its tests and its benchmark need libgc.

LIBGC := $(BUILD)/kgc/libgc.so.1
LIBGC_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard libgc/*.c))
# The prototypes are in libgc's headers.
LIBGC_CFLAGS := -Wno-missing-prototypes -fexceptions

.PHONY: install-libgc uninstall-libgc

$(LIBGC_OBJECTS): $(BUILD)/%.o: %.c Makefile libgc/libgc.mk | compiler
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(LIBGC_CFLAGS) -fvisibility=hidden -fPIC -fno-plt \
	    $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

# It finds libkgc one folder up, both here and where it is installed. libgc exports _end too.
$(LIBGC): $(LIBGC_OBJECTS) $(SHARED_LIBRARY)
	$(call SAY,LINK) $(CC) -shared -Wl,-soname,$(@F),-z,nodelete,-z,now,-z,defs,-u,_end \
	    -Wl,--enable-new-dtags,-rpath,'$$ORIGIN/..' $(BASE_LDFLAGS) $(LDFLAGS) $^ -o $@

install-libgc: $(LIBGC)
	install -D -m 644 $< "$(TO_LIB)/kgc/libgc.so.1"

uninstall-libgc:
	rm -f "$(TO_LIB)/kgc/libgc.so.1"
	[ ! -d "$(TO_LIB)/kgc" ] || rmdir --ignore-fail-on-non-empty "$(TO_LIB)/kgc"

$(BUILD)/lint/libgc/%: LINT_CFLAGS += $(LIBGC_CFLAGS)

-include $(LIBGC_OBJECTS:.o=.d)

# The suite links libgc statically, so these are its objects linked again.
LIBGC_WORKLOADS := $(BENCH_WORKLOADS:%=$(BENCH_BUILD)/%-libgc)

$(LIBGC_WORKLOADS): $(BENCH_BUILD)/%-libgc: $(BENCH_BUILD)/bdwgc/%.o $(call BENCH_SUPPORT,bdwgc)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ -lgc -o $@
