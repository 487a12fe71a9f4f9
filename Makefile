PG_CONFIG ?= pg_config

EXTENSION = dpics
EXTVERSION = 1.0
MODULE_big = dpics
OBJS = $(patsubst %.c,%.o,$(sort $(wildcard src/*.c src/*/*.c)))
DATA_built = sql/dpics--$(EXTVERSION).sql

PG_CPPFLAGS = -Isrc
SHLIB_LINK = -lisal -lcrypto -lz -lzstd -lxxhash -lm

override with_llvm = no
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)

sql/dpics--$(EXTVERSION).sql: $(sort $(wildcard sql/install/*.sql))
	cat $^ >$@
