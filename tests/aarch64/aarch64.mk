# The library and the core tests, built for aarch64 by the ordinary rules and run under qemu-user.
# The stand-ins in this folder take the place of libcriterion and liburing.

AARCH64 := $(BUILD)/aarch64
AARCH64_GROUPS := $(filter internal api embedding stress,$(ALL_TEST_GROUPS))
AARCH64_QUICK := $(wildcard tests/api/fixed.c tests/api/locals.c tests/api/references.c \
    tests/embedding/fibers.c tests/embedding/scenario.c)
# sys/sdt.h serves every architecture, but Debian keeps it with this machine's headers.
AARCH64_MAKE = $(MAKE) BUILD=$(AARCH64) CC=aarch64-linux-gnu-gcc AR=aarch64-linux-gnu-ar \
    OBJCOPY=aarch64-linux-gnu-objcopy CFLAGS='-O2 -Werror' LDFLAGS=-L$(AARCH64)/stand-ins \
    CPPFLAGS='-Itests/aarch64 -idirafter /usr/include/$(shell gcc -print-multiarch)'

MORE_TEST_PARTS += test-aarch64

.PHONY: test-aarch64 test-aarch64-all aarch64-stand-ins

test-aarch64: aarch64-stand-ins ## Cross-build for aarch64, and run some tests under qemu-user
	+@$(AARCH64_MAKE) all $(AARCH64)/tests/quick-tests
	@FILTER='$(FILTER)' tests/aarch64/run $(AARCH64)/tests/quick-tests

test-aarch64-all: aarch64-stand-ins ## The same with all the core tests
	+@$(AARCH64_MAKE) all $(AARCH64_GROUPS:%=$(AARCH64)/tests/%-tests)
	@FILTER='$(FILTER)' tests/aarch64/run $(AARCH64_GROUPS:%=$(AARCH64)/tests/%-tests)

aarch64-stand-ins: | compiler
	@tools/need-packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
	+@$(AARCH64_MAKE) $(AARCH64)/stand-ins/libcriterion.a $(AARCH64)/stand-ins/liburing.a

# The rest is for the inner make.
$(BUILD)/stand-ins/libcriterion.a: tests/aarch64/runner.c tests/aarch64/criterion/criterion.h
$(BUILD)/stand-ins/liburing.a: tests/aarch64/uring.c
$(BUILD)/stand-ins/libcriterion.a $(BUILD)/stand-ins/liburing.a:
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CFLAGS) -fPIC -c $(filter %.c,$^) -o $(@:.a=.o)
	@$(AR) rcs $@ $(@:.a=.o)

$(BUILD)/tests/quick-tests: $(AARCH64_QUICK:%.c=$(BUILD)/%.o) $(TEST_SUPPORT) $(STATIC_LIBRARY) \
    $(BUILD)/stand-ins/libcriterion.a
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(TEST_LIBS) -o $@
