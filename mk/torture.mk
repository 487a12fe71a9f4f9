# Kills, losses of power and damage.  The head of test/torture/run lists the switches.

.PHONY: torture

torture:
	@test/torture/run
