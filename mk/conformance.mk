# PostgreSQL's own test suites on dpics tables.  CONTRIBUTING.md describes the switches.

.PHONY: conformance

conformance:
	@test/conformance/run $(ONLY)
