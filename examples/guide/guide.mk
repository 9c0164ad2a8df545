# The service of docs/guide.md: on malloc, on kgc, and with the mistake that the guide makes.

GUIDE_BUILD := $(BUILD)/examples/guide
GUIDE_PROGRAMS := $(addprefix $(GUIDE_BUILD)/,with_malloc with_kgc with_mistake)

.PHONY: test-guide lint-guide

examples: $(GUIDE_PROGRAMS)
lint: lint-guide
MORE_TEST_PARTS += test-guide

test-guide: $(GUIDE_PROGRAMS) ## Run the guide's service, and compare the guide with its code
	@tools/need-packages python3 gzip
	@BUILD='$(BUILD)' python3 -B examples/guide/test.py

lint-guide:
	@tools/need-packages mypy
	@mypy --strict --cache-dir $(GUIDE_BUILD)/mypy examples/guide/test.py

$(GUIDE_BUILD)/with_mistake.c: examples/guide/with_kgc.c examples/guide/guide.mk
	$(call SAY,SED) sed 's/kgc_store(&note->next, kgc_load(&old->next))/note->next = old->next/' $< >$@

$(GUIDE_BUILD)/with_malloc: examples/guide/with_malloc.c
$(GUIDE_BUILD)/with_kgc: examples/guide/with_kgc.c $(STATIC_LIBRARY)
$(GUIDE_BUILD)/with_mistake: $(GUIDE_BUILD)/with_mistake.c $(STATIC_LIBRARY)
$(GUIDE_PROGRAMS): examples/guide/common.c examples/guide/common.h Makefile examples/guide/guide.mk \
    | compiler
	$(call SAY,LINK) $(CC) $(BASE_CFLAGS) $(if $(filter %.a,$^),$(CLIENT_CFLAGS)) -Iexamples/guide \
	    $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) $(filter %.c,$^) $(filter %.a,$^) \
	    $(if $(filter %.a,$^),$(RUNTIME_LIBS)) -o $@
