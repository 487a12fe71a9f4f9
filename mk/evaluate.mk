# The papers' evaluation, measured: docs/evaluation.md.

.PHONY: evaluate

evaluate:
	@bench/evaluate/run

# It links the extension's own objects of the layers that need no server.
build/evaluate/evaluate: $(wildcard bench/evaluate/*.[ch]) \
		$(filter $(foreach layer,filter codec stripe,build/server-$(SERVER_ID)/src/$(layer)/%),$(OBJS))
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -Isrc -o $@ $(filter %.c %.o,$^) $(DPICS_LIBS)
