# The one entry point. `make help` lists the targets, each from its `##` comment.

BUILD ?= build
CFLAGS ?= -O2 -g
# A cross compiler knows its own.
OBJCOPY ?= $(shell $(CC) -print-prog-name=objcopy)
# A list for -fsanitize=. Give each list a BUILD of its own.
SANITIZE ?=

MAKEFLAGS += --no-builtin-rules --no-print-directory
ifeq ($(MAKELEVEL)$(filter -j%,$(MAKEFLAGS))$(filter clean,$(MAKECMDGOALS)),0)
MAKEFLAGS += -j$(shell nproc)
endif
.DELETE_ON_ERROR:
.DEFAULT_GOAL := all

WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wundef
SANITIZE_FLAGS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all)
# What all C in the project is compiled and linked with. CFLAGS and LDFLAGS are the user's.
BASE_CFLAGS := -std=gnu11 -D_GNU_SOURCE -Iinclude -pthread $(WARNINGS) $(SANITIZE_FLAGS)
BASE_LDFLAGS := -pthread $(SANITIZE_FLAGS)

# $(call SAY,verb) starts a recipe line, and prints it in brief. V=1 prints it whole.
SAY = $(if $(V),,@printf '  %-7s %s\n' $(1) $@;) mkdir -p $(@D);

# The makefiles below may add parts to `make test`.
MORE_TEST_PARTS :=

include mk/passes.mk
include mk/library.mk
include mk/tools.mk
include mk/install.mk
include packaging/packaging.mk
-include examples/*/*.mk tools/*/*.mk
-include bench/bench.mk
-include libgc/libgc.mk
# The folders' makefiles use what tests.mk defines.
-include tests/tests.mk
TEST_CFLAGS += $(CLIENT_CFLAGS)
-include $(sort $(wildcard tests/*/*.mk))
-include mk/lint.mk
-include mk/kmod.mk

# An object that was compiled by an older pass is out of date.
$(patsubst %.d,%.o,$(filter %.d,$(MAKEFILE_LIST))): $(PASS_SOURCES)

.PHONY: all libraries examples clean help

all: libraries ## Build all that `make install` installs. This is the default

libraries: $(STATIC_LIBRARY) $(SHARED_LIBRARY) ## Build only the static and the shared library

examples: ## Build the example programs

clean: ## Remove all that was built
	rm -rf $(BUILD)

# `make help` opens with these. mk/help.awk finds a group for each of the others.
FIRST_TARGETS := all install run report examples test clean

help:
	@awk -v first='$(FIRST_TARGETS)' -f mk/help.awk $(filter-out %.d,$(MAKEFILE_LIST))
	@printf '\nVariables: BUILD, CC, CFLAGS, LDFLAGS, COMPILERS, PREFIX, DESTDIR, V=1\n'
