# test-upgrade: pg_upgrade from the server of PG_CONFIG to that of NEW_PG_CONFIG.
# test-earlier: open what the commits in test/upgrade/commits, or in COMMITS, have written.

.PHONY: test-upgrade test-earlier

test-upgrade:
	@test/upgrade/run $(NEW_PG_CONFIG)

test-earlier:
	@test/upgrade/earlier $(COMMITS)
