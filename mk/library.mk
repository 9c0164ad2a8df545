# libkgc.a and libkgc.so. Both export only what the header marks with KGC_API_.

VERSION := $(shell sed -n 's/^.define KGC_VERSION_[A-Z]* //p' include/kgc.h | paste -sd.)
SONAME := libkgc.so.$(firstword $(subst ., ,$(VERSION)))

RUNTIME_SOURCES := $(wildcard runtime/*/*.c userfault/*.c)
RUNTIME_OBJECTS := $(RUNTIME_SOURCES:%.c=$(BUILD)/%.o)
# -fno-plt: binding a function at its first call takes kilobytes of whatever stack a signal finds.
RUNTIME_CFLAGS := $(BASE_CFLAGS) $(CLIENT_CFLAGS) -Iruntime -DKGC_IS_LIBRARY_ -fexceptions \
    -fvisibility=hidden -fPIC -fno-plt
RUNTIME_LIBS := -luring
STATIC_LIBRARY := $(BUILD)/libkgc.a
SHARED_LIBRARY := $(BUILD)/libkgc.so

.PHONY: compiler toolchain FORCE

# What all that is compiled waits for. mk/passes.mk adds the pass.
compiler: toolchain

toolchain:
	@command -v $(firstword $(CC)) >/dev/null || tools/need-packages gcc libc6-dev
	@echo | $(CC) $(CPPFLAGS) -include liburing.h -include sys/sdt.h -E - >/dev/null 2>&1 || \
	    tools/need-packages liburing-dev systemtap-sdt-dev

# No LTO, whatever CFLAGS says: objcopy needs real code, and the frames that hold a thread's
# registers must not melt into a program's.
$(RUNTIME_OBJECTS): $(BUILD)/%.o: %.c Makefile mk/library.mk | compiler
	$(call SAY,CC) $(CC) $(RUNTIME_CFLAGS) $(CPPFLAGS) $(CFLAGS) -fno-lto -MMD -MP -c $< -o $@

# An older build has a file where this folder goes.
$(shell [ ! -f $(BUILD)/runtime/objects ] || rm $(BUILD)/runtime/objects)

# Changes when a source file comes or goes, so that the libraries are linked again.
$(BUILD)/runtime/object-list: FORCE
	@mkdir -p $(@D); echo $(RUNTIME_OBJECTS) | cmp -s - $@ || echo $(RUNTIME_OBJECTS) >$@

# Internal names have no prefix. Linking them into one object lets them be made local, so that
# they cannot clash with a program's. Tracers shift every probe by where _.stapsdt.base lies, so a
# program must have only one of that.
$(BUILD)/kgc.o: $(RUNTIME_OBJECTS) $(BUILD)/runtime/object-list
	$(call SAY,LINK) $(CC) -r -nostdlib $(RUNTIME_OBJECTS) -o $@
	@$(OBJCOPY) --localize-hidden --remove-section=.group $@
	@$(OBJCOPY) --globalize-symbol=_.stapsdt.base $@
	@$(OBJCOPY) --weaken-symbol=_.stapsdt.base $@

$(STATIC_LIBRARY): $(BUILD)/kgc.o
	$(call SAY,AR) rm -f $@; $(AR) rcs $@ $<

# nodelete: the collector's threads and its signal handler outlive a dlclose.
$(BUILD)/$(SONAME): $(RUNTIME_OBJECTS) $(BUILD)/runtime/object-list mk/kgc.map
	$(call SAY,LINK) $(CC) -shared -Wl,-soname,$(SONAME),-z,nodelete,-z,now,-z,defs \
	    -Wl,--version-script=mk/kgc.map $(BASE_LDFLAGS) $(LDFLAGS) $(RUNTIME_OBJECTS) $(RUNTIME_LIBS) -o $@

$(SHARED_LIBRARY): $(BUILD)/$(SONAME)
	@ln -sf $(SONAME) $@

-include $(RUNTIME_OBJECTS:.o=.d)
