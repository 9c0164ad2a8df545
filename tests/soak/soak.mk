# The soak test. docs/testing.md describes it.

SOAK_SECONDS ?= 60
SOAK_SEED ?=
SOAK := $(BUILD)/tests/soak-test
SOAK_GUARDS := $(BUILD)/tests/soak-guards
SOAK_CHURN := $(BUILD)/tests/soak-churn
SOAK_COMMAND = $(SOAK) --seconds $(SOAK_SECONDS) $(if $(SOAK_SEED),--seed $(SOAK_SEED))
SOAK_BORROWED := $(addprefix stress/,bouts mutator model shapes players requests things) faults/wrappers

MORE_TEST_PARTS += test-soak
.PHONY: soak soak-remap soak-guest test-soak

soak: $(SOAK) ## Run all features at once; SOAK_SECONDS=60, SOAK_SEED
	@env -u KGC_OPTIONS $(SOAK_COMMAND)

soak-remap: $(SOAK_CHURN) ## Churn on evacuate=remap alone, and check that nothing grows; SOAK_SECONDS=60
	@env -u KGC_OPTIONS $(SOAK_CHURN) $(SOAK_SECONDS)

# The last epoch may run over, and the soak's own watchdog should be the one to report a hang.
soak-guest: $(SOAK) ## The same in QEMU, with the kernel module; KERNEL=6.1
	@env -u KGC_OPTIONS tests/guest/run --kernel $(KERNEL) --add $(SOAK) \
	    --timeout $$(($(SOAK_SECONDS) + 600)) $(GUEST_FLAGS) -- $(SOAK_COMMAND)

test-soak: $(SOAK) $(SOAK_GUARDS) $(SOAK_CHURN) ## Run a few seconds of the soak test, and test its guards
	@$(SOAK_GUARDS) $(TEST_FLAGS)
	@$(MAKE) soak SOAK_SECONDS=2

$(call objects_of,soak): $(BUILD)/%.o: %.c Makefile tests/soak/soak.mk | criterion
	$(call SAY,CC) $(CC) $(TEST_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(SOAK_GUARDS): $(addprefix $(BUILD)/tests/soak/,guards.o growth.o watchdog.o) $(TEST_HARNESS) \
    $(TEST_SUPPORT) $(STATIC_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(TEST_LIBS) -o $@

$(SOAK_CHURN): $(BUILD)/tests/soak/churn.o $(TEST_SUPPORT) $(STATIC_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(TEST_LIBS) -o $@

$(SOAK): $(filter-out %/guards.o %/churn.o,$(call objects_of,soak)) $(SOAK_BORROWED:%=$(BUILD)/tests/%.o) \
    $(TEST_SUPPORT) $(STATIC_LIBRARY)
	$(call SAY,LINK) $(CC) $(BASE_LDFLAGS) $(LDFLAGS) $^ $(TEST_LIBS) $(FAULT_WRAPS) -o $@
