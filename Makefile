PG_CONFIG ?= pg_config
export PG_CONFIG

EXTENSION = dpics
MODULE_big = dpics
# CREATE EXTENSION runs the script of the first version, and then the updates.
DATA_built = sql/dpics--1.0.sql
DATA = $(wildcard sql/updates/dpics--*--*.sql)
EXTRA_CLEAN = build results regression.diffs regression.out output_iso

# Each server gets objects of its own, named after all that its pg_config says.
SERVER_ID := $(firstword $(shell $(PG_CONFIG) 2>/dev/null | cksum))
SOURCES = $(sort $(wildcard src/*.c src/*/*.c))
OBJS = $(SOURCES:%.c=build/server-$(SERVER_ID)/%.o)

# Calls inside the library are direct, and no symbol of the server can capture one.
DPICS_LIBS = -lisal -lcrypto -lz -lzstd -lm
PG_CPPFLAGS = -Isrc
PG_CFLAGS = -fno-semantic-interposition
SHLIB_LINK = -Wl,-Bsymbolic $(DPICS_LIBS)

NO_INSTALLCHECK = 1
override with_llvm = no
# No library of the server is linked, so its folder need not be searched.
override rpath =

# "make demo" and "make test" install the server, so they must start without it.
PGXS := $(wildcard $(shell $(PG_CONFIG) --pgxs 2>/dev/null))
ifdef PGXS
include $(PGXS)
else
all install:
	@echo '$(PG_CONFIG) does not lead to PGXS: run scripts/need-packages --build, or set PG_CONFIG' >&2
	@exit 1
clean:
	rm -rf $(EXTRA_CLEAN) $(DATA_built) dpics.so
endif

# The three lowest layers know nothing of the server.
COMPAT = $(if $(filter src/filter/% src/codec/% src/stripe/%,$<),,-include src/compat.h)

build/server-$(SERVER_ID)/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CPPFLAGS) $(COMPAT) -MMD -MP -c -o $@ $<
-include $(OBJS:.o=.d)

# Time stamps do not show a change of server or a removed file; this list does.
build/inputs: FORCE
	@mkdir -p $(@D)
	@echo $(OBJS) $(wildcard sql/install/*.sql) >$@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi
dpics.so: build/inputs

$(DATA_built): $(sort $(wildcard sql/install/*.sql)) build/inputs
	cat $(filter %.sql,$^) >$@

include $(sort $(wildcard mk/*.mk))

.PHONY: FORCE bench
bench:
