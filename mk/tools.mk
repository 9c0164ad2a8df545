# Commands for operators. They hold the static library, so they run before the loader knows of kgc.

KGC_INFO := $(BUILD)/kgc-info

all: $(KGC_INFO)

$(KGC_INFO): tools/kgc-info.c $(STATIC_LIBRARY) Makefile mk/tools.mk
	$(call SAY,CC) $(CC) $(BASE_CFLAGS) $(CLIENT_CFLAGS) $(CPPFLAGS) $(CFLAGS) $(BASE_LDFLAGS) \
	    $(LDFLAGS) $< $(STATIC_LIBRARY) $(RUNTIME_LIBS) -o $@
