# Installing. This needs a C compiler, liburing and sys/sdt.h. The passes are left out where they
# cannot be built.

PREFIX ?= /usr/local
# The installed files name it, so it must be absolute. Only some shells expand PREFIX=~/x.
ifneq ($(filter ~ ~/%,$(firstword $(PREFIX))),)
override PREFIX := $(HOME)$(patsubst ~%,%,$(PREFIX))
else ifneq ($(filter-out /%,$(firstword $(PREFIX))),)
override PREFIX := $(shell realpath -ms -- '$(PREFIX)')
endif
BINDIR ?= $(PREFIX)/bin
INCLUDEDIR ?= $(PREFIX)/include
LIBDIR ?= $(PREFIX)/lib
# Whether the flags for linking record LIBDIR in a program. They do unless the loader searches it.
LOADER_FOLDERS = /lib /lib64 /usr/lib /usr/lib64 /lib/%-linux-gnu /usr/lib/%-linux-gnu \
    $(shell grep -hs ^/ /etc/ld.so.conf /etc/ld.so.conf.d/*.conf)
RPATH ?= $(if $(filter $(LOADER_FOLDERS),$(shell realpath -ms -- '$(LIBDIR)')),no,yes)
RPATH_FLAG = $(if $(filter yes,$(RPATH)),$(RPATH_OPTION)$(LIBDIR) )
RPATH_OPTION := -Wl,-rpath,

INNER_HEADERS := $(wildcard include/kgc/*.h)
TO_BIN = $(DESTDIR)$(BINDIR)
TO_INCLUDE = $(DESTDIR)$(INCLUDEDIR)
TO_LIB = $(DESTDIR)$(LIBDIR)
# Without this the loader does not find a new library, even in /usr/local/lib.
UPDATE_LOADER = $(if $(DESTDIR),,if [ "$$(id -u)" = 0 ]; then $(LDCONFIG); fi)
LDCONFIG ?= PATH="$$PATH:/sbin" ldconfig

.PHONY: install uninstall

# The path of the specs file is spelt out, since only some pkg-configs put the sysroot in ${libdir}.
install: all ## Install the headers, libraries, commands and manual under PREFIX (/usr/local)
	install -d "$(TO_BIN)" "$(TO_INCLUDE)/kgc" "$(TO_LIB)/pkgconfig"
	install -m 755 $(KGC_INFO) "$(TO_BIN)"
	@$(call FILL_IN,tools/kgc-config.in,"$(TO_BIN)/kgc-config") && chmod 755 "$(TO_BIN)/kgc-config"
	install -m 644 include/kgc.h include/kgc.hpp "$(TO_INCLUDE)"
	install -m 644 $(INNER_HEADERS) "$(TO_INCLUDE)/kgc"
	install -m 644 $(STATIC_LIBRARY) "$(TO_LIB)"
	install -m 644 $(BUILD)/$(SONAME) "$(TO_LIB)/libkgc.so.$(VERSION)"
	ln -sf libkgc.so.$(VERSION) "$(TO_LIB)/$(SONAME)"
	ln -sf $(SONAME) "$(TO_LIB)/libkgc.so"
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' -e 's|@LIBDIR@|$(LIBDIR)|' \
	    -e 's|@VERSION@|$(VERSION)|' -e 's|@RPATH_FLAG@|$(RPATH_FLAG)|' \
	    -e 's|@SPECS_FLAGS@|$(call SPECS_FLAGS,$${pc_sysrootdir}$(LIBDIR)/kgc/passes/gcc.specs)|' \
	    mk/kgc.pc.in >"$(TO_LIB)/pkgconfig/kgc.pc"
	chmod 644 "$(TO_LIB)/pkgconfig/kgc.pc"
	@$(UPDATE_LOADER)
	@$(if $(DESTDIR),,packaging/print-setup "$(BINDIR)" "$(LIBDIR)")

uninstall: ## Remove what `make install` put under PREFIX
	rm -f "$(TO_BIN)/kgc-info" "$(TO_BIN)/kgc-config"
	rm -f $(foreach file,kgc.h kgc.hpp $(INNER_HEADERS:include/%=%),"$(TO_INCLUDE)/$(file)")
	rm -f $(foreach file,libkgc.a libkgc.so $(SONAME) libkgc.so.$(VERSION) pkgconfig/kgc.pc,\
	    "$(TO_LIB)/$(file)")
	[ ! -d "$(TO_INCLUDE)/kgc" ] || rmdir --ignore-fail-on-non-empty "$(TO_INCLUDE)/kgc"
	@$(UPDATE_LOADER)
