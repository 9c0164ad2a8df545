# The library and the core tests, built for aarch64 by the ordinary rules and run under qemu-user.
# The stand-ins in this folder take the place of libcriterion and liburing.

AARCH64 := $(BUILD)/aarch64
AARCH64_GROUPS := internal api embedding stress
AARCH64_QUICK := aarch64/machine api/locals embedding/fibers embedding/scenario
# sys/sdt.h serves every architecture, but Debian keeps it with this machine's headers.
AARCH64_MAKE = $(MAKE) BUILD=$(AARCH64) CC=aarch64-linux-gnu-gcc AR=aarch64-linux-gnu-ar \
    OBJCOPY=aarch64-linux-gnu-objcopy CFLAGS='-O2 -Werror' LDFLAGS=-L$(AARCH64)/stand-ins \
    CPPFLAGS='-Itests/aarch64 -idirafter /usr/include/$(shell gcc -print-multiarch)'

AARCH64_RUN = FILTER='$(or $(FILTER),$(AARCH64_FILTER))' tests/aarch64/run
AARCH64_PAGES := 4096 16384 65536

MORE_TEST_PARTS += test-aarch64

.PHONY: test-aarch64 test-aarch64-all $(AARCH64_PAGES:%=test-aarch64-%) aarch64-stand-ins \
    aarch64-quick aarch64-all

test-aarch64: AARCH64_FILTER := @(machine/*|fibers/migrate_*|locals/@(*past_the_end|a_local_stays)*)
test-aarch64: aarch64-quick ## Cross-build for aarch64, and run some tests under qemu-user
	@$(AARCH64_RUN) 4096 48 $(AARCH64)/tests/high-tests
	@$(AARCH64_RUN) 16384 47 $(AARCH64)/tests/quick-tests
	@$(AARCH64_RUN) 65536 39 $(AARCH64)/tests/quick-tests

test-aarch64-all: test-aarch64 $(AARCH64_PAGES:%=test-aarch64-%) ## Run all the core tests there

$(AARCH64_PAGES:%=test-aarch64-%): test-aarch64-%: aarch64-all
	@$(AARCH64_RUN) $* 36 $(AARCH64_GROUPS:%=$(AARCH64)/tests/%-tests)

aarch64-quick: aarch64-stand-ins
	+@$(AARCH64_MAKE) all $(AARCH64)/tests/quick-tests $(AARCH64)/tests/high-tests

aarch64-all: aarch64-quick
	+@$(AARCH64_MAKE) $(AARCH64_GROUPS:%=$(AARCH64)/tests/%-tests)

aarch64-stand-ins: | compiler
	@tools/need-packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
	+@$(AARCH64_MAKE) $(AARCH64)/stand-ins/libcriterion.a $(AARCH64)/stand-ins/liburing.a

# The rest is for the inner make.
$(BUILD)/stand-ins/libcriterion.a: tests/aarch64/runner.c tests/aarch64/criterion/criterion.h
$(BUILD)/stand-ins/liburing.a: tests/aarch64/uring.c
$(BUILD)/stand-ins/libcriterion.a $(BUILD)/stand-ins/liburing.a:
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CFLAGS) -fPIC -c $(filter %.c,$^) -o $(@:.a=.o)
	@$(AR) rcs $@ $(@:.a=.o)

$(BUILD)/tests/aarch64/machine.o: tests/aarch64/machine.c | compiler
	$(call SAY,CC) $(CC) $(TEST_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/tests/high-tests: TEST_LIBS += -no-pie -Wl,-Ttext-segment=0x800010000000
$(BUILD)/tests/quick-tests $(BUILD)/tests/high-tests: $(AARCH64_QUICK:%=$(BUILD)/tests/%.o) \
    $(TEST_SUPPORT) $(STATIC_LIBRARY) $(BUILD)/stand-ins/libcriterion.a
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(TEST_LIBS) -o $@
