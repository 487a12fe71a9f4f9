# The test suites.  CONTRIBUTING.md describes ONLY and the other switches.

.PHONY: test installcheck

test:
	@scripts/run-tests $(ONLY)

installcheck:
	@scripts/installcheck

# Programs that need no server: the three lowest layers, plus any helper beside the tests.
CORE_SOURCES = $(sort $(wildcard src/filter/*.c src/codec/*.c src/stripe/*.c))
CORE_CFLAGS = -std=gnu11 -g -Wall -Wmissing-prototypes -Wdeclaration-after-statement -Werror=vla \
	-D_GNU_SOURCE -Isrc -Itest/unit
SANITIZE = -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
FUZZ_CC = clang

UNIT_MAINS = $(wildcard test/unit/test_*.c)
UNIT_OBJS = $(patsubst %.c,build/unit/%.o, \
	$(CORE_SOURCES) $(filter-out $(UNIT_MAINS),$(wildcard test/unit/*.c)))
FUZZ_MAINS = $(wildcard test/fuzz/fuzz_*.c)
FUZZ_OBJS = $(patsubst %.c,build/fuzz/%.o, \
	$(CORE_SOURCES) $(filter-out $(FUZZ_MAINS),$(wildcard test/fuzz/*.c)))

build/unit/%.o: %.c mk/test.mk
	@mkdir -p $(@D)
	$(CC) $(CORE_CFLAGS) -O2 $(SANITIZE) -MMD -MP -c -o $@ $<

build/fuzz/%.o: %.c mk/test.mk
	@mkdir -p $(@D)
	$(FUZZ_CC) $(CORE_CFLAGS) -Wno-missing-prototypes -O1 $(SANITIZE) -fsanitize=fuzzer-no-link \
		-MMD -MP -c -o $@ $<

$(UNIT_MAINS:test/%.c=build/%): build/unit/%: build/unit/test/unit/%.o $(UNIT_OBJS)
	$(CC) $(SANITIZE) -o $@ $^ $(DPICS_LIBS) -pthread

$(FUZZ_MAINS:test/%.c=build/%): build/fuzz/%: build/fuzz/test/fuzz/%.o $(FUZZ_OBJS)
	$(FUZZ_CC) $(SANITIZE) -fsanitize=fuzzer -o $@ $^ $(DPICS_LIBS)

-include $(wildcard build/unit/*/*/*.d build/fuzz/*/*/*.d)
