# torture: kills, losses of power and damage.
# torture-admin: an administrator's mistakes, on a primary and its standby.
# The heads of the two scripts list the switches.

.PHONY: torture torture-admin

torture:
	@test/torture/run

torture-admin:
	@test/torture/run-admin
