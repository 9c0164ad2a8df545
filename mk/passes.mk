# The compiler passes that keep pointers visible. docs/compilers.md describes them.

# The commands to build and install a pass for, besides $(CC).
ifeq ($(origin COMPILERS),undefined)
COMPILERS := $(sort $(notdir $(wildcard $(foreach folder,$(subst :, ,$(PATH)),\
    $(addprefix $(folder)/,gcc gcc-[1-9][0-9] clang clang-[1-9][0-9])))))
endif
# The packages and the tests cover it besides Debian's default compilers.
NEWEST_CLANG := clang-22
# Inner makes share it, whatever their BUILD.
export PASS_BUILD ?= $(BUILD)/passes
PASS_SOURCES := $(wildcard compilers/*pp)
PASS_TARGETS := $(COMPILERS:%=pass-for-%)

# What loads gcc's pass through a specs file. Any compiler takes it, and clang quietly ignores it.
SPECS_FLAGS = -specs=$(1) -Wno-unused-command-line-argument
# $(call WRITE_SPECS,folder of the passes) prints that file.
WRITE_SPECS = sed -e "s|@PASSES@|$$(printf %s "$(1)" | sed 's/ /\\\\ /g')|g" \
    -e "s|@ARCHITECTURE@|$$($(CC) -dumpmachine | cut -d- -f1)|g" compilers/gcc.specs.in

# For all code here that handles objects. It can be used once `compiler` has been made.
ifeq ($(findstring clang,$(shell $(CC) --version 2>/dev/null)),)
CLIENT_CFLAGS := $(call SPECS_FLAGS,$(BUILD)/gcc.specs)
else
CLIENT_CFLAGS := @$(BUILD)/clang.flags
# The C++ compiler must take the same pass.
ifeq ($(origin CXX),default)
CXX := $(CC) --driver-mode=g++
endif
endif

.PHONY: passes own-pass $(PASS_TARGETS) install-passes uninstall-passes

all: passes
passes: own-pass $(PASS_TARGETS) ## Build the compiler passes, for CC and for COMPILERS

$(PASS_TARGETS): pass-for-%: | toolchain
	@compilers/build-pass $(PASS_BUILD) $*

# It takes CLIENT_CFLAGS but no library, through which others wait for the pass.
$(BUILD)/tests/hosts/loader: | compiler

compiler: own-pass
own-pass: | toolchain
	@compilers/build-pass $(PASS_BUILD) $(CC)
	@mkdir -p $(BUILD); new=$(BUILD)/flags.$$$$; \
	$(if $(filter @%,$(CLIENT_CFLAGS)),\
	    compilers/pass-flags $(PASS_BUILD) $(CC) >$$new 2>/dev/null && mv $$new $(BUILD)/clang.flags,\
	    $(call WRITE_SPECS,$(abspath $(PASS_BUILD))) >$$new && mv $$new $(BUILD)/gcc.specs)

TO_PASSES = $(TO_LIB)/kgc/passes

install: install-passes
install-passes: passes
	install -d "$(TO_PASSES)"
	install -m 755 compilers/pass-name compilers/pass-flags "$(TO_PASSES)"
	@for compiler in '$(CC)' $(COMPILERS); do \
	    name=$$(compilers/pass-name $$compiler) && [ -f $(PASS_BUILD)/$$name.so ] || continue; \
	    install -m 644 $(PASS_BUILD)/$$name.so "$(TO_PASSES)" && \
	    ln -sf $$name.so "$(TO_PASSES)/$$name" || exit; done
	@$(call WRITE_SPECS,$(LIBDIR)/kgc/passes) >"$(TO_PASSES)/gcc.specs"
	@chmod 644 "$(TO_PASSES)/gcc.specs"

uninstall: uninstall-passes
uninstall-libgc: uninstall-passes
uninstall-passes:
	rm -rf "$(TO_PASSES)"
