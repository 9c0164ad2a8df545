# The kernel module, and the QEMU guest that runs it. docs/module.md describes both.
# Nothing here loads the module on this machine.

GUEST_KERNELS ?= 6.1 6.12
# Where Debian's kernels are unpacked. Several BUILDs can share one.
KERNEL_CACHE ?= $(BUILD)/kernels
# For `make guest-shell`: the kernel, and more arguments for tests/guest/run.
KERNEL ?= 6.12
GUEST_FLAGS ?=
# `make lint-module` also builds against the newest kernel of this suite of Debian's.
NEWEST_SUITE ?= trixie-backports
# For `make module`.
KERNEL_HEADERS ?= /lib/modules/$(shell uname -r)/build
export BUILD KERNEL_CACHE

MODULE_C_FILES := $(wildcard kmod/*.[ch])
MODULE_FILES := Kbuild include/kgc/ioctl.h $(MODULE_C_FILES)
DKMS_FOLDER = $(DESTDIR)/usr/src/kgc-$(VERSION)
GUEST_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/guest/*.c))
GUEST_COST := $(BUILD)/tests/guest/cost.o

# $(call KBUILD,headers,arguments) runs kbuild on a copy of the sources in the target's folder.
# This Makefile's variables and flags mean other things to kbuild, so it gets none of them.
KBUILD = cp --parents $(MODULE_FILES) $(@D) && env -i PATH="$$PATH" \
    make -s -j$$(nproc) -C $(1) M=$(abspath $(@D)) CONFIG_DEBUG_INFO_BTF_MODULES= $(2)

.PHONY: module install-dkms test-guest test-dkms guest-shell lint-module format-module
.PRECIOUS: $(KERNEL_CACHE)/%/vmlinuz

module: $(BUILD)/module/kgc.ko ## Build the kernel module for this machine's kernel

$(BUILD)/module/kgc.ko: FORCE
	$(call SAY,KBUILD) $(call KBUILD,$(KERNEL_HEADERS),modules)

install-dkms: ## Install the module's sources for DKMS, its udev rule and the group kgc
	for file in $(MODULE_FILES); do install -D -m 644 $$file "$(DKMS_FOLDER)/$$file" || exit; done
	sed 's|@VERSION@|$(VERSION)|' kmod/dkms.conf.in >"$(DKMS_FOLDER)/dkms.conf"
	install -D -m 644 -t "$(DESTDIR)/etc/udev/rules.d" kmod/70-kgc.rules
	$(if $(DESTDIR),,PATH="$$PATH:/usr/sbin" groupadd --force --system kgc)
	$(if $(DESTDIR),,udevadm control --reload 2>/dev/null || true)

$(KERNEL_CACHE)/%/vmlinuz:
	$(call SAY,FETCH) tests/guest/fetch-kernel $* $(@D)

$(BUILD)/guest/%/kgc.ko: $(KERNEL_CACHE)/%/vmlinuz $(MODULE_FILES) mk/kmod.mk
	@tools/need-packages gcc-12 libelf1
	$(call SAY,KBUILD) $(call KBUILD,$(<D)/headers,modules)

$(GUEST_OBJECTS): $(BUILD)/%.o: %.c Makefile mk/kmod.mk | criterion
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) -Itests $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/tests/module-tests: $(filter-out $(GUEST_COST),$(GUEST_OBJECTS)) $(BUILD)/tests/support/harness.o
$(BUILD)/tests/module-cost: $(GUEST_COST) $(BUILD)/tests/guest/arena.o
$(BUILD)/tests/module-tests $(BUILD)/tests/module-cost:
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ -lcriterion -o $@

test-guest: $(BUILD)/tests/module-tests $(BUILD)/tests/module-cost \
    $(GUEST_KERNELS:%=$(BUILD)/guest/%/kgc.ko) ## Test the kernel module in QEMU, on each kernel
	@FILTER='$(FILTER)' tests/guest/test $(GUEST_KERNELS)

test-dkms: $(KERNEL_CACHE)/$(KERNEL)/vmlinuz ## Test install-dkms with dkms, and the udev rule in QEMU
	@tools/need-packages gcc-12 libelf1 pahole
	@tests/guest/packaging $(KERNEL)


guest-shell: ## Open a shell in the QEMU guest, with the module loaded; KERNEL=6.1
	@tests/guest/run --kernel $(KERNEL) $(GUEST_FLAGS)

lint: lint-module
format: format-module

lint-module: $(GUEST_KERNELS:%=$(BUILD)/lint/module-%/ok) $(BUILD)/lint/newest-module/ok \
    | lint-packages
	@clang-format --dry-run --Werror $(MODULE_C_FILES)

format-module: | lint-packages
	@clang-format -i $(MODULE_C_FILES)

# clang-tidy gets the preprocessor's part of the flags that kbuild recorded. The rest are gcc's own.
$(BUILD)/lint/module-%/ok: $(KERNEL_CACHE)/%/vmlinuz $(MODULE_FILES) mk/kmod.mk .clang-tidy \
    | lint-packages
	@tools/need-packages gcc-12 libelf1 sparse
	$(call SAY,SPARSE) $(call KBUILD,$(<D)/headers,W=1 KCFLAGS=-Werror C=2 CF=-Wsparse-error kgc.o)
	@flags=$$(head -1 $(@D)/kmod/.view.o.cmd | grep -oE -- ' (-I|-include |-D)[^ "'\'']+' | grep -v '=$$'); \
	    cd $(<D)/headers/ && clang-tidy --quiet --header-filter='$(CURDIR)/kmod/' \
	    $(abspath $(filter %.c,$(MODULE_C_FILES))) -- $$flags -DKBUILD_MODNAME='"kgc"' \
	    -nostdinc -std=gnu11 -w -fno-caret-diagnostics
	@touch $@

# That suite's objtool and modpost need a newer C library, so this checks the exports itself.
$(BUILD)/lint/newest-module/ok: $(MODULE_FILES) mk/kmod.mk
	@tools/need-packages gcc-12 debian-archive-keyring
	@tests/guest/fetch-newest-headers $(NEWEST_SUITE) $(KERNEL_CACHE)/$(NEWEST_SUITE)
	$(call SAY,KBUILD) $(call KBUILD,$(KERNEL_CACHE)/$(NEWEST_SUITE)/headers,CC=gcc-12 \
	    CONFIG_OBJTOOL= CONFIG_PAHOLE_VERSION=0 W=1 KCFLAGS=-Werror kgc.o)
	@nm -u $(@D)/kgc.o | awk 'NR == FNR { exported[$$2]; next } \
	    !($$2 in exported) && $$2 != "__this_module" { print "not exported: " $$2; failed = 1 } \
	    END { exit failed }' $(KERNEL_CACHE)/$(NEWEST_SUITE)/headers/Module.symvers -
	@touch $@

-include $(GUEST_OBJECTS:.o=.d)
