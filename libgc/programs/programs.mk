# Debian's programs, on libgc and on the drop-in.

PROGRAMS_BUILD := $(BUILD)/libgc/programs
PROGRAMS_PROBE := $(PROGRAMS_BUILD)/probe.so
# guile would compile each script at its first run.
PROGRAMS_GUILE := $(patsubst %,$(PROGRAMS_BUILD)/%.go,words ports children)

CHECK_PROGRAMS = $(PYTHON) -B libgc/programs/check.py $(BUILD)
MORE_SLOW_PARTS += test-libgc-stress

.PHONY: test-libgc-programs test-libgc-stress libgc-programs libgc-tested-programs

test-libgc-programs: libgc-tested-programs
	@$(CHECK_PROGRAMS) ''

# Small heaps too are marked beside the program, first with every block watched.
test-libgc-stress: libgc-tested-programs
	@$(CHECK_PROGRAMS) short_pause=0,verify,scribble,max_rescan=0 short_pause=0,scribble

libgc-tested-programs: $(LIBGC) $(PROGRAMS_PROBE) $(PROGRAMS_GUILE) $(PROGRAMS_BUILD)/fibers
	@tools/need-packages python3 time w3m neko guile-3.0 ecl goo nix-bin crystal

libgc-programs: libgc-tested-programs
	@tools/need-packages asymptote poke lilypond stalin

$(PROGRAMS_PROBE): libgc/programs/probe.c | libgc-packages
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CLIENT_CFLAGS) $(CPPFLAGS) $(CFLAGS) -shared -fPIC $< -o $@

$(PROGRAMS_GUILE): $(BUILD)/%.go: %.scm
	@tools/need-packages guile-3.0
	$(call SAY,GUILE) guile-3.0 -c '((@ (system base compile) compile-file) "$<" #:output-file "$@")'

$(PROGRAMS_BUILD)/fibers: libgc/programs/fibers.cr | libgc-packages
	@tools/need-packages crystal
	$(call SAY,CRYSTAL) CRYSTAL_CACHE_DIR=$(@D)/crystal crystal build --no-debug $< -o $@

$(BUILD)/lint/libgc/programs/probe.c.ok: | libgc-packages
