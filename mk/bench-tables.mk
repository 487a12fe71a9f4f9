# dpics tables against heaps.  bench/tables/run lists the switches.

.PHONY: bench-tables

bench: bench-tables
bench-tables:
	@bench/tables/run $(MEASURES)
