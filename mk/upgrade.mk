# pg_upgrade from the server of PG_CONFIG to that of NEW_PG_CONFIG.

.PHONY: test-upgrade

test-upgrade:
	@test/upgrade/run $(NEW_PG_CONFIG)
