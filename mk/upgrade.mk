# test-upgrade: pg_upgrade from the server of PG_CONFIG to that of NEW_PG_CONFIG.
# test-earlier: take over what the commits in test/upgrade/commits, or in COMMITS, have written.
# ONLY names some of the scripts in test/upgrade/cases.

.PHONY: test-upgrade test-earlier

test-upgrade:
	@test/upgrade/run $(NEW_PG_CONFIG)

test-earlier:
	@test/upgrade/earlier $(COMMITS)
