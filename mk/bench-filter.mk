# The benchmark of the filter: in C against libbloom, and as an SQL type.

.PHONY: bench-filter

bench: bench-filter

bench-filter:
	@bench/filter

# It links the objects of the extension itself, so it measures what the server runs.
FILTER_OBJS = $(filter build/server-$(SERVER_ID)/src/filter/%,$(OBJS))

build/bench/filter_kernel: bench/filter_kernel.c $(FILTER_OBJS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -Isrc -o $@ $< $(filter-out %/bloom.o,$(FILTER_OBJS)) -lbloom -lm
