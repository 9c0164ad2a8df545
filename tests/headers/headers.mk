MORE_TEST_PARTS += test-old-headers

.PHONY: test-old-headers
test-old-headers: | compiler ## Check that the library builds with the headers of Linux 5.4
	@tests/headers/run $(CC) $(RUNTIME_CFLAGS) $(LIBGC_CFLAGS) $(CPPFLAGS) -- \
	    $(RUNTIME_SOURCES) tools/kgc-info.c \
	    $(wildcard libgc/*.[ch] runtime/*/*.h userfault/*.h include/*.h include/kgc/*.h)
