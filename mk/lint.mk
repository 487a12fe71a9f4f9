# The linters.  ONLY names some of them, and FILES some files or folders.

.PHONY: lint

lint:
	@scripts/lint $(ONLY)

# What scripts/lint builds for the LINT_SOURCES that it names.  The objects stand for "compiles
# without a warning", the empty files for "clang-tidy found nothing"; both are redone only when a
# source or header has changed.
LINT_DIR = build/lint-$(SERVER_ID)
LINT_CPPFLAGS = $(if $(filter src/%,$<),$(COMPAT)) -Isrc -Itest/unit -isystem $(includedir_server) -isystem $(includedir) -D_GNU_SOURCE
LINT_WARNINGS = -Werror -Wextra -Wno-unused-parameter -Wno-missing-field-initializers \
	-Wno-sign-compare -Wno-clobbered -Wshadow=compatible-local

.PHONY: lint-compiler lint-tidy
lint-compiler: $(LINT_SOURCES:%.c=$(LINT_DIR)/%.o)
lint-tidy: $(LINT_SOURCES:%.c=$(LINT_DIR)/%.tidy)

# libFuzzer has no header to declare its entry point.
$(LINT_DIR)/test/fuzz/%.o: LINT_WARNINGS += -Wno-missing-prototypes

$(LINT_DIR)/%.o: %.c mk/lint.mk
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -g0 $(LINT_WARNINGS) $(LINT_CPPFLAGS) -MD -MP -c -o $@ $<

$(LINT_DIR)/%.tidy: %.c $(LINT_DIR)/%.o .clang-tidy
	clang-tidy --quiet $< -- -std=gnu11 -fno-caret-diagnostics -DUSE_ASSERT_CHECKING $(LINT_CPPFLAGS)
	@touch $@

-include $(wildcard $(LINT_SOURCES:%.c=$(LINT_DIR)/%.d))
