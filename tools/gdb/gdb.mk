# The gdb helpers. gdb loads them for the shared library from a file that is named after its path.

DATADIR ?= $(PREFIX)/share
# gdb trusts only its own folder, so an installation in /usr/local uses that if it may.
GDB_SYSTEM_DATADIR = $(if $(DESTDIR),,$(if $(filter /usr/local,$(PREFIX)),$(shell \
    [ -w /usr/share ] && echo /usr/share)))
GDB_AUTO_LOAD_DIR ?= $(or $(GDB_SYSTEM_DATADIR),$(DATADIR))/gdb/auto-load
GDB_SCRIPT = $(DESTDIR)$(DATADIR)/kgc/kgc-gdb.py
GDB_AUTO_SCRIPT = $(DESTDIR)$(GDB_AUTO_LOAD_DIR)$(LIBDIR)/libkgc.so.$(VERSION)-gdb.py

.PHONY: install-gdb uninstall-gdb lint-gdb

install: install-gdb
uninstall: uninstall-gdb
lint: lint-gdb

install-gdb: ## Install the gdb helpers under PREFIX
	install -D -m 644 tools/gdb/kgc-gdb.py "$(GDB_SCRIPT)"
	install -D -m 644 tools/gdb/kgc-gdb.py "$(GDB_AUTO_SCRIPT)"

uninstall-gdb:
	rm -f "$(GDB_SCRIPT)" "$(GDB_AUTO_SCRIPT)"

lint-gdb:
	@tools/need-packages mypy python3-typeshed
	@mypy --strict --cache-dir $(BUILD)/mypy-gdb tools/gdb/kgc-gdb.py

