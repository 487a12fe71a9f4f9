# The source archive and the Debian package, which go to build/dist.

.PHONY: dist deb test-packages

dist:
	@scripts/package archive

deb:
	@scripts/package deb

test-packages:
	@test/packages/run $(ONLY)
