# The man pages, the CMake package, the tarball and the Debian packages. docs/installing.md
# describes them.

MANDIR ?= $(PREFIX)/share/man
DOCDIR ?= $(PREFIX)/share/doc/kgc
# For the Debian packages.
MAINTAINER ?= $(or $(DEBFULLNAME),Local build) <$(or $(DEBEMAIL),nobody@kgc.invalid)>

TO_MAN = $(DESTDIR)$(MANDIR)
TO_DOC = $(DESTDIR)$(DOCDIR)
TO_CMAKE = $(TO_LIB)/cmake/kgc
DESCRIBED_HEADERS := include/kgc.h $(addprefix include/kgc/,embedding.h observing.h plain.h)
DESCRIBED_CALLS = $(sort $(shell grep -ohP '\bkgc_[a-z_]*[a-z](?=\x28)' $(DESCRIBED_HEADERS)))
DIST_NAME := kgc-$(VERSION)
TARBALL := $(BUILD)/$(DIST_NAME).tar.gz
DEB_BUILD := $(BUILD)/deb

FILL_IN_PATH = -e "s|@$(1)_FROM_$(2)@|$$(realpath -ms --relative-to='$($(2)DIR)' '$($(1)DIR)')|"
# $(call FILL_IN,template,file) installs a template.
FILL_IN = sed -e 's|@VERSION@|$(VERSION)|g' -e 's|@SONAME@|$(SONAME)|' -e 's|@RPATH@|$(RPATH)|' \
    -e 's|@DOCDIR@|$(DOCDIR)|' $(call FILL_IN_PATH,INCLUDE,LIB) \
    $(call FILL_IN_PATH,INCLUDE,BIN) $(call FILL_IN_PATH,LIB,BIN) \
    -e '/^@HEADERS@$$/{r $(BUILD)/headers.man' -e 'd}' $(1) >$(2) && chmod 644 $(2)

.PHONY: install-manual install-cmake install-trace-manual uninstall-packaging dist deb \
    test-packaging test-cmake

install: install-manual install-cmake
install-trace: install-trace-manual
uninstall: uninstall-packaging
MORE_TEST_PARTS += test-packaging
MORE_SLOW_PARTS += test-cmake

$(BUILD)/headers.man: packaging/man/headers.awk $(DESCRIBED_HEADERS)
	$(call SAY,AWK) awk -f $^ >$@

install-manual: $(BUILD)/headers.man
	install -d "$(TO_MAN)/man1" "$(TO_MAN)/man3" "$(TO_DOC)/images"
	@$(call FILL_IN,packaging/man/kgc.3.in,"$(TO_MAN)/man3/kgc.3")
	@$(call FILL_IN,packaging/man/kgc-info.1.in,"$(TO_MAN)/man1/kgc-info.1")
	@$(call FILL_IN,packaging/man/kgc-config.1.in,"$(TO_MAN)/man1/kgc-config.1")
	@for call in $(DESCRIBED_CALLS); do ln -sf kgc.3 "$(TO_MAN)/man3/$$call.3" || exit; done
	install -m 644 LICENSE docs/*.md "$(TO_DOC)"
	$(if $(wildcard docs/images/*),install -m 644 docs/images/* "$(TO_DOC)/images")

install-trace-manual:
	install -d "$(TO_MAN)/man1"
	@$(call FILL_IN,packaging/man/kgc-trace.1.in,"$(TO_MAN)/man1/kgc-trace.1")

install-cmake:
	install -d "$(TO_CMAKE)"
	install -m 644 packaging/kgc-targets.cmake "$(TO_CMAKE)"
	@$(call FILL_IN,packaging/kgc-config.cmake.in,"$(TO_CMAKE)/kgc-config.cmake")
	@$(call FILL_IN,packaging/kgc-config-version.cmake.in,"$(TO_CMAKE)/kgc-config-version.cmake")

uninstall-packaging:
	@rm -f $(foreach page,kgc $(DESCRIBED_CALLS),"$(TO_MAN)/man3/$(page).3")
	rm -f "$(TO_MAN)"/man1/kgc-config.1 "$(TO_MAN)"/man1/kgc-info.1 "$(TO_MAN)"/man1/kgc-trace.1
	rm -f $(foreach file,config config-version targets,"$(TO_CMAKE)/kgc-$(file).cmake")
	@rm -f $(foreach file,LICENSE $(patsubst docs/%,%,$(wildcard docs/*.md docs/images/*)),"$(TO_DOC)/$(file)")

dist: $(TARBALL) ## Make the source tarball

# It has the files that git tracks, as they are now. An unpacked tarball has a list of its own.
$(TARBALL): FORCE
	$(call SAY,TAR) if [ -e .git ]; then git ls-files; else cat MANIFEST; fi >$(@D)/MANIFEST
	@tar -czf $@ --owner=0 --group=0 --numeric-owner --transform 's|^|$(DIST_NAME)/|S' \
	    --mtime=@$${SOURCE_DATE_EPOCH:-$$(git log -1 --format=%ct 2>/dev/null || date +%s)} \
	    -T $(@D)/MANIFEST -C $(@D) MANIFEST

# Debian's flags apply, and this make's own do not.
deb: $(TARBALL) ## Make Debian packages: library, -dev, tools and DKMS
	@tools/need-packages build-essential debhelper dh-dkms liburing-dev systemtap-sdt-dev valgrind \
	    clang bpftool libbpf-dev libelf-dev llvm-dev gcc-$$(gcc -dumpversion)-plugin-dev
	@tools/need-packages $(NEWEST_CLANG) $(NEWEST_CLANG:clang-%=llvm-%-dev) || true
	rm -rf $(DEB_BUILD) && mkdir $(DEB_BUILD) && tar -xzf $< -C $(DEB_BUILD)
	@cd $(DEB_BUILD)/$(DIST_NAME) && cp -r packaging/debian . && cp LICENSE debian/copyright && \
	    sed -i -e 's|@VERSION@|$(VERSION)|' -e 's|@MAINTAINER@|$(MAINTAINER)|' \
	    -e "s|@GCC@|$$(gcc -dumpversion)|" \
	    -e "s|@DATE@|$$(date -R -r Makefile)|" debian/control debian/changelog && \
	    env -u MAKEFLAGS -u MAKELEVEL -u MFLAGS -u BUILD -u PASS_BUILD \
	    dpkg-buildpackage --build=binary --no-sign
	@printf '%s\n' '' 'To install kgc:' \
	    '    sudo apt install $(abspath $(DEB_BUILD))/{libkgc0,libkgc-dev,kgc-tools}_*.deb' \
	    'To add the optional kernel module:' '    sudo apt install $(abspath $(DEB_BUILD))/kgc-dkms_*.deb'

test-packaging: $(SHARED_LIBRARY) ## Test programs against the tarball, the packages and a git clone
	@tools/need-packages git cmake pkgconf binutils man-db lintian
	@MAKE='$(MAKE)' BUILD='$(BUILD)' tests/packaging/run

test-cmake: ## Test CMake projects that take kgc in with FetchContent and add_subdirectory
	@tools/need-packages git cmake ninja-build g++ binutils
	@tests/packaging/run-subproject
